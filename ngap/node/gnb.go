package node

import (
	"github.com/free5gc/ngap/ngapType"

	"ngaplb/ngap"
)

// GNB is the configuration of a simple gNB, with one tracking area.
type GNB struct {
	ID     uint32
	Name   string
	PLMN   ngap.PLMN
	TAC    uint32
	Slices []ngap.Slice
	// Areas, if set, are announced in place of that one.
	Areas []Area
}

func (g GNB) trackingAreas() ngap.IE {
	if g.Areas != nil {
		return areasIE(g.Areas...)
	}
	return areasIE(Area{ngap.Location{Network: ngap.Network{PLMN: g.PLMN}, TAC: ngap.TAC(g.TAC)}, g.Slices})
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
