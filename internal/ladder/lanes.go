package ladder

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"ngaplb/internal/callflow"
)

const (
	// maxLanes still leaves room for their names. A UE that meets more nodes goes on under a new heading.
	maxLanes = 6
	// The columns of the outer lanes. The times stand before the first.
	firstColumn, lastColumn = 9, Columns - 6
	// leastGap between two lanes holds a name. The others hold the longest ID on an arrow.
	leastGap, frontGap, backGap = 12, 23, 27
)

// laneName is a node's name and addresses, and what stands for them where they do not fit.
type laneName struct {
	name, alias string
	addresses   []string
}

// endsOf gives the ends of all hops in the order of their lanes, each once.
func endsOf(rows []callflow.Row) (ends []callflow.End) {
	for _, row := range rows {
		for _, hop := range row.Hops {
			for _, end := range []callflow.End{hop.Near, hop.Far} {
				if !slices.Contains(ends, end) {
					ends = append(ends, end)
				}
			}
		}
	}
	slices.SortStableFunc(ends, func(a, b callflow.End) int { return cmp.Compare(a.Role, b.Role) })
	return ends
}

func nodesOf(rows []callflow.Row) (nodes []*callflow.Node) {
	for _, end := range endsOf(rows) {
		if !slices.Contains(nodes, end.Node) {
			nodes = append(nodes, end.Node)
		}
	}
	return nodes
}

var roleNames = [...]string{callflow.GNB: "gNB", callflow.Balancer: "ngaplb", callflow.AMF: "AMF"}

func nameLanes(rows []callflow.Row) map[*callflow.Node]laneName {
	ends, nodes := endsOf(rows), nodesOf(rows)
	names := make(map[*callflow.Node]laneName)
	for _, node := range nodes {
		alias := roleNames[node.Role]
		peers := slices.DeleteFunc(slices.Clone(nodes), func(other *callflow.Node) bool { return other.Role != node.Role })
		if len(peers) > 1 {
			alias += fmt.Sprint(" #", slices.Index(peers, node)+1)
		}
		names[node] = laneName{cmp.Or(ascii(node.Name), alias), alias, addressesOf(node, ends)}
	}
	return names
}

// addressesOf gives a port only where nothing else tells the node from another.
func addressesOf(node *callflow.Node, ends []callflow.End) (addresses []string) {
	isShared := func(address netip.Addr) bool {
		return slices.ContainsFunc(ends, func(e callflow.End) bool {
			return e.Node != node && *e.Node == *node && e.Address.Addr() == address
		})
	}
	for _, end := range ends {
		if end.Node != node || !end.Address.IsValid() {
			continue
		}
		text := end.Address.Addr().String()
		if isShared(end.Address.Addr()) {
			text = end.Address.String()
		}
		if !slices.Contains(addresses, text) {
			addresses = append(addresses, text)
		}
	}
	return addresses
}

// pages parts the rows so that none has more than maxLanes.
func pages(rows []callflow.Row) (all [][]callflow.Row) {
	start := 0
	var nodes []*callflow.Node
	for i := range rows {
		own := nodesOf(rows[i : i+1])
		nodes = append(slices.DeleteFunc(nodes, func(n *callflow.Node) bool { return slices.Contains(own, n) }), own...)
		if len(nodes) > maxLanes {
			all = append(all, rows[start:i])
			start, nodes = i, own
		}
	}
	return append(all, rows[start:])
}

// page is some rows under one heading.
type page struct {
	nodes   []*callflow.Node
	columns []int
	names   map[*callflow.Node]laneName
}

func newPage(rows []callflow.Row, names map[*callflow.Node]laneName) *page {
	p := &page{nodes: nodesOf(rows), columns: []int{firstColumn}, names: names}
	for i, gap := range gapsBetween(p.nodes) {
		p.columns = append(p.columns, p.columns[i]+gap)
	}
	return p
}

// gapsBetween shares the width out, a column at a time: first for the front IDs, then for the AMFs'
// IDs, and then evenly.
func gapsBetween(nodes []*callflow.Node) []int {
	gaps := slices.Repeat([]int{leastGap}, len(nodes)-1)
	before := func(role callflow.Role) int {
		return slices.IndexFunc(nodes, func(n *callflow.Node) bool { return n.Role == role }) - 1
	}
	front, back := before(callflow.Balancer), before(callflow.AMF)
	for range lastColumn - firstColumn - leastGap*len(gaps) {
		switch {
		case front >= 0 && gaps[front] < frontGap:
			gaps[front]++
		case back >= 0 && gaps[back] < backGap:
			gaps[back]++
		default:
			gaps[slices.Index(gaps, slices.Min(gaps))]++
		}
	}
	return gaps
}

func (p *page) columnOf(node *callflow.Node) int { return p.columns[slices.Index(p.nodes, node)] }

// heading has each lane's name and addresses above it, and before that a key to those that do not fit.
func (p *page) heading() []line {
	var key, above []line
	for i, node := range p.nodes {
		n := p.names[node]
		texts := append([]string{n.name}, n.addresses...)
		if !p.fit(i, texts[:1]) {
			texts = append([]string{n.alias}, texts...)
		}
		if !p.fit(i, texts) || texts[0] != n.name {
			key = append(key, paragraph(texts[0]+": "+strings.Join(texts[1:], ", "), 0, styleAside, nil)...)
			texts = texts[:1]
		}
		for j, text := range texts {
			if j == len(above) {
				above = append(above, line{})
			}
			above[j].labels = append(above[j].labels, p.over(i, text, j == 0))
		}
	}
	return append(key, above...)
}

// room is the columns that a lane's heading may take, which leave a space to its neighbours'.
func (p *page) room(lane int) (first, end int) {
	first, end = 0, Columns
	if lane > 0 {
		first = (p.columns[lane-1]+p.columns[lane])/2 + 1
	}
	if lane < len(p.columns)-1 {
		end = (p.columns[lane] + p.columns[lane+1]) / 2
	}
	return first, end
}

func (p *page) fit(lane int, texts []string) bool {
	const mostLines = 3
	first, end := p.room(lane)
	return len(texts) <= mostLines && !slices.ContainsFunc(texts, func(text string) bool { return len(text) > end-first })
}

func (p *page) over(lane int, text string, isName bool) label {
	first, end := p.room(lane)
	l := label{max(first, min(p.columns[lane]-len(text)/2, end-len(text))), text, styleAside}
	if isName {
		l.style = styleLane
	}
	return l
}
