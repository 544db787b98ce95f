package sctp

import (
	"slices"

	"ngaplb/bpf"
)

// Trouble is what is wrong with an association that is still up.
type Trouble uint8

// The kinds.
const (
	NoTrouble Trouble = iota
	PathDown          // a confirmed path is inactive, and another is not
	Silent            // every path is inactive
	Stuck             // heartbeats are answered, but DATA goes on timing out
)

// stuckErrors is more than a search for the MTU takes.
const stuckErrors = 5

// Trouble looks at an open association, and names the path concerned.
func (e *Endpoint) Trouble(id ID) (Trouble, Flow) {
	a := e.all[id]
	pathIn := func(state bpf.PathState) int {
		return slices.IndexFunc(a.Paths[:], func(p bpf.Path) bool { return p.State == state })
	}
	down := pathIn(bpf.PathStateInactive)
	live := e.Flow(id, int(a.LivePath))
	answers := slices.ContainsFunc(a.paths[:], func(p pathState) bool { return p.answeredAt > a.firstErredAt })
	switch {
	case a.State != bpf.StateEstablished:
	case pathIn(bpf.PathStateActive) < 0:
		return Silent, live
	case a.isStuck() && a.errors >= stuckErrors && answers:
		return Stuck, live
	case down >= 0:
		return PathDown, e.Flow(id, down)
	}
	return NoTrouble, live
}
