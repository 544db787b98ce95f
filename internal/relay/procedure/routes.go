package procedure

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// Route is what is done with a message type from one side.
type Route struct {
	Name   string       // as in docs/procedures.md
	Kernel bpf.Handling // unless it is set, the kernel leaves the message to Go

	handle     handler
	reachesGNB bool // so it is held back while the gNB has no room
}

// handler takes a message, and says what became of it.
type handler func(*Procedures, gnbs.Peer, message) tally.Outcome

var (
	// routes is by side of origin, PDU type and procedure. It is nil for the wrong direction.
	routes [2][3][256]*Route

	// The routes of messages that are told by their contents rather than their type, by side.
	ofUE, ofUnknownNode [2]*Route
)

// A later route replaces an earlier one.
func init() {
	routeUEMessages()
	routeNodeProcedures()
	routeRelayedNodeMessages()
}

func routeUEMessages() {
	var aboutUE []ngap.Kind
	for kind, described := range ngap.Kinds() {
		if described.UEAssociated {
			aboutUE = append(aboutUE, kind)
		}
	}
	ofUE[bpf.SideFront] = fromGNB("ue", (*Procedures).uplink, aboutUE...).inKernel(bpf.HandlingUE)
	ofUE[bpf.SideBack] = toGNB("ue", (*Procedures).downlink, aboutUE...).inKernel(bpf.HandlingUE)

	fromGNB("steer", (*Procedures).initial, ngap.InitialUEMessage.Request()).inKernel(bpf.HandlingSteer)
	fromGNB("steer", (*Procedures).initial, ngap.RANCPRelocationIndication.Request())
	toGNB("release", (*Procedures).downlink, ngap.UEContextRelease.Request()).inKernel(bpf.HandlingReleaseCommand)
	fromGNB("release", (*Procedures).uplink, ngap.UEContextRelease.Success()).inKernel(bpf.HandlingReleaseComplete)
	fromAMF("reroute", (*Procedures).reroute, ngap.RerouteNASRequest.Request())
	toGNB("unbind", (*Procedures).releaseBinding, ngap.UETNLABindingRelease.Request())
	fromGNB("path-switch", (*Procedures).pathSwitch, ngap.PathSwitch.Request())
	toGNB("path-switch", (*Procedures).downlink, answers(ngap.PathSwitch)...)
	toGNB("handover", (*Procedures).handoverRequest, ngap.HandoverResourceAllocation.Request())
	fromGNB("handover", (*Procedures).uplink, answers(ngap.HandoverResourceAllocation)...)
}

func routeNodeProcedures() {
	fromGNB("setup", (*Procedures).setup, ngap.NGSetup.Request())
	fromAMF("setup", (*Procedures).setupAnswer, answers(ngap.NGSetup)...)
	fromGNB("reset", (*Procedures).resetByGNB, ngap.NGReset.Request())
	fromAMF("reset", (*Procedures).resetAnswer, ngap.NGReset.Success())
	fromAMF("reset", (*Procedures).resetByAMF, ngap.NGReset.Request())
	fromGNB("ran-update", (*Procedures).ranUpdate, ngap.RANConfigurationUpdate.Request())
	fromAMF("ran-update", (*Procedures).ranUpdateAnswer, answers(ngap.RANConfigurationUpdate)...)
	fromAMF("pool", (*Procedures).amfUpdate, ngap.AMFConfigurationUpdate.Request())
	fromAMF("pool", (*Procedures).amfStatus, ngap.AMFStatusIndication.Request())
	fromAMF("pool", (*Procedures).overloadStart, ngap.OverloadStart.Request())
	fromAMF("pool", (*Procedures).overloadStop, ngap.OverloadStop.Request())
	fromGNB("consume", (*Procedures).consume, answers(ngap.AMFConfigurationUpdate, ngap.NGReset)...)
}

