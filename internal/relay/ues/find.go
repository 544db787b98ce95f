package ues

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/ngap"
)

// Which connection a message is about. A peer never finds one that is not its own.

// ByFrontID finds a connection that its gNB, whichever that is, knows by this ID.
func (t *Table) ByFrontID(id ngap.AMFUEID) (bpf.UE, bool) {
	if id > math.MaxUint32 {
		return bpf.UE{}, false
	}
	ue, ok := t.Memory.UE(bpf.FrontID(id))
	return ue, ok && t.Memory.KnownToGNB(&ue)
}

// ByRANID finds the connection on a gNB that has a message's RAN ID, if it gives one.
func (t *Table) ByRANID(g *gnbs.GNB, c ngap.Connection) (bpf.UE, bool) {
	if !c.HasRANID {
		return bpf.UE{}, false
	}
	return t.Memory.UEByRANID(g.ID, bpf.RANID(c.RANID))
}

// ByAMFID lists the connections on a link that its AMF knows by this ID.
func (t *Table) ByAMFID(g *gnbs.GNB, amf bpf.AMFIndex, id ngap.AMFUEID) []bpf.UE {
	return t.Memory.AppendUEsByAMFID(nil, g.ID, amf, bpf.AMFUEID(id))
}

// FromGNB finds the connection that a gNB's message names, if the IDs belong together.
func (t *Table) FromGNB(g *gnbs.GNB, m *ngap.Message) (bpf.UE, bool) {
	c := m.Connection()
	if c.HasAMFID {
		ue, ok := t.ByFrontID(c.AMFID)
		isItsOwn := ue.GNB == g.ID && fitsRANID(ue, c)
		if ok && (isItsOwn || isLateFromSource(g, ue, m)) {
			return ue, true
		}
	}
	ue, ok := t.ByRANID(g, c)
	return ue, ok && mayGoByRANID(ue, c)
}

// fitsRANID is false only if both have a RAN ID, and these differ.
func fitsRANID(ue bpf.UE, c ngap.Connection) bool {
	return !c.HasRANID || ue.Phase == bpf.PhaseTarget || ue.RAN == bpf.RANID(c.RANID)
}

// mayGoByRANID tells whether a gNB that has not given a connection's front ID still means it.
func mayGoByRANID(ue bpf.UE, c ngap.Connection) bool {
	switch {
	case !c.HasAMFID || CameAs(ue, c.AMFID):
		return true
	case ue.Phase == bpf.PhaseClosing: // some gNBs give ID 0 for a UE that has had no downlink message
		return c.AMFID == 0
	case ue.Phase == bpf.PhaseSwitching: // the gNB knows only the ID of the UE that it stands in for
		return c.AMFID == ngap.AMFUEID(ue.Partner)
	}
	return false
}

// FromGNBList finds an item of a gNB's NG Reset. It goes by the front ID if there is one
// (TS 38.413 §8.7.4.2.2).
func (t *Table) FromGNBList(g *gnbs.GNB, item ngap.Connection) (bpf.UE, bool) {
	if item.HasAMFID {
		if ue, ok := t.ByFrontID(item.AMFID); ok && ue.GNB == g.ID {
			return ue, true
		}
	}
	ue, ok := t.ByRANID(g, item)
	isContradicted := item.HasAMFID && shm.HasAMFID(ue.Phase) && !CameAs(ue, item.AMFID)
	return ue, ok && !isContradicted
}

// FromAMF finds the connection that an AMF names by c, in the message m.
func (t *Table) FromAMF(from gnbs.Peer, c ngap.Connection, m *ngap.Message) (bpf.UE, bool) {
	amf := from.AMF.Index
	ue, ok := t.ByRANID(from.GNB, c)
	isItsOwn := ok && ue.AMF == amf && t.IsHeldByAMF(&ue)
	answersAnother := ue.Phase == bpf.PhaseNew && m.Procedure == ngap.PathSwitch
	if isItsOwn && !answersAnother && fitsAMFID(ue, c, m) {
		return ue, true
	}
	if !c.HasAMFID {
		return bpf.UE{}, false
	}
	t.legs = t.Memory.AppendUEsByAMFID(t.legs[:0], from.ID, amf, bpf.AMFUEID(c.AMFID))
	if len(t.legs) == 0 && !c.HasRANID {
		return t.Memory.StandInByAMFID(from.ID, amf, bpf.AMFUEID(c.AMFID))
	}
	return chooseLeg(t.legs, c, m)
}

// fitsAMFID is false only if both have an AMF-side ID, and these differ for no good reason. An AMF
// may give a new ID at a Path Switch, or when it takes over from another.
func fitsAMFID(ue bpf.UE, c ngap.Connection, m *ngap.Message) bool {
	mayChange := !shm.HasAMFID(ue.Phase) || ue.Why == bpf.WhySharedContext || m.Kind == ngap.PathSwitch.Success()
	return !c.HasAMFID || mayChange || ue.AMFID == bpf.AMFUEID(c.AMFID)
}
