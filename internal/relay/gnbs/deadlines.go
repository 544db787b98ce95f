package gnbs

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
)

// deadlineSpacing, for each gNB that waits, stretches the interval of Expire when thousands do.
const deadlineSpacing = 20 * time.Microsecond

// watch has Expire look at a gNB until it waits for nothing.
func (t *Table) watch(g *GNB) { t.waiting[g] = struct{}{} }

func (t *Table) waitUntil(g *GNB, deadline bpf.Instant) {
	g.deadline = deadline
	t.watch(g)
}

// Expire looks at the deadlines, if it is time to. Lag is how long an answer may have waited unread.
func (t *Table) Expire(now bpf.Instant, lag time.Duration) {
	if now < t.deadlinesAt {
		return
	}
	interval := max(env.ChoreInterval-time.Millisecond, time.Duration(len(t.waiting))*deadlineSpacing)
	t.deadlinesAt = now.Add(interval)
	for g := range t.waiting {
		t.expireFanOuts(g, now)
		t.askObjectorsAgain(g, now)
		t.expireDeadline(g, now, lag)
		if g.waitsForNothing() {
			delete(t.waiting, g)
		}
		t.Commit()
	}
}

func (t *Table) expireDeadline(g *GNB, now bpf.Instant, lag time.Duration) {
	if g.deadline == 0 || now < g.deadline.Add(lag) {
		return
	}
	g.deadline = 0
	if g.HasLeft() || !g.HasSetup() {
		t.Drop(g, "it did not ask for NG Setup")
	} else {
		t.expireSetup(g, now)
	}
}

func (g *GNB) waitsForNothing() bool {
	return g.deadline == 0 && len(g.record.FanOuts) == 0 && g.Objecting == 0
}
