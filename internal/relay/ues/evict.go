package ues

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// eviction walks the UE table for an AMF that is being emptied. It has a cursor of its own, since
// its pace must not hold up the sweeper.
type eviction struct {
	of       *pool.AMF
	cursor   int
	releases allowance
}

// Evict releases some of an AMF's UEs, at its rate.
func (t *Table) Evict(a *pool.AMF, now bpf.Instant) {
	e, table := &t.evictions[a.Index], t.Memory.UEs
	if e.of != a {
		*e = eviction{of: a}
	}
	for slots := 2 * sweepSlots; slots > 0 && t.Memory.Control.AMFUEs[a.Index] > 0; slots-- {
		if seen := &table[e.cursor]; seen.Phase == bpf.PhaseActive && seen.AMF == a.Index {
			allowed := e.releases.take(now, a.EvictRate)
			if !allowed {
				return
			}
			t.evictUE(seen.ID)
		}
		e.cursor = (e.cursor + 1) % len(table)
	}
}

func (t *Table) evictUE(id bpf.FrontID) {
	ue, ok := t.ByFrontID(ngap.AMFUEID(id))
	if ok && ue.Phase == bpf.PhaseActive {
		t.End(ue, tally.ReleaseEvicted)
	}
	t.gnbs.Commit()
}
