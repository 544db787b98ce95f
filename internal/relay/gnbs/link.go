package gnbs

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// link is the making and keeping of one back association. Whether there is one, and whether it
// was accepted, is in the shared state.
type link struct {
	inLine    bool
	settingUp bool // dialled, and neither accepted nor refused yet
	dialledAt bpf.Instant
	askedAt   bpf.Instant // when the NG Setup Request was replayed
	retryAt   bpf.Instant
	failures  env.Streak
	// strikes counts the times that the association died right after the replay.
	strikes env.Streak
	refusal *ngap.Cause
	wait    time.Duration // the refusal's Time to Wait
	// While the AMF objects to the gNB's configuration: why, how often, and when it is asked again.
	objection  ngap.Cause
	objections env.Streak
	askAgainAt bpf.Instant
	// resetEpoch is one past the epoch that the AMF last ended by an NG Reset.
	resetEpoch uint32
}

// amfLinks is what all gNBs' links to one AMF have in common.
type amfLinks struct {
	line       []*GNB // waiting to be dialled for
	scanAt     bpf.Instant
	settingUp  map[*GNB]struct{}
	lastAsked  *GNB
	answeredAt bpf.Instant // the AMF's latest answer to an NG Setup Request

	lastHeartbeat bpf.GNBID
	overloaded    int // the links on which an Overload Start holds
}

func (g *GNB) linkTo(a *pool.AMF) *link {
	if g.links[a.Index] == nil {
		g.links[a.Index] = &link{}
	}
	return g.links[a.Index]
}

func (t *Table) isEstablished(id sctp.ID) bool {
	return t.Memory.Associations[id].State == bpf.StateEstablished
}

func (t *Table) setBack(g *GNB, a *pool.AMF, back sctp.ID) {
	t.edit(g)
	g.Links[a.Index].Back = back
}

// stopUsingLink ends a link's epoch, and with it the UEs that were on it.
func (t *Table) stopUsingLink(g *GNB, a *pool.AMF) {
	t.endSettingUp(g, a)
	if !g.Accepted.Has(a.Index) {
		return
	}
	t.edit(g)
	g.Accepted &^= a.Index.Mask()
	t.endLinkEpoch(g, a.Index)
	if g.UEs > 0 {
		t.News.UEsLost()
	}
	t.endOverloadOn(g, a)
	t.withdrawObjection(g, a.Index)
	g.withdrawFromFanOuts(a.Index)
	t.pool.RemoveLink(a)
	t.linksChanged = true
}

func (t *Table) endLinkEpoch(g *GNB, amf bpf.AMFIndex) {
	t.edit(g)
	g.Links[amf].Epoch++
	t.editRecord(g)
	delete(g.record.Clears, amf)
}

// ResetLink ends all UE connections on a link, whose AMF has reset it. The link stays.
func (t *Table) ResetLink(g *GNB, a *pool.AMF) {
	t.endLinkEpoch(g, a.Index)
	g.linkTo(a).resetEpoch = g.Links[a.Index].Epoch
}

// WasReset tells whether a link's epoch ended by ResetLink, rather than by a loss.
func (g *GNB) WasReset(amf bpf.AMFIndex, epoch uint32) bool {
	l := g.links[amf]
	return l != nil && l.resetEpoch == epoch+1
}

// closeLink aborts a link's association, if it has not ended already.
func (t *Table) closeLink(g *GNB, a *pool.AMF) {
	back := g.Links[a.Index].Back
	state := t.Memory.Associations[back].State
	isClosedByPeer := state == bpf.StateShutdownReceived || state == bpf.StateShutdownAckSent
	if !isClosedByPeer {
		t.SCTP.Abort(back)
	}
	t.setBack(g, a, 0)
	t.stopUsingLink(g, a)
}

// forgetLink closes a link, and forgets its refusal and its failures.
func (t *Table) forgetLink(g *GNB, a *pool.AMF) {
	t.closeLink(g, a)
	t.forgetRefusal(g, a)
	delete(g.links, a.Index)
}

func (t *Table) forgetLinks(g *GNB) {
	for index := range g.links {
		t.forgetLink(g, t.pool.At(index))
	}
}

// ForgetAMF shuts down all links to an AMF that is leaving the pool.
func (t *Table) ForgetAMF(a *pool.AMF) {
	for g := range t.All() {
		if g.links[a.Index] == nil {
			continue
		}
		if back := g.Links[a.Index].Back; t.isEstablished(back) {
			t.SCTP.Shutdown(back)
			t.setBack(g, a, 0)
		}
		t.forgetLink(g, a)
		t.reviewSetup(g)
		t.Commit()
	}
	t.toAMF[a.Index] = amfLinks{}
}

// SendHeartbeat sends one on an AMF's next link in turn.
func (t *Table) SendHeartbeat(a *pool.AMF) {
	if a.Accepted() == 0 {
		return
	}
	turn := &t.toAMF[a.Index].lastHeartbeat
	for range t.byID {
		*turn = (*turn + 1) % bpf.GNBID(len(t.byID))
		if g := t.byID[*turn]; g != nil && g.Accepted.Has(a.Index) {
			t.pool.SendHeartbeat(a, g.Links[a.Index].Back)
			return
		}
	}
}
