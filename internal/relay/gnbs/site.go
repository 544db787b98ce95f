package gnbs

import (
	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// What steering knows of a gNB: who it is, and the areas and slices that it announced.

// Site needs a gNB that HasSetup.
func (g *GNB) Site() *routing.Site {
	if g.site == nil {
		who := node.RANNode{ID: g.NodeID(), Name: g.Name()}
		g.site = routing.NewSite(who, g.Address.Addr(), node.ReadAreas(g.scanSetup()))
	}
	return g.site
}

func (g *GNB) scanSetup() *ngap.Message {
	m := new(ngap.Message)
	_ = m.Scan(g.record.Setup) // it was scanned before it was stored
	return m
}

func (g *GNB) entry() routing.GNB { return routing.GNB{ID: g.ID, NodeID: g.NodeID(), Name: g.Name()} }

// storeSetup replaces a gNB's NG Setup Request, which later AMFs get.
func (t *Table) storeSetup(g *GNB, setup []byte, who node.RANNode) {
	t.editRecord(g)
	g.record.Setup = setup
	g.record.NodeID = who.ID
	g.record.Name = who.Name
	g.site = nil
	t.registry.PutGNBs(g.entry())
	t.publishAreas(g)
}

func (t *Table) publishAreas(g *GNB) {
	table := t.pool.Table()
	var areas []bpf.Area
	if !table.Policy.Plain {
		areas = table.Areas(g.Site())
	}
	if areas != nil || g.Areas != 0 {
		t.Memory.PutAreas(g.ID, table.Policy.Edition, areas)
	}
}

// RefreshAreas follows a change of the pool. Until it has, the kernel leaves new UEs to Go.
func (t *Table) RefreshAreas() {
	if t.areasEdition == t.pool.Edition() {
		return
	}
	t.areasEdition = t.pool.Edition()
	for g := range t.All() {
		if g.HasSetup() {
			t.publishAreas(g)
			t.Commit()
		}
	}
}
