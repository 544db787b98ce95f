package sim

import (
	"fmt"

	"ngaplb/ngap"
)

// A gNB's side of the UE procedures.

// claimFrontID gives a leg its front ID and stream. No other UE of its association may have that ID.
func (g *GNB) claimFrontID(leg *Leg, id ngap.AMFUEID, stream uint16) {
	if other := leg.via.fronts[id]; other != nil && other.ue != leg.ue {
		g.world.Fault(fmt.Errorf("%s: UEs %d and %d both have front ID %d", g.Name, other.ue.Serial, leg.ue.Serial, id))
	}
	leg.setFrontID(id)
	leg.via.fronts[id] = leg
	leg.stream = stream
}

// changeFrontID gives a leg another ID, and keeps its stream if it has one.
func (g *GNB) changeFrontID(leg *Leg, id ngap.AMFUEID) {
	if leg.via.fronts[leg.FrontID] == leg {
		delete(leg.via.fronts, leg.FrontID)
	}
	g.claimFrontID(leg, id, leg.stream)
}

// answerHandoverRequest makes the target leg, or refuses to.
func (g *GNB) answerHandoverRequest(via *association, id ngap.AMFUEID, stream uint16, pdu []byte, p probe) {
	ue := g.world.ues[p.Serial]
	if ue == nil {
		return
	}
	g.world.checkArrival(ue, false, stream, pdu, p)
	if g.RefuseHandover {
		ue.sendOn(&Leg{GNB: g, via: via}, ngap.HandoverResourceAllocation.Failure(), 0, Step{}, nil, id.IE(ngap.Ignore), ngap.CauseOverload.IE())
		return
	}
	ue.target = g.newLeg(ue, via)
	g.claimFrontID(ue.target, id, stream)
	ue.sendOn(ue.target, ngap.HandoverResourceAllocation.Success(), 0, Step{}, ue.target.ids)
}

// receiveForUE checks a message's IDs and stream against the leg, and acts on it.
func (g *GNB) receiveForUE(leg *Leg, c ngap.Connection, stream uint16, pdu []byte, p probe, probed bool) {
	w, ue, kind := g.world, leg.ue, g.world.message.Kind
	if kind == ngap.PathSwitch.Success() && g.TakesNewID {
		g.changeFrontID(leg, c.AMFID)
	}
	if leg.stream == 0 && (leg.FrontID == 0 || leg.FrontID == c.AMFID) {
		g.claimFrontID(leg, c.AMFID, stream)
	}
	switch {
	case probed && p.Serial != ue.Serial:
		w.Fault(fmt.Errorf("%s: UE %d got %v of UE %d", g.Name, ue.Serial, kind, p.Serial))
		return
	case c.AMFID != leg.FrontID || stream != leg.stream:
		w.Fault(fmt.Errorf("%s: UE %d has front ID %d on stream %d, and got %v with %d on %d", g.Name, ue.Serial, leg.FrontID, leg.stream, kind, c.AMFID, stream))
		return
	case probed:
		w.checkArrival(ue, false, stream, pdu, p)
	}

	switch kind {
	case ngap.UEContextRelease.Request():
		isSource := ue.Leg != leg && ue.target != leg
		var asked Step
		if probed && isSource {
			asked = ue.afterHandover
		}
		if probed {
			ue.sendOn(leg, ngap.UEContextRelease.Success(), 0, asked, leg.ids)
		} else {
			leg.send(ngap.AppendReleaseComplete(nil, c))
		}
		g.forget(leg)
		if !isSource || asked != (Step{}) {
			return
		}
	case ngap.PathSwitch.Success():
		source := ue.Leg
		ue.Leg = leg
		ue.target = nil
		source.GNB.forget(source)
	case ngap.PathSwitch.Failure():
		g.forget(leg)
	case ngap.HandoverPreparation.Success():
		if ue.target != nil {
			ue.Leg = ue.target
			ue.target = nil
			ue.Send(ngap.HandoverNotify.Request(), 0, Step{})
		}
		return
	}
	ue.noteAnswer()
}
