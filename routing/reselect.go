package routing

import (
	"ngaplb/bpf"
	"ngaplb/internal/rule"
	"ngaplb/ngap/node"
)

// The choices that only Go makes: for a UE that has had an AMF already, and for messages about none.

// ChooseAgain chooses the AMF for a rerouted UE. Its slices go before the set that is asked for,
// since free5GC names its own, and hops are few.
func (t *Table) ChooseAgain(r *Request) Choice {
	c := t.beginChoice(r)
	c.byNetwork()
	c.byRules()
	c.byIAB()

	some := c.fit().Some
	all := c.fit().All & some
	tiers := []bpf.AMFMask{c.asked & all, c.asked & some, c.asked, all, some, everyAMF}
	if len(r.Slices) > 0 {
		some = c.own.Some
		all = c.own.All & some
		tiers = []bpf.AMFMask{c.asked & all, c.asked & some, all, some, c.asked}
	}
	for _, tier := range tiers {
		if c.may&tier != 0 {
			c.may &= tier
			c.favour(^c.shedding(), bpf.NarrowedByOverload)
			return c.choose(t.byWeight(prefer(c.may, t.Steering.Open), r.ID), bpf.WhyReroute)
		}
	}
	return c.refuse(NoneMayServe)
}

// Reroute is ChooseAgain in short.
func (t *Table) Reroute(r *Request) (bpf.AMFIndex, bool) {
	c := t.ChooseAgain(r)
	return c.AMF, c.Refusal == NotRefused
}

// sharingWith is the AMFs that have the state of one's UEs: those of its set, if both say so.
func (t *Table) sharingWith(amf bpf.AMFIndex) (set bpf.AMFMask) {
	for _, g := range t.guamis {
		if (g.Members & t.Shared).Has(amf) {
			set |= t.matchGUAMIs(g.Bits, allBits&^pointerBits, t.Shared).Members
		}
	}
	return set
}

// Heir chooses the AMF that takes over a UE of one that shares its state and is lost.
func (t *Table) Heir(lost bpf.AMFIndex, among bpf.AMFMask, id bpf.FrontID) (bpf.AMFIndex, bool) {
	among &= t.sharingWith(lost) & t.Steering.Reachable
	if among == 0 {
		return 0, false
	}
	backups := t.matchGUAMIs(0, 0, lost.Mask()).Backups
	return t.byWeight(prefer(prefer(among, t.Steering.Open), backups), id), true
}

// InNetworkOf is the AMFs that serve the network of a UE that has this AMF. If the UE's tag leaves
// that in doubt, they serve each that it could be.
func (t *Table) InNetworkOf(ue bpf.UE) bpf.AMFMask {
	serving := everyAMF
	for _, n := range t.networks {
		if n.amfs.Has(ue.AMF) && (ue.Network == n.tag || ue.Network == 0) {
			serving &= n.amfs
		}
	}
	return serving
}

// MayInherit is the AMFs that a connected UE at a gNB may be moved to. Its cell and slices are not
// known, so a rule must allow one of the gNB's areas, and every slice that its AMF's rule does.
func (t *Table) MayInherit(ue bpf.UE, at *Site) bpf.AMFMask {
	owner := t.amfs[ue.AMF]
	if owner == nil {
		return 0
	}
	return t.InNetworkOf(ue) & t.allowedAt(at) & t.allowing(func(rules *rule.Set) bool {
		inArea := at.hasArea(func(a node.Area) bool { return rules.AllowsTAC(a.TAC) })
		return inArea && rules.AllowsSlicesOf(owner.Rules)
	})
}

// Alternatives is the other AMFs that serve a network of this one's.
func (t *Table) Alternatives(amf bpf.AMFIndex) (others bpf.AMFMask) {
	for _, n := range t.networks {
		if n.amfs.Has(amf) {
			others |= n.amfs
		}
	}
	return others & t.Steering.Reachable &^ amf.Mask()
}

// ForIdentity finds the AMF that knows a UE which has no connection, or else one that stands in for it.
func (t *Table) ForIdentity(r *Request) (bpf.AMFIndex, bool) {
	c := t.beginChoice(r)
	c.byNetwork()
	c.findNamed()
	for _, tier := range [...]bpf.AMFMask{c.named.Owners, c.named.Backups, c.neighbours} {
		if c.may&tier != 0 {
			return ByHash(c.may&tier, uint32(r.IE.TMSI)), true
		}
	}
	return 0, false
}

// ForNode chooses an AMF for a message about no UE, the same one for the same key.
func (t *Table) ForNode(among bpf.AMFMask, key uint32) bpf.AMFIndex {
	return ByHash(prefer(prefer(among, t.Steering.Open), t.Steering.General), key)
}
