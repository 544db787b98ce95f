package gnbs

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/pool"
)

// The loss of links.

const (
	// suspectTime is how soon after a replay a loss is held against the request.
	suspectTime = time.Second
	// fatalStrikes is how many such losses show that the request kills the AMF.
	fatalStrikes env.Streak = 2
)

func (l *link) killsAMF() bool { return l.strikes >= fatalStrikes }

// LinkFailed deals with a back association that has ended, or could not be made.
func (t *Table) LinkFailed(g *GNB, a *pool.AMF, why string) {
	if g.HasLeft() {
		t.closeLink(g, a)
		t.freeIfGone(g)
		return
	}
	wasAccepted := g.Accepted.Has(a.Index)
	t.noteFailure(g, a, why)
	if wasAccepted {
		// If the AMF has restarted, each heartbeat draws an ABORT, which brings two more.
		t.SendHeartbeat(a)
		t.SendHeartbeat(a)
	}
	t.reviewSetup(g)
	t.serveLine(a)
}

// AbortLinks aborts all links to an AMF that is lost.
func (t *Table) AbortLinks(a *pool.AMF, why string) {
	for g := range t.All() {
		if g.HasLeft() || g.Links[a.Index].Back == 0 {
			continue
		}
		t.noteFailure(g, a, why)
		g.linkTo(a).failures = 0
		t.reviewSetup(g)
		t.Commit()
	}
}

// noteFailure closes a link, and sets when it is tried again.
func (t *Table) noteFailure(g *GNB, a *pool.AMF, why string) {
	l, now := g.linkTo(a), t.Clock()
	wasAccepted := g.Accepted.Has(a.Index)
	var undelivered [][]byte
	if wasAccepted && t.pool.Table().Shared.Has(a.Index) {
		undelivered = t.SCTP.Unacknowledged(g.Links[a.Index].Back)
	}
	t.closeLink(g, a)
	if undelivered != nil {
		t.News.Undelivered(g.ID, undelivered)
	}

	// Of the requests that the AMF lived to answer, only the last is suspect.
	followsReplay := l.askedAt != 0 && now.Sub(l.askedAt) < suspectTime
	isSuspect := !wasAccepted || t.toAMF[a.Index].lastAsked == g
	if followsReplay && isSuspect {
		l.strikes.Extend()
	} else if wasAccepted {
		l.strikes = 0
	}
	l.askedAt = 0
	l.postpone(now)
	if l.killsAMF() {
		why += " right after this gNB's NG Setup Request, again"
	}

	if a.Accepted() == 0 {
		t.pool.NoteFailure(a, why)
	} else {
		l.failures.Extend()
	}
	if wasAccepted || l.killsAMF() {
		t.Log.Warn("back association lost", "gnb", g.Label(), "amf", a.Name, "reason", why)
	}
}

// postpone sets when a link that has failed is tried again.
func (l *link) postpone(now bpf.Instant) {
	pause := l.failures.Backoff(100*time.Millisecond, 10*time.Second)
	if l.killsAMF() {
		doublings := 3 * (l.strikes - fatalStrikes)
		pause = doublings.Backoff(4*time.Second, 10*time.Minute)
	}
	l.retryAt = now.Add(pause)
}
