package relay

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ngap"
)

// How ngaplb ends UE connections itself. A gNB is told by a UE Context Release Command for each,
// since the open-source ones ignore an NG Reset or die of it. An AMF is told by a partial NG
// Reset, the one way that they all follow.

// end releases a connection at both ends, now.
func (r *Relay) end(ue bpf.UE, why release) {
	switch {
	case ue.Phase == bpf.PhaseSwitching:
		r.abandonPathSwitch(ue)
	case !shm.OnAMF(ue.Phase):
		r.sendRelease(ue)
	default:
		r.clearAtAMF(ue, connectionAtAMF(ue))
		if ue = r.orphan(ue, why); ue.Phase == bpf.PhaseTarget {
			r.Memory.FreeUE(ue.ID)
		}
		r.sendRelease(ue)
	}
}

// replace ends a connection whose RAN ID its gNB has used again. It tells whether the AMF had it.
func (r *Relay) replace(old bpf.UE) bool {
	if shm.OnAMF(old.Phase) {
		r.counts.releases[releaseReplaced]++
	}
	known := r.Memory.KnownToAMF(&old)
	r.clearAtAMF(old, connectionAtAMF(old))
	r.Memory.FreeUE(old.ID)
	return known
}

// orphan takes a connection off its AMF. A target leg stays one until it has a RAN ID to be
// released by.
func (r *Relay) orphan(ue bpf.UE, why release) bpf.UE {
	if ue.Phase == bpf.PhaseTarget {
		return ue
	}
	r.Memory.PutRecord(&ue.Waiting, nil)
	if ue.Phase == bpf.PhaseReleasing { // the gNB has its command already
		ue.Phase = bpf.PhaseClosing
	} else {
		ue.Phase = bpf.PhaseOrphan
		r.counts.releases[why]++
	}
	ue.Since = r.Clock()
	r.Memory.PutUE(ue)
	return ue
}

// sendRelease sends an orphan's Release Command. If the gNB's queue is full, the sweeper will.
func (r *Relay) sendRelease(ue bpf.UE) {
	if ue.Phase != bpf.PhaseOrphan {
		return
	}
	front, subject := r.gnbs[ue.GNB].Front, r.subject
	r.subject = ue.ID
	pdu := ngap.AppendReleaseCommand(r.out[:0], ngap.Pair(ngap.AMFUEID(ue.ID), ngap.RANID(ue.RAN)), ngap.CauseReleasedByCore)
	if r.SCTP.Room(front, len(pdu)) && r.originate(front, r.streamFor(front, ue.StreamKey), pdu) {
		ue.Phase, ue.Since = bpf.PhaseClosing, r.Clock()
		r.Memory.PutUE(ue)
	}
	r.subject = subject
}

// settle deals with a connection whose AMF has forgotten it: it is re-anchored if another AMF
// shares its state, and else orphaned. Any other is returned as it is.
func (r *Relay) settle(ue bpf.UE) bpf.UE {
	if !shm.OnAMF(ue.Phase) || r.Memory.KnownToAMF(&ue) {
		return ue
	}
	if l := r.gnbs[ue.GNB].links[ue.AMF]; l != nil && l.resetEpoch == ue.LinkEpoch+1 {
		return r.orphan(ue, releaseAMFReset)
	}
	if ue.Phase != bpf.PhaseNew && r.inherit(&ue) {
		return ue
	}
	return r.orphan(ue, releaseAMFLost)
}

func (r *Relay) inherit(ue *bpf.UE) bool {
	g := r.gnbs[ue.GNB]
	heir, ok := r.table.Heir(ue.AMF, g.Accepted, ue.ID)
	if ok {
		*ue = r.anchored(*ue, g, heir)
		ue.Why = bpf.WhySharedContext
		r.Memory.PutUE(*ue)
		r.Memory.Counters.Steered[ue.Why]++
	}
	return ok
}

// handOn gives the messages that a lost AMF never acknowledged to the AMFs that inherit their UEs.
func (r *Relay) handOn(g *gnb, messages [][]byte) {
	var m ngap.Message
	for _, pdu := range messages {
		_ = m.Scan(pdu) // it was scanned before it was queued
		c := m.Connection()
		ue, ok := r.Memory.UEByRANID(g.id, bpf.RANID(c.RANID))
		if !ok || !c.HasRANID || !shm.OnAMF(ue.Phase) || c.HasAMFID != shm.HasAMFID(ue.Phase) || c.HasAMFID && ue.AMFID != bpf.AMFUEID(c.AMFID) {
			continue // of an earlier connection with that RAN ID
		}
		if r.Memory.KnownToAMF(&ue) && ue.Why == bpf.WhySharedContext || !r.Memory.KnownToAMF(&ue) && r.inherit(&ue) {
			r.toAMF(&m, g, ue)
		}
	}
}
