// Package gnbs keeps the gNBs and their links: each one's back association to each AMF, its stored
// NG Setup, what it has been told of the pool, and its requests that went to several AMFs. It knows
// UE connections only by the epochs that end them all at once.
package gnbs

import (
	"encoding/json"
	"iter"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// Table is the gNBs.
type Table struct {
	*env.Env
	pool *pool.Pool

	byID     []*GNB // nil where free
	freeIDs  []bpf.GNBID
	registry *routing.Registry
	unsaved  []*GNB
	toAMF    [bpf.MaxAMFs]amfLinks

	waiting     map[*GNB]struct{} // those with a deadline
	deadlinesAt bpf.Instant

	// What follows from the pool, with the edition that it was last brought up to.
	adverts        map[bpf.AMFMask]advert
	advertsEdition pool.Edition
	areasEdition   pool.Edition
	toldEdition    pool.Edition
	linksChanged   bool // since the gNBs were last told
}

// New makes an empty table. Adopt must follow.
func New(e *env.Env, p *pool.Pool) *Table {
	return &Table{
		Env:      e,
		pool:     p,
		byID:     make([]*GNB, len(e.Memory.GNBs)),
		registry: routing.NewRegistry(),
		waiting:  make(map[*GNB]struct{}),
		adverts:  make(map[bpf.AMFMask]advert),
	}
}

// At is nil for an ID that is not in use.
func (t *Table) At(id bpf.GNBID) *GNB { return t.byID[id] }

// All gives the gNBs by ID.
func (t *Table) All() iter.Seq[*GNB] {
	return func(yield func(*GNB) bool) {
		for _, g := range t.byID {
			if g != nil && !yield(g) {
				return
			}
		}
	}
}

// WithNodeID lists the gNBs that have this Global RAN Node ID.
func (t *Table) WithNodeID(id node.RANNodeID) []*GNB { return t.gnbsFor(t.registry.GNBsWithNodeID(id)) }

// Named lists those that have this RAN Node Name.
func (t *Table) Named(name string) []*GNB { return t.gnbsFor(t.registry.GNBsNamed(name)) }

func (t *Table) gnbsFor(entries []*routing.GNB) (found []*GNB) {
	for _, entry := range entries {
		found = append(found, t.byID[entry.ID])
	}
	return found
}

// Count includes those that are not set up yet, or are leaving.
func (t *Table) Count() int { return len(t.byID) - 1 - len(t.freeIDs) }

// Limit bounds Count.
func (t *Table) Limit() int { return min(t.Config.Limits.GNBs, len(t.byID)-1) }

// edit must come before a change to a gNB's shared state.
func (t *Table) edit(g *GNB) { t.Memory.EditGNB(g.ID) }

// editRecord must come with a change to a gNB's record, which is then stored before the step ends.
func (t *Table) editRecord(g *GNB) {
	if !g.unsaved {
		g.unsaved = true
		t.unsaved = append(t.unsaved, g)
	}
}

// EndStep stores the records that have changed. It must come last in every step.
func (t *Table) EndStep() {
	for _, g := range t.unsaved {
		g.unsaved = false
		if t.byID[g.ID] == g {
			t.saveRecord(g)
		}
	}
	t.unsaved = t.unsaved[:0]
	t.Post.FlushTrace()
}

func (t *Table) saveRecord(g *GNB) {
	data, _ := json.Marshal(g.record) // none of its types can fail
	t.edit(g)
	stored := t.Memory.PutRecord(&g.Record, data)
	if !stored {
		t.Log.Warn("no room to store a gNB's state, so a restart would lose its latest change: raise limits.buffer", "gnb", g.Label())
	}
}

// Commit ends a step that the relay began itself. The endpoint commits those that it began.
func (t *Table) Commit() {
	t.EndStep()
	t.Memory.Commit()
}
