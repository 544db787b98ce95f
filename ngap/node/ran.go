package node

import (
	"fmt"

	"github.com/free5gc/aper"
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// RANNodeID is a Global RAN Node ID as text, such as gnb-001/01-4660/32 for the 32-bit gNB ID 4660.
type RANNodeID string

// RANNode is who an NG Setup Request says its sender is.
type RANNode struct {
	ID   RANNodeID
	Name string
}

const ranNodeIDParams = "valueLB:0,valueUB:3"

// ReadRANNode checks an NG Setup Request or a RAN Configuration Update as closely as an AMF will,
// so that one which could crash an AMF is never handed to them all.
func ReadRANNode(m *ngap.Message) (node RANNode, fault *Fault) {
	if fault := CheckMandatory(m); fault != nil {
		return node, fault
	}
	var id ngapType.GlobalRANNodeID
	present, fault := decode(m, ngap.IEGlobalRANNodeID, &id, ranNodeIDParams)
	if fault == nil && present {
		node.ID, fault = readRANNodeID(m, id)
	}
	if fault == nil {
		_, fault = decode(m, ngap.IESupportedTAList, new(ngapType.SupportedTAList), "")
	}
	if fault == nil {
		_, fault = decode(m, ngap.IEDefaultPagingDRX, new(ngapType.PagingDRX), "")
	}
	node.Name, _ = readName(m, ngap.IERANNodeName)
	return node, fault
}

func readRANNodeID(m *ngap.Message, id ngapType.GlobalRANNodeID) (RANNodeID, *Fault) {
	text := func(kind string, plmn ngapType.PLMNIdentity, forms ...*aper.BitString) (RANNodeID, *Fault) {
		for _, bits := range forms {
			if bits != nil && bits.BitLength <= 32 {
				return RANNodeID(fmt.Sprintf("%s-%v-%d/%d", kind, ngap.PLMN(plmn.Value), bitsOf(*bits), bits.BitLength)), nil
			}
		}
		return "", &Fault{ngap.CauseAbstractSyntax, "the Global RAN Node ID is of no known form"}
	}
	switch {
	case id.GlobalGNBID != nil:
		return text("gnb", id.GlobalGNBID.PLMNIdentity, id.GlobalGNBID.GNBID.GNBID)
	case id.GlobalNgENBID != nil:
		enb := id.GlobalNgENBID.NgENBID
		return text("ng-enb", id.GlobalNgENBID.PLMNIdentity, enb.MacroNgENBID, enb.ShortMacroNgENBID, enb.LongMacroNgENBID)
	case id.GlobalN3IWFID != nil:
		return text("n3iwf", id.GlobalN3IWFID.PLMNIdentity, id.GlobalN3IWFID.N3IWFID.N3IWFID)
	}
	// The later kinds are an extension: its ID, criticality and length, then a PLMN and more.
	value, _ := m.Get(ngap.IEGlobalRANNodeID)
	if len(value) > 9 && value[1] == 0 && int(value[4]) == len(value)-5 {
		if kind, ok := map[byte]string{240: "tngf", 241: "twif", 242: "w-agf"}[value[2]]; ok {
			return RANNodeID(fmt.Sprintf("%s-%v-%x", kind, ngap.PLMN(value[6:]), value[9:])), nil
		}
	}
	return text("", ngapType.PLMNIdentity{})
}

// FoldUpdate gives the NG Setup Request that a RAN node would send after a RAN Configuration
// Update.
func FoldUpdate(setup, update []byte) ([]byte, error) {
	var s, u ngap.Message
	if err := s.Scan(setup); err != nil {
		return nil, err
	}
	if err := u.Scan(update); err != nil {
		return nil, err
	}
	for _, ie := range u.IEs {
		switch ie.ID {
		case ngap.IEGlobalRANNodeID, ngap.IESupportedTAList:
			ie.Criticality = ngap.Reject
			s.Set(ie)
		case ngap.IERANNodeName, ngap.IEDefaultPagingDRX, ngap.IENBIoTDefaultPagingDRX, ngap.IEExtendedRANNodeName:
			s.Set(ie)
		}
	}
	return s.Append(nil), nil
}

// GNB is the configuration of a simple gNB, with one tracking area.
type GNB struct {
	ID     uint32
	Name   string
	PLMN   ngap.PLMN
	TAC    uint32
	Slices []ngap.Slice
}

func (g GNB) trackingAreas() ngap.IE {
	return encode(ngap.IESupportedTAList, ngap.Reject, ngapType.SupportedTAList{List: []ngapType.SupportedTAItem{{
		TAC: ngapType.TAC{Value: bitString(uint64(g.TAC), 24).Bytes},
		BroadcastPLMNList: ngapType.BroadcastPLMNList{List: []ngapType.BroadcastPLMNItem{
			{PLMNIdentity: plmnOf(g.PLMN), TAISliceSupportList: slicesOf(g.Slices)},
		}},
	}}}, "")
}

// SetupRequest builds the gNB's NG Setup Request.
func (g GNB) SetupRequest() []byte {
	bits := bitString(uint64(g.ID), 32)
	id := ngapType.GlobalRANNodeID{Present: ngapType.GlobalRANNodeIDPresentGlobalGNBID, GlobalGNBID: &ngapType.GlobalGNBID{
		PLMNIdentity: plmnOf(g.PLMN),
		GNBID:        ngapType.GNBID{Present: ngapType.GNBIDPresentGNBID, GNBID: &bits},
	}}
	return ngap.Build(nil, ngap.NGSetup.Request(), ngap.Reject,
		encode(ngap.IEGlobalRANNodeID, ngap.Reject, id, ranNodeIDParams),
		encode(ngap.IERANNodeName, ngap.Ignore, ngapType.RANNodeName{Value: g.Name}, ""),
		g.trackingAreas(),
		encode(ngap.IEDefaultPagingDRX, ngap.Ignore, ngapType.PagingDRX{Value: ngapType.PagingDRXPresentV128}, ""))
}

// ConfigurationUpdate builds a RAN Configuration Update with the gNB's tracking area.
func (g GNB) ConfigurationUpdate() []byte {
	return ngap.Build(nil, ngap.RANConfigurationUpdate.Request(), ngap.Reject, g.trackingAreas())
}
