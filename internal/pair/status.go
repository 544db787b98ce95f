package pair

import (
	"cmp"
	"maps"
	"time"

	"ngaplb/bpf"
)

// State is whether a takeover would keep everything.
type State string

// The states.
const (
	InSync  State = "in_sync"
	Syncing State = "syncing"
	Alone   State = "alone"
)

// Status is how a host stands to the other.
type Status struct {
	IsActive, IsServing bool
	State               State
	// Reason says why it is alone.
	Reason string
	// IsHeard is of the other daemon, and what follows is zero without it.
	IsHeard, OtherIsActive bool
	OtherRelease           string
	Differences            []string

	Lag      time.Duration
	LagBytes uint64

	Takeovers, Joins, Splits, Resends uint64
	Refused                           map[Refusal]uint64
	// Faults are the latest of each reason, if that is recent.
	Faults []Fault
}

// report is what a node keeps only to tell of it.
type report struct {
	counts   counts
	wasState State
	whyAlone string
	faults   map[Refusal]datedFault
}

type counts struct {
	takeovers, joins, splits uint64
	refused                  map[Refusal]uint64
	// These two are the shared counters as they were at the start.
	resends, repeats uint64
}

type datedFault struct {
	Fault
	at bpf.Instant
}

const faultLife = time.Minute

func newReport(s shared) report {
	return report{
		counts:   counts{refused: make(map[Refusal]uint64), resends: s.Resends, repeats: s.Repeats},
		wasState: Alone, faults: make(map[Refusal]datedFault),
	}
}

func (n *Node) refuse(f *Fault) {
	n.counts.refused[f.Reason]++
	if last, isKnown := n.faults[f.Reason]; !isKnown || n.now.Sub(last.at) > faultLife {
		n.Log.Warn("refused a datagram on the pair's link", "reason", f.Reason, "problem", f.Problem)
	}
	if isBar(f.Reason) {
		n.forgetBars()
	}
	n.faults[f.Reason] = datedFault{*f, n.now}
}

// isBar tells a fault that keeps two daemons apart, and comes with each hello until it is mended.
func isBar(r Refusal) bool { return r == WrongKey || r == OtherVersion || r == OtherTables }

func (n *Node) forgetBars() {
	maps.DeleteFunc(n.faults, func(r Refusal, _ datedFault) bool { return isBar(r) })
}

// isOtherAwake fails long before the other daemon counts as silent. Its kernel keeps the session going
// meanwhile, but a standby without a daemon cannot take over, and a leader may have gone on alone.
func (n *Node) isOtherAwake() bool {
	const missedHellos = 5
	c := n.other
	return c != nil && (c.unheard < missedHellos || n.now.Sub(c.heardAt) < n.config.Timeout+2*helloSpacing)
}

func (n *Node) state() State {
	l := &n.lead
	switch {
	case !n.isOtherAwake(), l.hasBegun() && !n.shared.isLogging():
		return Alone
	case l.wholeAt != 0 && load(&n.shared.AppliedThere) >= l.wholeAt:
		return InSync
	case l.hasBegun():
		return Syncing
	case !n.isFollowing():
		return Alone
	case n.shared.IsWhole:
		return InSync
	}
	return Syncing
}

func (n *Node) noteState() {
	state := n.state()
	switch {
	case state == n.wasState:
	case state == InSync:
		n.counts.joins++
		n.whyAlone = ""
		n.Log.Info("the pair is in sync")
	case n.wasState == InSync:
		n.counts.splits++
		n.Log.Warn("the pair is no longer in sync", "reason", n.reason())
	}
	n.wasState = state
}

func (n *Node) reason() string {
	c := n.other
	switch {
	case n.state() == Syncing:
		return "the copy is under way"
	case c == nil:
		for _, reason := range Refusals() {
			if f, isKnown := n.faults[reason]; isKnown && n.now.Sub(f.at) < n.silence() {
				return f.Problem
			}
		}
		return "the other daemon does not answer"
	case !n.isReady:
		return "this daemon is starting, or does not run its own kernel programs"
	case !c.IsReady:
		return "the other daemon is starting or stopping"
	case !n.isOtherAwake():
		return "the other daemon does not answer"
	}
	return cmp.Or(n.whyAlone, "the session is being made anew")
}

// Status describes the node.
func (n *Node) Status() Status {
	n.now = n.Clock()
	s, counts := n.shared, &n.counts
	status := Status{
		IsActive: n.isActive, IsServing: n.isServing, State: n.state(),
		Takeovers: counts.takeovers, Joins: counts.joins, Splits: counts.splits, Resends: s.Resends - counts.resends,
		Refused: make(map[Refusal]uint64),
	}
	if status.State != InSync {
		status.Reason = n.reason()
	}
	if c := n.other; c != nil {
		status.IsHeard, status.OtherIsActive, status.OtherRelease = true, c.IsActive, c.Release
		status.Differences = n.config.About.Differences(&c.About)
	}
	if n.lead.hasBegun() {
		applied := load(&s.AppliedThere)
		status.Lag, status.LagBytes = n.longestWait(), uint64(load(&s.Reserved)-applied)
	} else if n.isFollowing() {
		status.LagBytes = uint64(load(&s.Received) - load(&s.Applied))
	}
	for _, reason := range Refusals() {
		status.Refused[reason] = counts.refused[reason]
		if f, isKnown := n.faults[reason]; isKnown && n.isRecent(f) {
			status.Faults = append(status.Faults, f.Fault)
		}
	}
	status.Refused[Repeated] = s.Repeats - counts.repeats
	return status
}

func (n *Node) isRecent(f datedFault) bool {
	if isBar(f.Reason) {
		return n.now.Sub(f.at) < n.silence()
	}
	return n.now.Sub(f.at) < faultLife
}
