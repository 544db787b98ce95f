package ues

import (
	"sync/atomic"

	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/routing"
)

// How a connection comes to be on an AMF.

// PriorityReserve is the part of a limit on UEs that only emergency and priority access may use.
func PriorityReserve(limit uint32) uint32 { return min(max(limit/10, 1), limit/2, 1000) }

// Admit applies the limits, as src/plan_message.h does. It gives a front ID for Begin or Forget, or else
// zero and why there is none.
func (t *Table) Admit(g *gnbs.GNB, hasPriority bool) (bpf.FrontID, tally.Outcome) {
	if !hasPriority {
		withinRate := t.gnbs.TakeTurn(g)
		if !withinRate {
			return 0, tally.DropUERate
		}
	}
	c := t.Memory.Control
	var id bpf.FrontID
	if hasPriority || atomic.LoadInt32(&c.UEs) < int32(c.OrdinaryUELimit) {
		id, _ = t.Memory.ClaimFrontID()
	}
	if id == 0 {
		t.Log.Warn("refused a UE: limits.ues is reached", "gnb", g.Label())
		return 0, tally.DropUELimit
	}
	return id, tally.Relayed
}

// Refuse releases a UE that gets no connection. It keeps nothing, so a storm costs no memory.
func (t *Table) Refuse(g *gnbs.GNB, ran ngap.RANID, why tally.Release) {
	t.Counts.Releases[why]++
	id := t.Memory.SpendFrontID()
	c := ngap.Pair(ngap.AMFUEID(id), ran)
	t.out = ngap.AppendReleaseCommand(t.out[:0], c, ngap.CauseOverload)
	t.Post.TellAbout(g.Front, c, t.out)
}

// Begin makes a connection on the AMF that was chosen for a request. It fails, and gives the
// request's front ID up, if the index has no room.
func (t *Table) Begin(g *gnbs.GNB, ran ngap.RANID, request *routing.Request, choice routing.Choice) (bpf.UE, bool) {
	ue := bpf.UE{ID: request.ID, RAN: bpf.RANID(ran), StreamKey: uint8(ran)}
	t.steer(&ue, g, request, choice)
	stored := t.Memory.PutUE(ue)
	if !stored {
		t.Forget(ue.ID)
		return bpf.UE{}, false
	}
	t.Memory.Counters.Steered[ue.Why]++
	return ue, true
}

func (t *Table) steer(ue *bpf.UE, g *gnbs.GNB, request *routing.Request, choice routing.Choice) {
	*ue = t.anchored(*ue, g, choice.AMF)
	move(ue, steered)
	ue.AMFID = 0
	ue.Why = choice.Why
	ue.Narrowed = choice.Narrowed
	ue.Network = choice.Network
	ue.Caller = request.Caller
}

// WithAMFID gives a copy that has the ID by which its AMF has just named it. It stores nothing.
func WithAMFID(ue bpf.UE, id ngap.AMFUEID) bpf.UE {
	ue.AMFID = bpf.AMFUEID(id)
	move(&ue, answered)
	return ue
}

// FollowAMF changes a connection as a message of its AMF's requires.
func (t *Table) FollowAMF(ue bpf.UE, m *ngap.Message) bpf.UE {
	before := ue
	id, hasAMFID := m.AMFUEID()
	if hasAMFID && ue.Phase == bpf.PhaseNew {
		tally.CountFirstAnswer(&t.Memory.Counters.AMFs[ue.AMF], t.Clock().Sub(ue.Since))
		move(&ue, answered)
	}
	if hasAMFID {
		ue.AMFID = bpf.AMFUEID(id)
	}
	if id, ok := m.IDIn(ngap.IENewAMFUEID); ok {
		ue.AMFID = bpf.AMFUEID(id) // the gNB is told that its new ID is the one it has
	}
	if m.Kind == ngap.UEContextRelease.Request() && ue.Phase != bpf.PhaseTarget {
		move(&ue, commanded)
		ue.Since = t.Clock()
	}
	if ue != before {
		t.Memory.PutUE(ue)
	}
	return ue
}
