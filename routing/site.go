package routing

import (
	"iter"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/internal/rule"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Site is a gNB as steering sees it. A nil one has no area, and matches no rule.
type Site struct {
	node  rule.Node
	areas []node.Area

	// admitted is the AMFs whose rules allow it in that table.
	table    *Table
	admitted bpf.AMFMask
}

// NewSite describes the gNB at an address.
func NewSite(who node.RANNode, addr netip.Addr, areas []node.Area) *Site {
	return &Site{node: rule.NodeOf(who, addr), areas: areas}
}

func (s *Site) hasArea(matches func(node.Area) bool) bool {
	return s != nil && slices.ContainsFunc(s.areas, matches)
}

// slicesAt yields what the gNB announced for a tracking area; for one that it did not announce,
// what it announced for the network; and for such a network, all that it announced.
func (s *Site) slicesAt(at ngap.Location) iter.Seq[ngap.Slice] {
	return func(yield func(ngap.Slice) bool) {
		if s == nil {
			return
		}
		hasArea := s.hasArea(func(a node.Area) bool { return a.Location == at })
		hasNetwork := hasArea || s.hasArea(func(a node.Area) bool { return a.Network == at.Network })
		for _, a := range s.areas {
			isOtherArea := hasArea && a.TAC != at.TAC
			isOtherNetwork := hasNetwork && a.Network != at.Network
			if isOtherArea || isOtherNetwork {
				continue
			}
			for _, slice := range a.Slices {
				if !yield(slice) {
					return
				}
			}
		}
	}
}

// allowedAt is the AMFs whose rules allow a gNB.
func (t *Table) allowedAt(s *Site) bpf.AMFMask {
	if s == nil {
		return t.allowing(func(rules *rule.Set) bool { return len(rules.GNBs) == 0 })
	}
	if s.table != t {
		s.table = t
		s.admitted = t.allowing(func(rules *rule.Set) bool { return rules.AllowsNode(s.node) })
	}
	return s.admitted
}

// allowing is the AMFs that have no rules, or whose rules pass a test.
func (t *Table) allowing(allows func(*rule.Set) bool) bpf.AMFMask {
	allowed := ^t.ruled
	for amf := range t.ruled.All() {
		if allows(&t.amfs[amf].Rules) {
			allowed |= amf.Mask()
		}
	}
	return allowed
}

func (t *Table) areaOf(s *Site, n *network, tac ngap.TAC) bpf.Area {
	fit := noSlices
	for slice := range s.slicesAt(ngap.Location{Network: n.Network, TAC: tac}) {
		fit.add(n, slice)
	}
	return bpf.Area{
		Network: n.index, TAC: uint32(tac), Fit: fit.result(),
		ByGNBRule: t.allowedAt(s),
		ByTACRule: t.allowing(func(rules *rule.Set) bool { return rules.AllowsTAC(tac) }),
	}
}

// Areas works a gNB's tracking areas out for the kernel, which needs them unless the policy is plain.
func (t *Table) Areas(s *Site) (areas []bpf.Area) {
	for _, a := range s.areas {
		if n := t.servedNetwork(a.Network); n != nil {
			areas = append(areas, t.areaOf(s, n, a.TAC))
		}
	}
	return areas
}
