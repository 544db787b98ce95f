package pool

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/tally"
)

// An AMF is mute if it acknowledges SCTP and serves nobody. A healthy one may ignore a phone, however
// often that tries, and an ejection costs all its other UEs their connections. So it takes one of:
//
//   - many UEs ignored, with no message for any UE meanwhile;
//   - a few ignored, and none that it has answered;
//   - no answer even to the NG Reset that ends an ignored one.
const (
	manyIgnored = 8
	fewIgnored  = 3
)

// recoveryTime is how long a peer's SCTP may send no DATA after an outage. Its retransmission timer
// backs off to a minute, and usrsctp leaves an inactive path alone until its next heartbeat.
const recoveryTime = time.Minute

// AllowForOutage takes no AMF for mute until its SCTP has had time to recover.
func (p *Pool) AllowForOutage() { p.recoveredAt = p.Clock().Add(recoveryTime) }

// muteness is the evidence since an AMF's latest message for a UE.
type muteness struct {
	spokeAt            bpf.Instant
	messages, initials uint64      // its counts then
	owingSince         bpf.Instant // when it was first given a UE after that

	lookAt   bpf.Instant // the UE table is next searched no sooner
	lookedAt uint64      // its count of Initial UE Messages when that last settled the matter

	resetAt     bpf.Instant // when it was sent the NG Reset
	nodeAnswers uint64      // its count then
}

// CountNodeAnswer counts an AMF's answer to an NG Setup, a reset or an update, which serves no UE.
func (p *Pool) CountNodeAnswer(a *AMF) { a.nodeAnswers++ }

func (a *AMF) ueMessages(c *bpf.AMFCounters) uint64 { return c.Messages[bpf.SideBack] - a.nodeAnswers }

func (p *Pool) forgetMuteness(a *AMF) {
	c := tally.OfAMF(p.Memory, a.Index)
	a.muteness = muteness{spokeAt: p.Clock(), messages: a.ueMessages(&c), initials: c.Initials}
}

// weighMuteness gathers the evidence, and tells whether it is enough.
func (p *Pool) weighMuteness(a *AMF, c *bpf.AMFCounters, now bpf.Instant, lag time.Duration) (isMute bool) {
	m, timers := &a.muteness, p.Config.Timers
	hasSpoken := a.ueMessages(c) != m.messages
	if hasSpoken {
		if c.Initials != m.initials {
			a.ejections = 0
		}
		p.forgetMuteness(a)
		return false
	}
	if now < p.recoveredAt {
		p.forgetMuteness(a)
		return false
	}
	if m.owingSince == 0 && c.Initials > m.initials {
		m.owingSince = now
	}
	owesSeveral := c.Initials-m.initials >= fewIgnored
	isOverdue := timers.AnswerTimeout > 0 && now.Sub(m.owingSince)-lag > timers.AnswerTimeout
	if !owesSeveral || !isOverdue || !p.hasAnsweringAlternative(a, now) {
		return false
	}

	owesReset := m.resetAt != 0 && a.nodeAnswers == m.nodeAnswers
	if owesReset && now.Sub(m.resetAt)-lag > min(timers.AnswerTimeout, timers.FailureDetection) {
		return true
	}
	if now < m.lookAt || c.Initials == m.lookedAt {
		return false
	}

	found := p.findIgnored(a, now, lag)
	m.lookAt = now.Add(max(100*time.Millisecond, time.Duration(len(p.Memory.UEs))*time.Microsecond))
	if !found.moreToCome {
		m.lookedAt = c.Initials
	}
	if found.provesMuteness() {
		return true
	}
	if m.resetAt == 0 {
		p.endIgnored(a, found.one, now)
	}
	return false
}

// hasAnsweringAlternative tells whether another AMF could take a mute one's UEs. If none is
// answering, the fault is behind them all, and an ejection would only cost connections.
func (p *Pool) hasAnsweringAlternative(mute *AMF, now bpf.Instant) bool {
	for index := range p.table.Alternatives(mute.Index).All() {
		a := p.amfs[index]
		owingSince := a.muteness.owingSince
		answers := owingSince == 0 || now.Sub(owingSince) < p.Config.Timers.AnswerTimeout/2
		if a.accepted > 0 && answers {
			return true
		}
	}
	return false
}

// ignored is what an AMF has left unanswered since it last spoke.
type ignored struct {
	callers      map[bpf.Caller]struct{}
	one          bpf.FrontID
	moreToCome   bool // some have not waited long enough to count
	servesOthers bool
}

func (i ignored) provesMuteness() bool {
	if i.servesOthers {
		return len(i.callers) >= manyIgnored
	}
	return len(i.callers) >= fewIgnored
}

// findIgnored looks at the connections without owning them.
func (p *Pool) findIgnored(a *AMF, now bpf.Instant, lag time.Duration) ignored {
	found := ignored{callers: make(map[bpf.Caller]struct{})}
	patience := min(p.Config.Timers.AnswerTimeout, p.Config.Timers.PendingTimeout/2) + lag
	for i := range p.Memory.UEs {
		ue := &p.Memory.UEs[i]
		isOnIt := shm.OnAMF(ue.Phase) && ue.AMF == a.Index
		if !isOnIt || !p.Memory.KnownToGNB(ue) || !p.Memory.KnownToAMF(ue) {
			continue
		}
		switch {
		case ue.Phase != bpf.PhaseNew:
			found.servesOthers = true
		case ue.Since < a.muteness.spokeAt: // it has served others since
		case now.Sub(ue.Since) > patience:
			found.callers[ue.Caller] = struct{}{}
			found.one = ue.ID
		default:
			found.moreToCome = true
		}
	}
	return found
}

// endIgnored gives up on a connection early, for the sake of the AMF's answer to that.
func (p *Pool) endIgnored(a *AMF, id bpf.FrontID, now bpf.Instant) {
	ue, ok := p.Memory.UE(id)
	if ok && ue.Phase == bpf.PhaseNew && p.Memory.KnownToGNB(&ue) {
		p.News.UEIgnored(ue)
		a.muteness.resetAt = now
		a.muteness.nodeAnswers = a.nodeAnswers
	}
}
