package sctp

import (
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

func (r Route) mtu() uint16 { return uint16(min(max(r.MTU, minMTUv4), bpf.MaxMTU)) }

func (r Route) path(local, peer netip.Addr) bpf.Path {
	return bpf.Path{Peer: bpf.AddressOf(peer), Local: bpf.AddressOf(local), Hop: r.Hop, MTU: r.mtu(), Way: r.Way}
}

// pathTo is the index of the path to an address, or -1.
func (a *association) pathTo(addr netip.Addr) int {
	want := bpf.AddressOf(addr)
	for i := range a.Paths {
		if a.Paths[i].State != bpf.PathStateUnused && a.Paths[i].Peer == want {
			return i
		}
	}
	return -1
}

// lists tells whether the peer gave this address as one of its own.
func (a *association) lists(addr netip.Addr) bool {
	return a.pathTo(addr) >= 0 || slices.Contains(a.others, addr)
}

// route looks up the way to a path's peer. Without one, the path is left to the host.
func (e *Endpoint) route(a *association, i int) (Route, bool) {
	p := &a.Paths[i]
	route, ok := e.routeOf(a.Association, p)
	e.wire.Release(p.Hop)
	p.Hop, p.Way = route.Hop, wayFor(p, route)
	a.checks[i].witnessed = false
	if !ok {
		route.MTU = minMTUv6
	}
	if p.MTU == 0 || a.checks[i].narrowedAt == 0 && ok {
		p.MTU = route.mtu()
	}
	return route, ok
}

// Reroute looks up every path again, after the host's routes have changed. It commits.
func (e *Endpoint) Reroute() {
	for _, a := range e.all {
		if a == nil {
			continue
		}
		for i := range a.Paths {
			if p := &a.Paths[i]; p.State != bpf.PathStateUnused {
				// Most are as they were, and those are not taken from the kernel.
				route, _ := e.routeOf(a.Association, p)
				if route.Hop != p.Hop || route.mtu() != p.MTU || wayFor(p, route) != p.Way {
					e.route(e.edit(a), i)
				}
				e.wire.Release(route.Hop)
			}
		}
		e.mem.Commit()
	}
}

// confirm makes a path usable, and its address the association's own (§5.4).
func (e *Endpoint) confirm(a *association, i int) {
	a.Paths[i].State = bpf.PathStateActive
	if key := a.peerKey(a.Paths[i].Peer.Addr()); e.byPeer[key] == nil {
		e.byPeer[key] = a
	}
}

// unlist gives back what a path holds.
func (e *Endpoint) unlist(a *association, i int) {
	p := &a.Paths[i]
	if key := a.peerKey(p.Peer.Addr()); p.State != bpf.PathStateUnused && e.byPeer[key] == a {
		delete(e.byPeer, key)
	}
	e.wire.Release(p.Hop)
	p.Hop = 0
}

// sources are the local addresses that the peer was told of, that of the primary path first.
func (e *Endpoint) sources(a *association) (sources []netip.Addr) {
	for i := range a.Paths {
		if a.Paths[i].State != bpf.PathStateUnused {
			sources = append(sources, a.Paths[i].Local.Addr())
		}
	}
	if a.Side == bpf.SideFront {
		sources = append(sources, e.config.Listen...)
	}
	return sources
}

// keepOthers remembers the addresses that the peer listed, and gives the first of them paths.
func (e *Endpoint) keepOthers(a *association, listed []netip.Addr) {
	sources := e.sources(a)
	for _, addr := range listed {
		if a.pathTo(addr) < 0 && !slices.Contains(sources, addr) {
			a.others = append(a.others, addr)
		}
	}
	e.mem.PutRecord(&a.Record, appendAddresses(nil, a.others)) // without room, a successor knows fewer
	for i := range a.Paths {
		if a.Paths[i].State == bpf.PathStateUnused {
			e.rotate(a, i)
		}
	}
}

// rotate gives a path that is not confirmed to the next listed address that has none.
func (e *Endpoint) rotate(a *association, i int) {
	for range a.others {
		addr := a.others[0]
		a.others = append(a.others[1:], addr)
		if a.pathTo(addr) < 0 && e.assign(a, i, addr) {
			return
		}
	}
}

// promote makes a path for a listed address that the peer has begun to use.
func (e *Endpoint) promote(a *association, addr netip.Addr) {
	for i := range a.Paths {
		if a.Paths[i].State <= bpf.PathStateUnconfirmed && e.assign(a, i, addr) {
			a.checks[i].dueAt = e.now
			e.schedule(a)
			return
		}
	}
}

// assign makes an unconfirmed path to an address, if there is a route and a source for it.
func (e *Endpoint) assign(a *association, i int, addr netip.Addr) bool {
	peer := netip.AddrPortFrom(addr, a.PeerPort)
	preferred, _ := e.routeFrom(netip.AddrPortFrom(netip.Addr{}, a.LocalPort), peer)
	e.wire.Release(preferred.Hop)
	if preferred.Local == addr && !addr.IsLoopback() { // every Docker host lists 172.17.0.1, this one too
		return false
	}
	for _, source := range e.sourcesFor(a, addr, preferred.Local) {
		if route, ok := e.routeFrom(netip.AddrPortFrom(source, a.LocalPort), peer); ok {
			e.unlist(a, i)
			a.Paths[i] = route.path(source, addr)
			a.Paths[i].State = bpf.PathStateUnconfirmed
			a.checks[i] = pathCheck{misses: a.checks[i].misses}
			return true
		}
	}
	return false
}

// sourcesFor orders the sources for a new path: the host's own choice, and then those that no path
// has, since with routing by source only they lead another way.
func (e *Endpoint) sourcesFor(a *association, peer, preferred netip.Addr) []netip.Addr {
	rank := func(source netip.Addr) int {
		isTaken := func(p bpf.Path) bool { return p.State > bpf.PathStateUnconfirmed && p.Local == bpf.AddressOf(source) }
		switch {
		case source == preferred:
			return 0
		case !slices.ContainsFunc(a.Paths[:], isTaken):
			return 1
		}
		return 2
	}
	sources := slices.DeleteFunc(e.sources(a), func(s netip.Addr) bool { return s.Is4() != peer.Is4() })
	slices.SortStableFunc(sources, func(x, y netip.Addr) int { return rank(x) - rank(y) })
	return sources
}

// alternate is the next confirmed path after the live one, an active one if there is any.
func (a *association) alternate() uint8 {
	for _, state := range [...]bpf.PathState{bpf.PathStateActive, bpf.PathStateInactive} {
		for n := uint8(1); n < bpf.MaxPaths; n++ {
			if i := (a.LivePath + n) % bpf.MaxPaths; a.Paths[i].State == state {
				return i
			}
		}
	}
	return a.LivePath
}

// failOver moves off the live path, if there is another, until it answers a heartbeat (§6.4.1).
func (e *Endpoint) failOver(a *association) {
	failed := a.LivePath
	if next := a.alternate(); next != failed {
		a.Paths[failed].State, a.LivePath, a.HeardPath = bpf.PathStateInactive, next, next
		a.checks[failed].dueAt = e.now.Add(rtoMin)
		a.restartCwnd()
		e.schedule(a)
	}
}

// narrow takes a path's MTU down to the next value that is nearly always safe.
func (e *Endpoint) narrow(a *association, i uint8) {
	if a.Paths[i].MTU > minMTUv6 {
		e.limitMTU(a, i, minMTUv6)
	} else {
		e.limitMTU(a, i, minMTUv4)
	}
}

func (e *Endpoint) limitMTU(a *association, i uint8, mtu int) bool {
	p := &a.Paths[i]
	if mtu = max(mtu, minMTUv4); p.Peer.Addr().Is6() {
		mtu = max(mtu, minMTUv6)
	}
	if mtu >= int(p.MTU) {
		return false
	}
	p.MTU, a.checks[i].narrowedAt = uint16(mtu), e.now
	return true
}

// PacketTooBig takes an ICMP error, with the addresses and the SCTP of the packet it quotes
// (§10, ICMP5 to ICMP7). It commits.
func (e *Endpoint) PacketTooBig(dst netip.Addr, quoted []byte, mtu int) {
	if len(quoted) < 8 {
		return
	}
	h := chunk.ReadHeader(quoted)
	a := e.byPeer[peerKey{netip.AddrPortFrom(dst, h.DstPort), h.SrcPort}]
	if a == nil || a.PeerTag != h.Tag || a.State < bpf.StateEstablished {
		return
	}
	e.now = e.clock()
	if e.limitMTU(e.edit(a), uint8(a.pathTo(dst)), mtu) {
		for id := a.Head; id != a.Unsent; id = e.mem.Cell(id).Next {
			a.markForResend(e.mem.Cell(id))
		}
		e.touch(a)
	}
	e.mem.Commit()
}
