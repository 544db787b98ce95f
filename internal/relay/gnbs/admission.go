package gnbs

import (
	"time"

	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// What a gNB's earlier UEs mean for its next one. The kernel does the same in src/plan.h.

// TakeTurn applies limits.new_ues_per_second, with a burst of one second's worth.
func (t *Table) TakeTurn(g *GNB) (withinRate bool) {
	interval := time.Duration(t.Memory.Control.AdmitInterval)
	if interval == 0 {
		return true
	}
	now := t.Clock()
	next := max(g.AdmitAt, now.Add(-time.Second)).Add(interval)
	if next > now {
		return false
	}
	t.edit(g)
	g.AdmitAt = next
	return true
}

// DrawLot gives a new UE the lot by which an overloaded AMF sheds its share.
func (t *Table) DrawLot(g *GNB) node.Percent {
	lot := routing.Lot(g.ID, g.Arrivals)
	t.edit(g)
	g.Arrivals++
	return lot
}
