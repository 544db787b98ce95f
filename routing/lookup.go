package routing

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Looking things up in the table: the twin of src/policy.h.

// The parts of a GUAMI's bits.
const (
	pointerBits = 0x3f
	setBits     = 0xffc0
	plmnMask    = 0xffffff << 24
	allBits     = 1<<48 - 1
)

func plmnBits(p ngap.PLMN) uint32 { return uint32(p[0])<<16 | uint32(p[1])<<8 | uint32(p[2]) }

func guamiBits(g ngap.GUAMI) uint64 {
	return uint64(plmnBits(g.PLMN))<<24 | uint64(g.Region)<<16 | uint64(g.Set)<<6 | uint64(g.Pointer)
}

// servedNetwork is nil for a network that no AMF has announced.
func (t *Table) servedNetwork(wanted ngap.Network) *network {
	for _, n := range t.networks {
		if n.Network == wanted {
			return n
		}
	}
	return nil
}

// unservedNetwork stands for a network that exists, and has no AMF here.
var unservedNetwork network

// networkOf finds the UE's network. A PLMN that neither an AMF nor the gNB has announced is taken
// for the gNB's mistake, and left to an AMF to judge.
func (t *Table) networkOf(r *Request) *network {
	if n := t.servedNetwork(r.Network()); n != nil {
		return n
	}
	inPool := slices.ContainsFunc(t.networks, func(n *network) bool { return n.PLMN == r.PLMN })
	switch {
	case r.PLMN == ngap.PLMN{} && len(t.networks) == 1:
		return t.networks[0]
	case inPool || r.Site.hasArea(func(a node.Area) bool { return a.PLMN == r.PLMN }):
		return &unservedNetwork
	}
	return &t.unknownNetwork
}

// matchGUAMIs unites the GUAMIs that have these bits, as far as some AMFs announce them.
func (t *Table) matchGUAMIs(value, known uint64, among bpf.AMFMask) (all bpf.ServedGUAMI) {
	for _, g := range t.guamis {
		if (g.Bits^value)&known == 0 && g.Members&among != 0 {
			all.Owners |= g.Owners & among
			all.Members |= g.Members & among
			all.Backups |= g.Backups
		}
	}
	return all
}

// lookUp finds what an identity names in a network, but for some of its bits.
func (t *Table) lookUp(n *network, id ngap.Identity, ignored uint64) bpf.ServedGUAMI {
	switch id.Form {
	case ngap.GUTI:
		return t.lookUpGUAMI(n, id.GUAMI, allBits&^ignored)
	case ngap.STMSI:
		return t.lookUpShort(n, id.Set, id.Pointer, (setBits|pointerBits)&^ignored)
	}
	return bpf.ServedGUAMI{}
}

// An AMF that has one order of digits for both NAS and NGAP is found at the second try.
func (t *Table) lookUpGUAMI(n *network, g ngap.GUAMI, known uint64) bpf.ServedGUAMI {
	if named := t.matchGUAMIs(guamiBits(g), known, n.amfs); named.Members != 0 {
		return named
	}
	g.PLMN = g.PLMN.NAS()
	return t.matchGUAMIs(guamiBits(g), known, n.amfs)
}

// A Set ID means something only within its PLMN.
func (t *Table) lookUpShort(n *network, set ngap.SetID, pointer ngap.Pointer, known uint64) bpf.ServedGUAMI {
	bits := guamiBits(ngap.GUAMI{PLMN: n.PLMN, Set: set, Pointer: pointer})
	if named := t.matchGUAMIs(bits, known|plmnMask, n.amfs); named.Members != 0 {
		return named
	}
	return t.matchGUAMIs(bits, known, n.borrowers)
}

// fit is how the AMFs stand to one slice. One that none serves counts against none.
func (n *network) fit(slice ngap.Slice) bpf.SliceFit {
	fit := n.slices[slice]
	fit.All = prefer(everyAMF, fit.Some)
	return fit
}

// fitting gathers how the AMFs stand to several slices.
type fitting struct {
	bpf.SliceFit
	hasSlices bool
}

var noSlices = fitting{SliceFit: bpf.SliceFit{All: everyAMF, Overloaded: everyAMF}}

func (f *fitting) add(n *network, slice ngap.Slice) {
	fit := n.fit(slice)
	f.All &= fit.All
	f.Some |= fit.Some
	f.Listed |= fit.Listed
	f.Overloaded &= fit.Overloaded
	f.hasSlices = true
}

func (f *fitting) result() bpf.SliceFit {
	if !f.hasSlices {
		return bpf.SliceFit{}
	}
	return f.SliceFit
}
