package pair

import (
	"time"

	"ngaplb/bpf"
)

// The leader's side of a session: it offers one, copies its tables, and then withholds.

// lead is the session that this host offers or leads.
type lead struct {
	id       sessionID
	follower nonce
	begunAt  bpf.Instant // zero until the offer is taken
	copier   copier
	wholeAt  bpf.LogOffset // the end of the entry that says so; zero before

	// A beat is a record that shows the link to work while there is no other.
	beat         bpf.LogOffset
	beatAt       bpf.Instant
	cookieKey    [32]byte // in the latest
	overdueSince bpf.Instant
}

const (
	// The copy keeps no further ahead than this of what the follower has, and has applied.
	copyAhead, copyAheadOfApplied = 2 * bpf.PairWindow, ringSize / 4
	// copySteps are made at one tick.
	copySteps = 256
	// Each session that fails soon has the next wait twice as long, since it holds the traffic up.
	shortestPause, longestPause, steadyTime = 50 * time.Millisecond, 5 * time.Second, 10 * time.Second
)

func (l *lead) hasBegun() bool { return l.begunAt != 0 }

// offer makes a session, or begins the one that the other host has taken.
func (n *Node) offer(c *contact) {
	l := &n.lead
	areBothReady := n.isReady && c.IsReady
	switch {
	case l.id == 0 && areBothReady && n.now >= n.offerAt:
		n.makeOwn()
		*l = lead{id: sessionID(random64()), follower: c.Nonce}
	case l.id != 0 && !l.hasBegun() && c.Follows == l.id:
		n.beginLeading()
	}
}

func (n *Node) useSession(derived session) (start bpf.LogOffset) {
	n.shared.Key, n.shared.Session = derived.Key, derived.Tag
	n.sessionAt = n.now
	return firstOffset(derived.Start)
}

func (n *Node) beginLeading() {
	s := n.shared
	s.setStance(bpf.StanceAlone)
	n.Memory.AwaitKernel() // which may be writing to the last session's log
	start := n.useSession(n.signer.session(n.lead.id, n.nonce, n.lead.follower))
	for _, word := range []*bpf.LogOffset{&s.Reserved, &s.Written, &s.Shipped, &s.Confirmed, &s.AppliedThere, &s.Wanted, &s.CarefulUntil} {
		store(word, start)
	}
	store(&s.Awaited, 0)
	s.setStance(bpf.StanceCopying)
	n.Memory.RecordTo(&n.recorder)
	n.lead.begunAt = n.now
	n.recorder.write(bpf.EntryKindPool, n.pool)
	n.writeBeat()
	n.Log.Info("copying to the other host of the pair", "ues", n.Memory.Control.UEs)
}

// endLeading goes on alone.
func (n *Node) endLeading(why string) {
	if n.lead.hasBegun() {
		n.shared.endLogging(bpf.StanceAlone)
		n.Memory.RecordTo(nil)
		n.whyAlone = why
		n.Log.Warn("the pair's session has ended", "reason", why)
	}
	n.lead = lead{}
}

// giveUp is endLeading for a follower that was too slow.
func (n *Node) giveUp(why string) {
	if n.now.Sub(n.lead.begunAt) > steadyTime {
		n.pause = 0
	}
	n.pause = min(max(2*n.pause, shortestPause), longestPause)
	n.offerAt = n.now.Add(n.pause)
	n.endLeading(why)
}

// reviewLead ends a session that the other host is no longer in.
func (n *Node) reviewLead() {
	l, c := &n.lead, n.other
	switch {
	case l.id == 0:
	case l.hasBegun() && !n.shared.isLogging():
		n.giveUp("the other host did not keep up")
	case c == nil:
		n.endLeading("the other daemon fell silent")
	case c.Nonce != l.follower:
		n.endLeading("the other daemon has restarted")
	case l.hasBegun() && c.Follows != l.id:
		n.giveUp("the other daemon has left it")
	}
}

func (n *Node) writeBeat() {
	c := n.Memory.Control
	state := hostState{n.shared.Term, c.CookieKey, c.PreviousCookieKey, c.LastFrontID, c.FrontIDBase, c.FrontIDFixed, uint32(c.LastBackPortUsed)}
	n.recorder.write(bpf.EntryKindHost, octetsOf(&state))
	n.lead.cookieKey = c.CookieKey
}

// tickLead tells whether it wants to run again soon.
func (n *Node) tickLead() (busy bool) {
	l, s := &n.lead, n.shared
	n.giveUpIfOverdue()
	if !l.hasBegun() {
		return false
	}
	if l.beat <= load(&s.Confirmed) && n.now.Sub(l.beatAt) >= helloSpacing-time.Millisecond {
		n.writeBeat()
		l.beat, l.beatAt = load(&s.Reserved), n.now
	}
	if l.wholeAt == 0 {
		n.copyMore()
	}
	raise(&s.Wanted, load(&s.Reserved))
	n.caution.review(s, n.now)
	return l.wholeAt == 0 || load(&s.Wanted) > load(&s.Confirmed)
}

// giveUpIfOverdue takes two looks, since the first may follow a stall of this host.
func (n *Node) giveUpIfOverdue() {
	l := &n.lead
	limit := n.config.Timeout
	if l.wholeAt == 0 { // nothing waits for it
		limit = n.silence()
	}
	switch {
	case n.longestWait() < limit:
		l.overdueSince = 0
	case l.overdueSince == 0:
		l.overdueSince = n.now
		n.shared.resend()
	case n.now.Sub(l.overdueSince) >= bpf.PairGraceNs:
		n.giveUp("the other host did not confirm the log within " + limit.String())
	}
}

func (n *Node) copyMore() {
	l, s := &n.lead, n.shared
	for range copySteps {
		reserved := load(&s.Reserved)
		if reserved-load(&s.Confirmed) > copyAhead || reserved-load(&s.AppliedThere) > copyAheadOfApplied {
			return
		}
		if l.copier.isDone(&n.recorder) {
			n.beginWithholding()
			return
		}
		wentOn := l.copier.step(&n.recorder)
		if !wentOn {
			return
		}
	}
}

// beginWithholding comes before the entry, so a follower that has that has all that was sent without waiting.
func (n *Node) beginWithholding() {
	n.shared.moveStance(bpf.StanceCopying, bpf.StanceWithholding)
	n.recorder.write(bpf.EntryKindWhole, nil)
	n.writeBeat()
	n.lead.wholeAt = load(&n.shared.Reserved)
	n.lead.beat, n.lead.beatAt = n.lead.wholeAt, n.now
}
