package ues

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/routing"
)

// How a connection moves to another AMF. It keeps its front ID, so its gNB sees nothing.

// Tried is the AMFs that have had a connection, its present one included.
func Tried(ue bpf.UE) bpf.AMFMask {
	tried := ue.AMF.Mask()
	for _, amf := range ue.Tried[:ue.Hops] {
		tried |= amf.Mask()
	}
	return tried
}

// MayBeRerouted is false once a connection has been rerouted as often as its entry can tell.
func MayBeRerouted(ue bpf.UE) bool { return int(ue.Hops) < len(ue.Tried) }

// Reroute clears a connection from its AMF, and makes it new on the one chosen for a request.
func (t *Table) Reroute(ue bpf.UE, request *routing.Request, choice routing.Choice) bpf.UE {
	t.clearAtAMF(ue) // the sender does not release its own context
	ue.Tried[ue.Hops] = ue.AMF
	ue.Hops++
	t.steer(&ue, t.gnbs.At(ue.GNB), request, choice)
	t.Memory.PutUE(ue)
	t.Memory.Counters.Steered[bpf.WhyReroute]++
	return ue
}

// TakeOver gives a connection to an AMF that speaks for it, under an ID of its own.
func (t *Table) TakeOver(ue bpf.UE, by gnbs.Peer, id ngap.AMFUEID, why bpf.Why) (bpf.UE, bool) {
	ue = t.anchored(ue, by.GNB, by.AMF.Index)
	ue.AMFID = bpf.AMFUEID(id)
	ue.Why = why
	move(&ue, takenOver)
	t.Memory.Counters.Steered[why]++
	stored := t.Memory.PutUE(ue)
	return ue, stored
}

// Inherit re-anchors a connection on one of some AMFs, if one has its state and may serve it.
func (t *Table) Inherit(ue bpf.UE, among bpf.AMFMask) (_ bpf.UE, moved bool) {
	table := t.pool.Table()
	if !table.Shared.Has(ue.AMF) {
		return ue, false
	}
	g := t.gnbs.At(ue.GNB)
	heir, found := table.Heir(ue.AMF, among&table.MayInherit(ue, g.Site()), ue.ID)
	if !found {
		return ue, false
	}
	ue = t.anchored(ue, g, heir)
	ue.Why = bpf.WhySharedContext
	t.Memory.PutUE(ue)
	t.Memory.Counters.Steered[ue.Why]++
	return ue, true
}

// Settle deals with a connection whose AMF has forgotten it: it is re-anchored if another AMF
// shares its state, and else orphaned. Any other is returned as it is.
func (t *Table) Settle(ue bpf.UE) bpf.UE {
	if !shm.OnAMF(ue.Phase) || t.isOnPresentLink(&ue) {
		return ue
	}
	g := t.gnbs.At(ue.GNB)
	if g.WasReset(ue.AMF, ue.LinkEpoch) {
		return t.Orphan(ue, tally.ReleaseAMFReset)
	}
	if ue.Phase != bpf.PhaseNew {
		inherited, moved := t.Inherit(ue, g.Serving())
		if moved {
			return inherited
		}
	}
	return t.Orphan(ue, tally.ReleaseAMFLost)
}

// HandOn gives the messages that a lost AMF never acknowledged to the AMFs that inherit their UEs.
func (t *Table) HandOn(g *gnbs.GNB, messages [][]byte) {
	var m ngap.Message
	for _, pdu := range messages {
		_ = m.Scan(pdu) // it was scanned before it was queued
		c := m.Connection()
		ue, found := t.ByRANID(g, c)
		if !found || !isNamedAtAMF(ue, c) {
			continue // of an earlier connection with that RAN ID
		}
		hasHeir := ue.Why == bpf.WhySharedContext // by an earlier one of these messages
		if !t.Memory.KnownToAMF(&ue) {
			ue, hasHeir = t.Inherit(ue, g.Serving())
		}
		if hasHeir {
			t.ToAMF(&m, g, ue)
		}
	}
}

// isNamedAtAMF tells whether an uplink message would go to a connection's AMF with this ID, or lack of one.
func isNamedAtAMF(ue bpf.UE, c ngap.Connection) bool {
	if c.HasAMFID {
		return shm.HasAMFID(ue.Phase) && ue.AMFID == bpf.AMFUEID(c.AMFID)
	}
	return ue.Phase == bpf.PhaseNew
}
