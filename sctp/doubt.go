package sctp

import (
	"time"

	"ngaplb/bpf"
)

// Going on from a copy of another host's associations, which that host may have left behind.
//
// Each peer is sent a chunk that it already has, and its SACK says how far it has got. One that is
// past all that the copy ever queued shows the copy to be stale. Until all of a gNB's peers have
// answered, its associations deliver nothing and send no DATA. Their paths stay unproven, which keeps
// the kernel from them.

const (
	// doubtTime is how long a peer has to answer.
	doubtTime = 30 * time.Second
	// lostGapTime is how long a peer repeats the chunk after a gap, if it cannot fill that gap.
	lostGapTime = time.Second
)

// doubts are an endpoint's.
type doubts struct {
	since     bpf.Instant // when it began
	byGNB     map[bpf.GNBID]*doubt
	answered  []*doubt // those that the next Flush ends
	questions questions
	stale     uint64
}

// doubt is about one gNB.
type doubt struct {
	gnb             bpf.GNBID
	members         []*association
	unanswered      int
	askedAt, turnAt bpf.Instant
	isUrgent        bool
}

// standing is how far an association's state is trusted.
type standing struct {
	doubt        *doubt // nil once its gNB is shown current
	isUnanswered bool
	// repeatedAt is when the peer first repeated the chunk after the gap that follows gapTSN.
	repeatedAt bpf.Instant
	gapTSN     bpf.TSN
}

func (a *association) isInDoubt() bool { return a.doubt != nil }

// adoptCopy takes all that is queued as sent, since a copy does not say how much was.
func (e *Endpoint) adoptCopy(a *association) {
	for c := a.Unsent; c != 0; c = e.mem.Cell(c).Next {
		e.mem.TakeOver(c, a.Side)
	}
	a.Unsent, a.UnsentBytes = 0, 0
	a.SentTSN = a.NextTSN - 1
	a.TimedAt, a.BeatAt = 0, 0
	a.HeardAt, a.T3From = e.now, e.now
	a.HeardPath = a.LivePath
	a.Ssthresh = max(a.Ssthresh, a.Window)
	a.restartCwnd()
	if a.State == bpf.StateEstablished { // any other is about to end either way
		e.beginDoubt(a)
	}
	e.mem.Withdraw(a.id)
	e.mem.Publish(a.id)
}

func (e *Endpoint) beginDoubt(a *association) {
	all := &e.doubts
	if all.byGNB[a.GNB] == nil {
		all.byGNB[a.GNB] = &doubt{gnb: a.GNB}
		all.questions.turns = append(all.questions.turns, all.byGNB[a.GNB])
	}
	e.shareDoubt(a)
	a.isUnanswered = true
	a.doubt.unanswered++
}

// shareDoubt puts an association in doubt if its gNB is.
func (e *Endpoint) shareDoubt(a *association) {
	a.doubt = e.doubts.byGNB[a.GNB]
	if a.isInDoubt() {
		a.doubt.members = append(a.doubt.members, a)
	}
}

// stopAsking is for an association whose peer has answered, or that has ended.
func (e *Endpoint) stopAsking(a *association) {
	if !a.isUnanswered {
		return
	}
	a.isUnanswered = false
	e.doubts.questions.noteAnswer(e.now)
	a.doubt.unanswered--
	if a.doubt.unanswered == 0 {
		e.doubts.answered = append(e.doubts.answered, a.doubt)
	}
}

// endDoubts lets the gNBs go on whose peers have all answered. It commits.
func (e *Endpoint) endDoubts() {
	for len(e.doubts.answered) > 0 {
		d := e.doubts.answered[0]
		e.doubts.answered = e.doubts.answered[1:]
		delete(e.doubts.byGNB, d.gnb)
		for _, a := range d.members {
			a.doubt = nil
		}
		for _, a := range d.members {
			e.resume(a)
		}
		e.mem.Commit()
	}
}

func (e *Endpoint) resume(a *association) {
	if a.closed || a.State < bpf.StateEstablished {
		return
	}
	e.edit(a)
	for i := range pathIndex(bpf.MaxPaths) {
		if a.paths[i].isProofHeld && a.paths[i].witnessed && a.Paths[i].Way == bpf.WayUnproven {
			a.Paths[i].Way = bpf.WayDirect
		}
	}
	e.resendAll(a)
	e.markForFlush(a)
	e.deliver(a)
}

// noteRepeatPastGap finds what no SACK of the peer's shows: another host has acknowledged DATA that
// this one never got. The peer then takes our SACKs for old ones, and repeats what follows that DATA.
func (e *Endpoint) noteRepeatPastGap(a *association, repeated bpf.CellID) {
	if !e.config.Paired || repeated != e.firstBeyondGap(a) || a.held.full {
		return
	}
	if a.repeatedAt == 0 || a.gapTSN != a.ReceivedTSN {
		a.gapTSN = a.ReceivedTSN
		a.repeatedAt = e.now
	} else if e.now.Sub(a.repeatedAt) >= lostGapTime {
		e.endAsStale(a)
	}
}

// ownTimeOf takes a cookie that the other host made, by its own clock, to be as old as this endpoint.
func (e *Endpoint) ownTimeOf(created bpf.Instant) bpf.Instant {
	isOwn := e.doubts.since <= created && created <= e.now
	if e.config.IsCopy && !isOwn {
		return e.doubts.since
	}
	return created
}

func (e *Endpoint) endAsStale(a *association) {
	e.doubts.stale++
	e.sendAbort(a)
	e.end(a, Stale)
}

// LetGo gives back the routes, and leaves the associations to another endpoint. No call may follow.
func (e *Endpoint) LetGo() {
	for _, a := range e.all {
		if a == nil {
			continue
		}
		e.edit(a)
		for i := range pathIndex(bpf.MaxPaths) {
			e.releasePath(a, i)
		}
		e.mem.Commit()
	}
}
