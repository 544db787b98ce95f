// Package rule has the limits that an operator puts on an AMF: the tracking areas, slices and gNBs
// that it may serve.
package rule

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Set is an AMF's rules. A list that is empty limits nothing.
type Set struct {
	TACs   []TACs  `json:"tacs,omitempty"`
	Slices []Slice `json:"slices,omitempty"`
	GNBs   []GNBs  `json:"gnbs,omitempty"`
}

// Node is what a RAN node is known by.
type Node struct {
	node.RANNode
	addr      netip.Addr
	number    uint32 // the gNB ID within its Global RAN Node ID
	hasNumber bool
}

var numberInNodeID = regexp.MustCompile(`-([0-9]+)/[0-9]+$`)

// NodeOf describes the RAN node at an address.
func NodeOf(who node.RANNode, addr netip.Addr) Node {
	n := Node{RANNode: who, addr: addr}
	if found := numberInNodeID.FindStringSubmatch(string(who.ID)); found != nil {
		number, err := strconv.ParseUint(found[1], 10, 32)
		n.number, n.hasNumber = uint32(number), err == nil
	}
	return n
}

// IsZero tells whether the set limits nothing.
func (s Set) IsZero() bool { return len(s.TACs)+len(s.Slices)+len(s.GNBs) == 0 }

// AllowsTAC is false for ngap.NoTAC, if there is a rule.
func (s Set) AllowsTAC(tac ngap.TAC) bool {
	return len(s.TACs) == 0 || slices.ContainsFunc(s.TACs, func(t TACs) bool { return t.has(uint32(tac)) })
}

// AllowsSlice tells whether the AMF may be given UEs of a slice.
func (s Set) AllowsSlice(slice ngap.Slice) bool {
	return len(s.Slices) == 0 || slices.Contains(s.Slices, Slice(slice))
}

// AllowsNode tells whether the AMF may be given a RAN node's UEs.
func (s Set) AllowsNode(n Node) bool {
	return len(s.GNBs) == 0 || slices.ContainsFunc(s.GNBs, func(g GNBs) bool { return g.has(n) })
}

// AllowsSlicesOf tells whether s allows every slice that other does.
func (s Set) AllowsSlicesOf(other Set) bool {
	if len(s.Slices) == 0 {
		return true
	}
	otherAllowsAll := len(other.Slices) == 0
	isBarred := func(slice Slice) bool { return !s.AllowsSlice(ngap.Slice(slice)) }
	return !otherAllowsAll && !slices.ContainsFunc(other.Slices, isBarred)
}

// SharesTACWith tells whether both sets allow some tracking area.
func (s Set) SharesTACWith(other Set) bool {
	startsWithin := func(a, b Set) bool {
		return slices.ContainsFunc(a.TACs, func(t TACs) bool { return b.AllowsTAC(ngap.TAC(t.first)) })
	}
	return len(s.TACs) == 0 || startsWithin(s, other) || startsWithin(other, s)
}

// String gives the rules as the configuration has them.
func (s Set) String() string {
	lists := slices.Concat(formatList("tacs", s.TACs), formatList("slices", s.Slices), formatList("gnbs", s.GNBs))
	return strings.Join(lists, ", ")
}

func formatList[T fmt.Stringer](key string, items []T) []string {
	if len(items) == 0 {
		return nil
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = item.String()
	}
	return []string{fmt.Sprintf("%s: [%s]", key, strings.Join(texts, ", "))}
}
