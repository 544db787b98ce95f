package redirect

import (
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
)

// court plays the kernel's part, with one association.
type court struct {
	*Judge
	t            *testing.T
	associations [2]bpf.Association
	now          bpf.Instant
}

var there, back = Pair{0, 1}, Pair{1, 0}

func newCourt(t *testing.T, a, b Features) *court {
	c := &court{Judge: NewJudge(&bpf.Shortcuts{}), t: t, now: 1}
	c.associations[1] = bpf.Association{State: bpf.StateEstablished, LocalTag: 7}
	c.SetDevices([]Device{{Name: "a", Native: true, Physical: true, Features: a}, {Name: "b", Native: true, Features: b}})
	return c
}

func (c *court) wait(d time.Duration) {
	c.now = c.now.Add(d)
	c.Review(c.associations[:], uint64(c.associations[1].Retransmissions), c.now)
}

func (c *court) try(p Pair, lost bool) {
	c.t.Helper()
	c.expect(p, bpf.RedirectUntried)
	a := &c.associations[1]
	c.shared.Trial = bpf.Trial{State: bpf.TrialStateRunning, Association: 1, LocalTag: 7, LastTSN: a.AckedTSN + 1, Retransmissions: a.Retransmissions, From: p.From, To: p.To}
	c.wait(time.Millisecond)
	c.expect(p, bpf.RedirectUntried) // nothing is known yet
	a.AckedTSN++
	if lost {
		a.Retransmissions++
	}
	c.wait(time.Millisecond)
	if c.shared.Trial.State != bpf.TrialStateNone {
		c.t.Fatal("the trial goes on")
	}
}

func (c *court) expect(p Pair, want bpf.Redirect, faults ...string) {
	c.t.Helper()
	if got := c.get(p); got != want || want != bpf.RedirectUntried && !slices.Equal(c.Faults(), faults) {
		c.t.Fatalf("%v is %d, and the faults are %v", p, got, c.Faults())
	}
}

func TestTheKernelsWordNeedsNoTrial(t *testing.T) {
	c := newCourt(t, HasNative, HasNative|CanRedirect|CanBeTarget)
	c.wait(time.Hour)
	c.expect(there, bpf.RedirectFails, "a to b", "b to a")
	c.expect(Pair{0, 0}, bpf.RedirectWorks, "a to b", "b to a")
	c.expect(Pair{1, 1}, bpf.RedirectUntried)
}

func TestAPairThatLosesItsTrialIsTriedEverMoreRarely(t *testing.T) {
	c := newCourt(t, 0, 0)
	for wait := slowRetry; wait <= slowestRetry; wait *= 2 {
		c.try(there, true)
		c.wait(wait - time.Millisecond)
		c.expect(there, bpf.RedirectFails, "a to b")
		c.wait(time.Millisecond)
	}
	c.try(there, false)
	c.expect(there, bpf.RedirectWorks)
	c.expect(Pair{1, 1}, bpf.RedirectWorks)
	c.expect(back, bpf.RedirectUntried)
}

func TestALossHasAPairTriedAgainAndBlamesItOnlyIfItGoesOn(t *testing.T) {
	c := newCourt(t, 0, 0)
	c.try(there, false)
	c.associations[1].Retransmissions++
	c.wait(time.Millisecond)
	for range failuresToBlame - 1 {
		c.try(there, true)
		c.expect(there, bpf.RedirectFails)
		c.wait(time.Minute)
	}
	c.try(there, true)
	c.expect(there, bpf.RedirectFails, "a to b")
}

func TestATrialOnAnAssociationThatEndsShowsNothing(t *testing.T) {
	c := newCourt(t, 0, 0)
	c.shared.Trial = bpf.Trial{State: bpf.TrialStateRunning, Association: 1, LocalTag: 8, To: 1}
	c.wait(time.Millisecond)
	c.try(there, false)
}
