package ues

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// sweeper walks the UE table. The loss of a gNB or an AMF only changes an epoch, which takes all
// its connections out of use at once and survives a crash; the sweeper then frees or releases
// them, a few at a time. It also finds those that have waited too long.
type sweeper struct {
	cursor   int
	urgent   int // slots left of a pass that is wanted now
	movedAt  bpf.Instant
	releases allowance
}

const (
	// A pass that nothing hurries takes this long, or longer if it would cost more slots a second.
	sweepPeriod = 5 * time.Second
	sweepRate   = 100_000
	// One call takes no more slots, or connections that need work, than this.
	sweepSlots = 32768
	sweepWork  = 512
)

// allowance paces something, in bursts no larger than its callers' own pace makes necessary.
type allowance struct{ next bpf.Instant }

func (a *allowance) take(now bpf.Instant, perSecond int) (allowed bool) {
	if a.next > now {
		return false
	}
	a.next = max(a.next, now.Add(-2*env.ChoreInterval)).Add(time.Second / time.Duration(perSecond))
	return true
}

// HurrySweeper asks for a whole pass, as fast as may be.
func (t *Table) HurrySweeper() { t.sweeper.urgent = len(t.Memory.UEs) }

// slotsDue is how far the sweeper should move now, in a table of this size.
func (s *sweeper) slotsDue(now bpf.Instant, size int) int {
	timePerSlot := max(sweepPeriod/time.Duration(size), time.Second/sweepRate)
	unhurried := int(min(now.Sub(s.movedAt), time.Second) / timePerSlot)
	return min(max(unhurried, s.urgent), sweepSlots)
}

// Sweep moves the sweeper on, and tells whether it has more to do at once.
func (t *Table) Sweep(now bpf.Instant) (busy bool) {
	s, table := &t.sweeper, t.Memory.UEs
	slots := s.slotsDue(now, len(table))
	if slots == 0 {
		return false
	}
	s.movedAt = now
	if t.Memory.Control.UEs == 0 {
		s.urgent = 0
		return false
	}
	for work := 0; slots > 0 && work < sweepWork; slots-- {
		seen := &table[s.cursor]
		// Only a loss can have made an active connection stale, and a loss hurries the sweeper.
		isWorthALook := seen.Phase != bpf.PhaseFree && (seen.Phase != bpf.PhaseActive || s.urgent > 0)
		if isWorthALook && t.needsSweeping(seen, now) {
			work++
			done := t.sweepUE(seen.ID, now)
			if !done {
				break
			}
			t.gnbs.Commit()
		}
		s.cursor = (s.cursor + 1) % len(table)
		s.urgent = max(s.urgent-1, 0)
	}
	t.gnbs.Commit()
	return s.urgent > 0
}

// needsSweeping looks at a connection without owning it.
func (t *Table) needsSweeping(ue *bpf.UE, now bpf.Instant) bool {
	if !t.Memory.KnownToGNB(ue) || t.isOverdue(ue, now) {
		return true
	}
	switch ue.Phase {
	case bpf.PhaseOrphan:
		return true
	case bpf.PhaseClosing, bpf.PhaseTarget: // it waits for its gNB alone
		return false
	}
	return !t.isOnPresentLink(ue)
}

// isOverdue tells a connection that has waited too long. Only an active one waits for nothing.
func (t *Table) isOverdue(ue *bpf.UE, now bpf.Instant) bool {
	return ue.Phase != bpf.PhaseActive && now.Sub(ue.Since) > t.Config.Timers.PendingTimeout
}

// sweepUE fails if limits.release_rate makes the connection wait its turn.
func (t *Table) sweepUE(id bpf.FrontID, now bpf.Instant) (done bool) {
	ue, ok := t.Memory.UE(id)
	if !ok || !t.needsSweeping(&ue, now) {
		return true
	}
	if !t.Memory.KnownToGNB(&ue) {
		t.LetGo(ue)
		return true
	}

	ue = t.Settle(ue)
	switch {
	case ue.Phase == bpf.PhaseOrphan:
		allowed := t.sweeper.releases.take(now, t.Config.Limits.ReleaseRate)
		if !allowed {
			return false
		}
		t.SendRelease(ue)
	case ue.Phase == bpf.PhaseSwitching && t.HasReachedAMF(&ue):
		t.abandonSwitch(ue) // an Acknowledge can still come, and show that the UE has moved
	case ue.Phase == bpf.PhaseSwitching:
		t.LoseSwitch(ue)
	case !t.isOverdue(&ue, now):
	case IsInquiry(ue): // instances.timeout is the longer, or restarts have renewed it
		t.FailInquiry(ue, ngap.CauseNoTransport, tally.DropInstanceSilent)
	case ue.Phase == bpf.PhaseNew:
		t.End(ue, tally.ReleaseTimeout)
	default: // the gNB never answered
		t.LetGoAndClear(ue)
	}
	return true
}
