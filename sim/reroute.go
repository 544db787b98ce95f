package sim

import (
	"fmt"
	"math"

	"ngaplb/ngap"
)

// Reroute NAS Request (TS 38.413 §8.6.5).

// rerouteElsewhere leaves the set to the first AMF, since a new UE cannot know which that is. No
// Set ID is so large.
var rerouteElsewhere = RerouteTo(math.MaxUint16)

// reroute sends the request. For a set that the UE named it does so as free5GC does: without its
// own ID, and keeping the context.
func (c *ueContext) reroute(step Step, initial []byte) {
	a := c.link.amf
	set, ids := ngap.SetID(step.Size), []ngap.IE{c.ran.IE(ngap.Reject)}
	if step == rerouteElsewhere {
		set = a.anotherSet()
		ids = append(ids, c.id.IE(ngap.Ignore))
		a.forget(c)
	}
	ies := append(ids, ngap.IE{ID: ngap.IENGAPMessage, Value: ngap.AppendOctetString(nil, initial)}, set.IE())
	c.link.Send(1, ngap.Build(nil, ngap.RerouteNASRequest.Request(), ngap.Reject, ies...))
}

// anotherSet is its own if there is no other.
func (a *AMF) anotherSet() ngap.SetID {
	for _, other := range a.world.amfs {
		if other.set() != a.set() {
			return other.set()
		}
	}
	return a.set()
}

// reroute acts on the request in hand. A gNB with one association sends the UE there again.
func (g *GNB) reroute() {
	w, m := g.world, &g.world.message
	leg := g.Legs[m.Connection().RANID]
	if leg == nil { // it has let go, and the message crossed that
		return
	}
	if err := m.Rerouted(&w.enclosed); err != nil {
		w.Fault(fmt.Errorf("%s: UE %d: %w", g.Name, leg.ue.Serial, err))
		return
	}
	set, _ := m.AMFSetID()
	first := leg.via.amf
	leg.via = g.nextInTurn(func(amf ngap.GUAMI) bool { return amf.Set == set && amf != first })
	w.out = ngap.Build(w.out[:0], w.enclosed.Kind, ngap.Ignore, w.enclosed.IEs...)
	leg.send(w.out)
}
