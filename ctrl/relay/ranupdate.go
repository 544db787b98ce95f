package relay

import (
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// ranUpdate takes a RAN Configuration Update (TS 38.413 §8.7.2) to every AMF. It succeeds unless
// an AMF fails it and none accepts it: one AMF's silence must not keep a cell down.
func (r *Relay) ranUpdate(from origin) outcome {
	g := from.gnb
	if _, fault := node.ReadRANNode(&r.message); fault != nil {
		return r.refuseFaulty(from, fault)
	}
	f := fanOut{Procedure: ngap.RANConfigurationUpdate, Setup: g.Setup, Answer: ngap.Build(nil, ngap.RANConfigurationUpdate.Success(), ngap.Reject)}
	folded, _ := node.FoldUpdate(g.Setup, r.pdu) // both were scanned
	r.storeSetup(g, folded)
	f.Waiting = r.copyTo(g, g.Accepted)

	// An AMF that refused the old configuration, or is being asked about it, gets the new one.
	for index, l := range g.links {
		if !g.Accepted.Has(index) && l.strikes < 2 {
			r.closeLink(g, r.amfs[index])
			l.retryAt = 0
		}
	}
	r.startFanOut(g, f, r.config.Timers.ProcedureTimeout)
	return consumed
}

// storeSetup replaces the NG Setup Request that later AMFs get.
func (r *Relay) storeSetup(g *gnb, setup []byte) {
	var m ngap.Message
	if m.Scan(setup) != nil {
		return
	}
	if who, fault := node.ReadRANNode(&m); fault == nil {
		r.changed(g).Setup, g.NodeID, g.Name = setup, who.ID, who.Name
		r.registry.PutGNBs(routing.GNB{ID: g.id, NodeID: who.ID, Name: who.Name})
	}
}
