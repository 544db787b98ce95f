package routing

import (
	"ngaplb/bpf"
	"ngaplb/ngap"
)

// Select and its helpers are the twin of src/steer.h, which leaves slices to Go.

// Request is what a choice depends on.
type Request struct {
	NAS, IE ngap.Identity
	Set     ngap.SetID
	HasSet  bool
	PLMN    ngap.PLMN // zero if it is not known
	Slices  []ngap.Slice
	// Among is the AMFs that may be chosen, and ID is the UE's front ID.
	Among bpf.AMFMask
	ID    bpf.FrontID
}

// Read fills in what a message says of its UE.
func (r *Request) Read(m *ngap.Message) {
	r.NAS, r.IE, r.Slices = m.NASIdentity(), m.STMSI(), m.AppendSlices(r.Slices[:0], ngap.IEAllowedNSSAI)
	r.Set, r.HasSet = m.AMFSetID()
	r.PLMN, _ = m.PLMN()
}

const everyAMF = ^bpf.AMFMask(0)

// Select chooses the AMF for an Initial UE Message.
func (t *Table) Select(r *Request) (amf bpf.AMFIndex, why bpf.Why, ok bool) {
	s := &t.Steering
	usable, general, home, lastWhy := r.Among&s.Reachable, s.General, t.serving(r.PLMN), bpf.WhyWeight
	// A set with no usable AMF limits nothing. Some gNBs name the set of every returning UE, and
	// those UEs would have no service for as long as it is down.
	if inSet := t.inSet(r.Set) & usable; r.HasSet && inSet != 0 {
		usable, general, lastWhy = inSet, inSet, bpf.WhyAMFSetID
	}

	for why, id := range [...]ngap.Identity{bpf.WhyNASIdentity: r.NAS, bpf.WhySTMSI: r.IE} {
		if owners := t.match(id, allBits).Owners & usable; owners != 0 {
			return ByHash(prefer(owners, home), uint32(id.TMSI)), bpf.Why(why), true
		}
	}

	id := r.NAS
	if id.Form == ngap.NoIdentity {
		id = r.IE
	}
	named, neighbours := t.match(id, allBits), t.match(id, allBits&^pointerBits).Members&home
	if named.Members&^general == 0 { // a dedicated AMF stands in only for another
		neighbours &= general
	}
	anyone := t.forSlices(home&general&usable, r)
	for _, among := range [...]bpf.AMFMask{usable & s.Open, usable} {
		switch {
		case among&named.Backups != 0:
			return t.byWeight(among&named.Backups, r.ID), bpf.WhyBackup, true
		case among&neighbours != 0:
			return t.byWeight(among&neighbours, r.ID), bpf.WhySameSet, true
		case among&anyone != 0:
			return t.byWeight(among&anyone, r.ID), lastWhy, true
		}
	}
	return 0, 0, false
}

// Reroute chooses the AMF for a rerouted UE: one of the set that is asked for, at best with its
// slices, or else one outside that serves its slices.
func (t *Table) Reroute(r *Request) (bpf.AMFIndex, bool) {
	usable := r.Among & t.Steering.Reachable
	inSet, serving := usable&t.inSet(r.Set), usable&t.serving(r.PLMN)
	all, some := t.withSlices(r)
	if !r.HasSet {
		inSet = 0
	}
	for _, among := range [...]bpf.AMFMask{inSet & all, inSet & some, inSet, serving & all, serving & some} {
		if among != 0 {
			return t.byWeight(prefer(among, t.Steering.Open), r.ID), true
		}
	}
	return 0, false
}

// Heir chooses the AMF that takes over a UE of one that shares its state and is lost.
func (t *Table) Heir(lost bpf.AMFIndex, among bpf.AMFMask, id bpf.FrontID) (bpf.AMFIndex, bool) {
	var set, backups bpf.AMFMask
	for _, g := range t.Steering.GUAMIs[:t.Steering.GUAMICount] {
		if g.Members.Has(lost) {
			set, backups = set|t.matchBits(g.Bits, allBits&^pointerBits).Members, backups|g.Backups
		}
	}
	if among &= set & t.Shared & t.Steering.Reachable; among == 0 || !t.Shared.Has(lost) {
		return 0, false
	}
	return t.byWeight(prefer(prefer(among, t.Steering.Open), backups), id), true
}

