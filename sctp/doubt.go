package sctp

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// Going on from a copy of another host's associations, which that host may have left behind.
//
// Each peer is sent a chunk that it already has, and its SACK says how far it has got. One that is
// past all that the copy ever queued shows the copy to be stale. Until all of a gNB's peers have
// answered, its associations deliver nothing and send no DATA. Their paths stay unproven, which keeps
// the kernel from them.

const (
	// The gNBs are asked in turn, so many at one Flush, and each again after that spacing.
	askedAtOnce, askSpacing = 16, 100 * time.Millisecond
	// A gNB that has something to relay is asked out of turn, at that spacing.
	urgentAskSpacing = 20 * time.Millisecond
	// doubtTime is how long a peer has to answer.
	doubtTime = 30 * time.Second
	// lostGapTime is how long a peer repeats the chunk after a gap, if it cannot fill that gap.
	lostGapTime = time.Second
)

// doubts are an endpoint's.
type doubts struct {
	since    bpf.Instant // when it began
	byGNB    map[bpf.GNBID]*doubt
	turns    []*doubt // by rising turnAt
	answered []*doubt // those that the next Flush ends
	stale    uint64
}

// doubt is about one gNB.
type doubt struct {
	gnb             bpf.GNBID
	members         []*association
	unanswered      int
	askedAt, turnAt bpf.Instant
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
		all.turns = append(all.turns, all.byGNB[a.GNB])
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

// HasPeersToAsk tells whether the next Flush should come soon.
func (e *Endpoint) HasPeersToAsk() bool {
	return len(e.doubts.turns) > 0 && e.doubts.turns[0].turnAt <= e.now
}

// askInTurn commits.
func (e *Endpoint) askInTurn() {
	all := &e.doubts
	for asked := 0; asked < askedAtOnce && e.HasPeersToAsk(); {
		d := all.turns[0]
		all.turns = all.turns[1:]
		if d.unanswered == 0 {
			continue
		}
		d.turnAt = e.now.Add(askSpacing)
		all.turns = append(all.turns, d)
		e.ask(d)
		e.mem.Commit()
		asked++
	}
}

// askUrgently is for an association that has DATA to deliver. It never ends one.
func (e *Endpoint) askUrgently(a *association) {
	if e.now.Sub(a.doubt.askedAt) >= urgentAskSpacing && !e.isOutOfPatience() {
		e.ask(a.doubt)
	}
}

func (e *Endpoint) isOutOfPatience() bool { return e.now.Sub(e.doubts.since) > doubtTime }

func (e *Endpoint) ask(d *doubt) {
	d.askedAt = e.now
	for _, a := range d.members {
		switch {
		case !a.isUnanswered:
		case e.isOutOfPatience():
			e.endAsStale(a)
		default:
			e.sendQuestion(a)
		}
	}
}

// sendQuestion draws a SACK at once (§6.2). The peer looks at no more of a duplicate than its TSN. It
// gets a SACK too, since the other host's last one may never have left.
func (e *Endpoint) sendQuestion(a *association) {
	e.edit(a)
	repeated := chunk.DataFields{Flags: chunk.Immediate, TSN: uint32(a.AckedTSN), PPID: e.config.PPID}
	for i := range pathIndex(bpf.MaxPaths) {
		if a.isConfirmed(i) {
			e.out = repeated.Append(e.appendSACK(e.beginPacket(a), a), []byte{0})
			e.send(a, i)
		}
	}
}

// stopAsking is for an association whose peer has answered, or that has ended.
func (e *Endpoint) stopAsking(a *association) {
	if !a.isUnanswered {
		return
	}
	a.isUnanswered = false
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
