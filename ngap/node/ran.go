package node

import (
	"fmt"
	"slices"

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
	if text := ranNodeIDOf(id); text != "" {
		return text, nil
	}
	// The later kinds are an extension: its ID, criticality and length, then a PLMN and more.
	value, _ := m.Get(ngap.IEGlobalRANNodeID)
	isExtension := id.Present == ngapType.GlobalRANNodeIDPresentChoiceExtensions
	holdsOneExtension := len(value) > 9 && value[1] == 0 && int(value[4]) == len(value)-5
	if isExtension && holdsOneExtension {
		if kind, ok := map[byte]string{240: "tngf", 241: "twif", 242: "w-agf"}[value[2]]; ok {
			return RANNodeID(fmt.Sprintf("%s-%v-%x", kind, ngap.PLMN(value[6:]), value[9:])), nil
		}
	}
	return "", &Fault{ngap.CauseAbstractSyntax, "the Global RAN Node ID is of no known form"}
}

// ranNodeIDOf is empty for a kind of node that came after Release 15.
func ranNodeIDOf(id ngapType.GlobalRANNodeID) RANNodeID {
	text := func(kind string, plmn ngapType.PLMNIdentity, forms ...*aper.BitString) RANNodeID {
		for _, bits := range forms {
			if bits != nil && bits.BitLength <= 32 {
				return RANNodeID(fmt.Sprintf("%s-%v-%d/%d", kind, ngap.PLMN(plmn.Value), bitsOf(*bits), bits.BitLength))
			}
		}
		return ""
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
	return ""
}

// updatable are the IEs of an NG Setup Request that an update replaces, besides the node's ID.
var updatable = []ngap.IEID{ngap.IERANNodeName, ngap.IESupportedTAList, ngap.IEDefaultPagingDRX, ngap.IENBIoTDefaultPagingDRX, ngap.IEExtendedRANNodeName}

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
		if ie.ID == ngap.IEGlobalRANNodeID || ie.ID == ngap.IESupportedTAList {
			ie.Criticality = ngap.Reject
			s.Set(ie)
		} else if slices.Contains(updatable, ie.ID) {
			s.Set(ie)
		}
	}
	return s.Append(nil), nil
}

// WholeUpdate builds the RAN Configuration Update that gives all that an NG Setup Request does.
func WholeUpdate(setup *ngap.Message) []byte {
	ies := slices.DeleteFunc(slices.Clone(setup.IEs), func(ie ngap.IE) bool { return !slices.Contains(updatable, ie.ID) })
	return ngap.Build(nil, ngap.RANConfigurationUpdate.Request(), ngap.Reject, ies...)
}