// ForNode chooses an AMF for a message about no UE, the same one for the same key.
func (t *Table) ForNode(among bpf.AMFMask, key uint32) bpf.AMFIndex {
	return ByHash(prefer(prefer(among, t.Steering.Open), t.Steering.General), key)
}

// prefer narrows a set, unless that would empty it.
func prefer(among, better bpf.AMFMask) bpf.AMFMask {
	if among&better != 0 {
		return among & better
	}
	return among
}

func (t *Table) inSet(set ngap.SetID) bpf.AMFMask {
	return t.matchBits(uint64(set)<<6, setBits).Members
}

// match unites the GUAMIs that agree with an identity in these bits, as far as it has them.
func (t *Table) match(id ngap.Identity, bits uint64) bpf.ServedGUAMI {
	switch id.Form {
	case ngap.NoIdentity:
		return bpf.ServedGUAMI{}
	case ngap.STMSI:
		bits &= setBits | pointerBits
	}
	return t.matchBits(guamiBits(id.GUAMI), bits)
}

func (t *Table) matchBits(value, bits uint64) (all bpf.ServedGUAMI) {
	for _, g := range t.Steering.GUAMIs[:t.Steering.GUAMICount] {
		if (g.Bits^value)&bits == 0 {
			all.Owners, all.Members, all.Backups = all.Owners|g.Owners, all.Members|g.Members, all.Backups|g.Backups
		}
	}
	return all
}

// serving narrows nothing for a PLMN that no AMF serves: it is for an AMF to reject that UE.
func (t *Table) serving(plmn ngap.PLMN) bpf.AMFMask {
	for _, p := range t.Steering.PLMNs[:t.Steering.PLMNCount] {
		if p.PLMN == plmnBits(plmn) {
			return p.AMFs
		}
	}
	return everyAMF
}

// withSlices gives the AMFs that serve all of the UE's slices, and those that serve some.
func (t *Table) withSlices(r *Request) (all, some bpf.AMFMask) {
	plmn := r.PLMN
	if t.serving(plmn) == everyAMF {
		plmn = ngap.PLMN{}
	}
	all = everyAMF
	for _, slice := range r.Slices {
		all, some = all&t.slices[plmnSlice{plmn, slice}], some|t.slices[plmnSlice{plmn, slice}]
	}
	return all, some
}

func (t *Table) forSlices(among bpf.AMFMask, r *Request) bpf.AMFMask {
	all, some := t.withSlices(r)
	return prefer(prefer(among, some), all)
}

// ByHash is rendezvous hashing, so that a key keeps its AMF as others come and go.
func ByHash(among bpf.AMFMask, key uint32) bpf.AMFIndex {
	var best uint64
	for i := range among.All() {
		h := (uint64(key)<<8 | uint64(i)) * 0x9e3779b97f4a7c15
		h = (h ^ h>>32) * 0xd6e8feb86659fd93
		best = max(best, (h>>9|1<<55)<<7|uint64(i))
	}
	return bpf.AMFIndex(best % bpf.MaxAMFs)
}

// byWeight needs no state but the front ID: consecutive IDs times the golden ratio spread evenly,
// so even a few UEs split by weight. If no candidate has a weight, all count alike.
func (t *Table) byWeight(among bpf.AMFMask, id bpf.FrontID) (amf bpf.AMFIndex) {
	var total, least int64
	for i := range among.All() {
		total += int64(t.Steering.Weights[i])
	}
	if total == 0 {
		total, least = int64(among.Len()), 1
	}
	point := int64(uint32(id)*0x9e3779b9) * total >> 32
	for amf = range among.All() {
		if point -= int64(t.Steering.Weights[amf]) + least; point < 0 {
			break
		}
	}
	return amf
}
