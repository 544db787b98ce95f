package callflow

import (
	"net/netip"
	"slices"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sctp/chunk"
)

// A plain capture does not say who is who. The types of the messages show which end of an
// association is the core's, and relays.go finds ngaplb between two associations.

// endpoints name an association of a plain capture. They are zero if the capture has no addresses.
type endpoints struct{ near, far netip.AddrPort }

// placePlain gives the legs of a plain capture their associations and directions.
func placePlain(all []*message) {
	messages := slices.DeleteFunc(slices.Clone(all), func(m *message) bool { return m.Traced != nil })
	joinPaths(messages)
	orient(messages)
	relays := findRelays(messages)

	balancer := newBalancer()
	gnbs := cache[netip.AddrPort, *Node]{create: func(netip.AddrPort) *Node { return &Node{Role: GNB} }}
	amfs := cache[netip.AddrPort, *Node]{create: func(netip.AddrPort) *Node { return &Node{Role: AMF} }}
	associations := cache[endpoints, *association]{create: func(e endpoints) *association {
		a := &association{near: gnbs.get(e.near), far: amfs.get(e.far), gnb: gnbs.get(e.near)}
		if relays.isFront(e) {
			a.far = balancer
		} else if relays.isBack(e) {
			a.near = balancer
			for _, front := range relays.frontsOf(e) {
				a.gnb = gnbs.get(front.near)
				a.others = append(a.others, a.gnb)
			}
		}
		return a
	}}
	for _, m := range messages {
		m.on = associations.get(m.endpoints())
		learnNames(m)
	}
}

func (m *message) hasAddresses() bool { return m.Src.IsValid() && m.Dst.IsValid() && m.Src != m.Dst }

func (m *message) endpoints() (e endpoints) {
	if m.hasAddresses() {
		e.near, e.far = m.ends()
	}
	return e
}

// joinPaths gives a multihomed endpoint one of its addresses throughout. Its paths share a tag.
func joinPaths(messages []*message) {
	type flow struct {
		tag      chunk.Tag
		src, dst uint16
	}
	flowOf := func(m *message) flow { return flow{m.Tag, m.Src.Port(), m.Dst.Port()} }
	if hasMadeUpTags(messages) {
		return
	}
	first := make(map[flow]*message)
	same := make(aliases)
	for _, m := range messages {
		if m.Tag == 0 || !m.hasAddresses() {
			continue
		}
		if first[flowOf(m)] == nil {
			first[flowOf(m)] = m
		}
		same.join(first[flowOf(m)].Src, m.Src)
		same.join(first[flowOf(m)].Dst, m.Dst)
	}
	for _, m := range messages {
		m.Src, m.Dst = same.chief(m.Src), same.chief(m.Dst)
	}
}

// hasMadeUpTags tells a capture in which one tag is used both ways, as tools that make them up do.
func hasMadeUpTags(messages []*message) bool {
	directions := make(map[chunk.Tag]ngap.Direction)
	for _, m := range messages {
		directions[m.Tag] |= m.usualDirection()
		if m.Tag != 0 && directions[m.Tag] == ngap.Uplink|ngap.Downlink {
			return true
		}
	}
	return false
}

// aliases lead from each address of an endpoint to its chief one.
type aliases map[netip.AddrPort]netip.AddrPort

func (a aliases) chief(address netip.AddrPort) netip.AddrPort {
	for a[address].IsValid() {
		address = a[address]
	}
	return address
}

func (a aliases) join(first, other netip.AddrPort) {
	if a.chief(first) != a.chief(other) {
		a[a.chief(other)] = a.chief(first)
	}
}

// orient finds each message's direction: by most of its association's, or else by NGAP's port.
func orient(messages []*message) {
	votes := make(map[endpoints]int)
	for _, m := range messages {
		m.direction = m.usualDirection()
		if m.direction != 0 {
			votes[m.endpoints()]++
		}
	}
	for _, m := range messages {
		lead := votes[endpoints{m.Src, m.Dst}] - votes[endpoints{m.Dst, m.Src}]
		fromPort, toPort := m.Src.Port() == ngap.Port, m.Dst.Port() == ngap.Port
		switch {
		case !m.hasAddresses():
		case lead > 0:
			m.direction = ngap.Uplink
		case lead < 0:
			m.direction = ngap.Downlink
		case toPort && !fromPort:
			m.direction = ngap.Uplink
		case fromPort && !toPort:
			m.direction = ngap.Downlink
		}
	}
}

// learnNames takes those that NG Setup gives. Without addresses, one lane may stand for many nodes.
func learnNames(m *message) {
	switch {
	case !m.hasAddresses():
	case m.Kind == ngap.NGSetup.Request() && m.on.near.Role == GNB:
		sender, _ := node.ReadRANNode(&m.Message) // a faulty one may go without a name
		m.on.near.Name = sender.Name
	case m.Kind == ngap.NGSetup.Success() && m.on.far.Role == AMF:
		sender, _ := node.Profile{}.Updated(&m.Message)
		m.on.far.Name = sender.Name
	}
}