func routeRelayedNodeMessages() {
	askedByAMF := []ngap.Procedure{
		ngap.WriteReplaceWarning, ngap.PWSCancel, ngap.BroadcastSessionSetup, ngap.BroadcastSessionModification,
		ngap.BroadcastSessionRelease, ngap.MulticastSessionActivation, ngap.MulticastSessionDeactivation,
		ngap.MulticastSessionUpdate, ngap.TimingSynchronisationStatus,
	}
	askedByGNB := []ngap.Procedure{
		ngap.UERadioCapabilityIDMapping, ngap.DistributionSetup, ngap.DistributionRelease, ngap.BroadcastSessionTransport,
	}
	toldToGNB := requests(
		ngap.DownlinkRANConfigurationTransfer, ngap.DownlinkRIMInformationTransfer, ngap.UEInformationTransfer,
		ngap.PrivateMessage, ngap.ErrorIndication,
	)
	toldToOneAMF := requests(
		ngap.UplinkNonUEAssociatedNRPPaTransport, ngap.UplinkRANConfigurationTransfer, ngap.UplinkRIMInformationTransfer,
		ngap.RetrieveUEInformation, ngap.PrivateMessage,
	)
	toldToAllAMFs := requests(
		ngap.PWSRestartIndication, ngap.PWSFailureIndication, ngap.ErrorIndication,
		ngap.BroadcastSessionReleaseRequired, ngap.TimingSynchronisationStatusReport,
	)
	raisedByAMF := append(requests(askedByAMF...), ngap.DownlinkNonUEAssociatedNRPPaTransport.Request())

	toGNB("to-gnb", (*Procedures).tellGNB, requests(ngap.Paging, ngap.MulticastGroupPaging)...).inKernel(bpf.HandlingNode)
	toGNB("to-gnb", (*Procedures).tellGNB, slices.Concat(answers(askedByGNB...), toldToGNB)...)
	ofUnknownNode[bpf.SideBack] = toGNB("ask-gnb", (*Procedures).askGNB, raisedByAMF...)
	fromGNB("to-asker", (*Procedures).toAsker, answers(askedByAMF...)...)
	fromGNB("to-one", (*Procedures).toOneAMF, slices.Concat(requests(askedByGNB...), toldToOneAMF)...)
	fromGNB("to-all", (*Procedures).toAllAMFs, toldToAllAMFs...)
	ofUnknownNode[bpf.SideFront] = fromGNB("unknown", (*Procedures).unknownUplink)
}

// fromGNB routes messages of a gNB's.
func fromGNB(name string, handle handler, kinds ...ngap.Kind) *Route {
	return assign(bpf.SideFront, kinds, &Route{Name: name, handle: handle})
}

// fromAMF routes messages of an AMF's that stop here.
func fromAMF(name string, handle handler, kinds ...ngap.Kind) *Route {
	return assign(bpf.SideBack, kinds, &Route{Name: name, handle: handle})
}

// toGNB routes messages of an AMF's that may go on to the gNB.
func toGNB(name string, handle handler, kinds ...ngap.Kind) *Route {
	return assign(bpf.SideBack, kinds, &Route{Name: name, handle: handle, reachesGNB: true})
}

func (r *Route) inKernel(handling bpf.Handling) *Route {
	r.Kernel = handling
	return r
}

// assign gives a route to those of the message types that exist and may come from that side.
func assign(from bpf.Side, kinds []ngap.Kind, route *Route) *Route {
	for _, kind := range kinds {
		if described, _ := kind.Describe(); described.Direction&(ngap.Uplink<<from) != 0 {
			routes[from][kind.Type][kind.Procedure] = route
		}
	}
	return route
}

func requests(procedures ...ngap.Procedure) (kinds []ngap.Kind) {
	for _, p := range procedures {
		kinds = append(kinds, p.Request())
	}
	return kinds
}

func answers(procedures ...ngap.Procedure) (kinds []ngap.Kind) {
	for _, p := range procedures {
		kinds = append(kinds, p.Success(), p.Failure())
	}
	return kinds
}

// RouteOf is nil for a message that must not come from that side.
func RouteOf(m *ngap.Message, from bpf.Side) *Route {
	byType := routes[from][m.Type][m.Procedure]
	if byType != nil && m.Procedure != ngap.ErrorIndication { // nearly all are so
		return byType
	}
	_, hasRANID := m.RANID()
	_, isKnown := m.Describe()
	namesUE := m.IDCount() > 0 || hasRANID
	switch {
	case namesUE && (!isKnown || m.Procedure == ngap.ErrorIndication):
		return ofUE[from]
	case !isKnown:
		return ofUnknownNode[from]
	}
	return byType
}

// ueProcedures has a bit for each procedure whose messages concern no UE but the one they name.
func ueProcedures() (bits [2]uint64) {
	for kind, described := range ngap.Kinds() {
		if described.UEAssociated || kind.Procedure == ngap.ErrorIndication {
			bits[kind.Procedure/64] |= 1 << (kind.Procedure % 64)
		}
	}
	return bits
}

// PublishRoutes tells the kernel which messages it may relay by itself, and which it may defer.
func PublishRoutes(c *bpf.Control) {
	c.UEProcedures = ueProcedures()
	for side := range c.Handling {
		for pduType := range c.Handling[side] {
			for procedure := range c.Handling[side][pduType] {
				handling := bpf.HandlingPunt
				if route := routes[side][pduType][procedure]; route != nil {
					handling = route.Kernel
				}
				c.Handling[side][pduType][procedure] = handling
			}
		}
	}
}
