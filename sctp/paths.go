package sctp

import (
	"cmp"
	"net/netip"
	"slices"

	"ngaplb/bpf"
)

func (r Route) mtu() packetSize { return packetSize(min(max(r.MTU, minMTUv4), bpf.MaxMTU)) }

// pathTo finds the path to an address.
func (a *association) pathTo(addr netip.Addr) (pathIndex, bool) {
	want := bpf.AddressOf(addr)
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State != bpf.PathStateUnused && a.Paths[i].Peer == want {
			return i, true
		}
	}
	return 0, false
}

func (a *association) hasPathTo(addr netip.Addr) bool {
	_, ok := a.pathTo(addr)
	return ok
}

// isPeerAddress tells whether the peer gave this address as one of its own.
func (a *association) isPeerAddress(addr netip.Addr) bool {
	return a.hasPathTo(addr) || slices.Contains(a.others, addr)
}

// openPath makes an unconfirmed path in place of whatever was there.
func (e *Endpoint) openPath(a *association, i pathIndex, local, peer netip.Addr) {
	e.releasePath(a, i)
	a.Paths[i] = bpf.Path{Peer: bpf.AddressOf(peer), Local: bpf.AddressOf(local), State: bpf.PathStateUnconfirmed, Way: bpf.WayUnproven}
	home := a.noteSource(local)
	a.paths[i] = pathState{pathCheck: pathCheck{dueAt: e.now, misses: a.paths[i].misses, home: home}}
	e.routePath(a, i)
}

// routePath looks up the way to a path's peer. Without one, the path is left to the host.
func (e *Endpoint) routePath(a *association, i pathIndex) {
	p := &a.Paths[i]
	route, ok := e.routeOf(a.Association, p)
	e.wire.Release(p.Hop)
	p.Hop = route.Hop
	p.Way = wayFor(p, route)
	a.paths[i].witnessed = false
	if ok {
		e.setCeiling(a, i, route.mtu())
	} else if a.paths[i].search.ceiling == 0 {
		e.setCeiling(a, i, cmp.Or(p.MTU, minMTUv6))
	}
}

// Reroute looks up every path again, after the host's routes have changed. It commits.
func (e *Endpoint) Reroute() {
	e.now = e.clock()
	for _, a := range e.all {
		if a == nil {
			continue
		}
		for i := range pathIndex(bpf.MaxPaths) {
			if a.Paths[i].State == bpf.PathStateUnused {
				e.openPathToNextAddress(a, i) // an address may have had no route
			} else if e.hasNewRoute(a, i) { // the others are not taken from the kernel
				e.edit(a)
				e.routePath(a, i)
			}
		}
		e.mem.Commit()
	}
}

func (e *Endpoint) hasNewRoute(a *association, i pathIndex) bool {
	p := &a.Paths[i]
	route, ok := e.routeOf(a.Association, p)
	e.wire.Release(route.Hop)
	hasNewMTU := ok && route.mtu() != a.paths[i].search.ceiling
	return route.Hop != p.Hop || wayFor(p, route) != p.Way || hasNewMTU
}

// confirmPath makes a path usable, and its address the association's own (§5.4).
func (e *Endpoint) confirmPath(a *association, i pathIndex) {
	a.Paths[i].State = bpf.PathStateActive
	a.updateNarrowestMTU()
	if key := a.peerKey(a.Paths[i].Peer.Addr()); e.byPeer[key] == nil {
		e.byPeer[key] = a
	}
}

// releasePath gives back what a path holds.
func (e *Endpoint) releasePath(a *association, i pathIndex) {
	p := &a.Paths[i]
	if key := a.peerKey(p.Peer.Addr()); p.State != bpf.PathStateUnused && e.byPeer[key] == a {
		delete(e.byPeer, key)
	}
	e.wire.Release(p.Hop)
	p.Hop = 0
}

// keepListedAddresses remembers the addresses that the peer listed, and gives the first of them paths.
func (e *Endpoint) keepListedAddresses(a *association, listed []netip.Addr) {
	a.others = slices.DeleteFunc(e.usableAddresses(a, listed), a.hasPathTo)
	e.saveRecord(a)
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State == bpf.PathStateUnused {
			e.openPathToNextAddress(a, i)
		}
	}
}

// openPathToNextAddress gives a path that is not confirmed to the next listed address that has none.
func (e *Endpoint) openPathToNextAddress(a *association, i pathIndex) {
	for range a.others {
		addr := a.others[0]
		a.others = append(a.others[1:], addr)
		if a.hasPathTo(addr) {
			continue
		}
		opened := e.tryOpenPath(a, i, addr)
		if opened {
			return
		}
	}
}

// openPathToSender makes a path for a listed address that the peer has begun to use.
func (e *Endpoint) openPathToSender(a *association, addr netip.Addr) {
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State > bpf.PathStateUnconfirmed {
			continue
		}
		opened := e.tryOpenPath(a, i, addr)
		if opened {
			return
		}
	}
}

// tryOpenPath makes an unconfirmed path to an address, if there is a route and a source for it.
func (e *Endpoint) tryOpenPath(a *association, i pathIndex, addr netip.Addr) bool {
	peer := netip.AddrPortFrom(addr, a.PeerPort)
	preferred, _ := e.routeFrom(netip.AddrPortFrom(netip.Addr{}, a.LocalPort), peer)
	e.wire.Release(preferred.Hop)
	if preferred.Local == addr && !addr.IsLoopback() { // every Docker host lists 172.17.0.1, this one too
		return false
	}
	for _, source := range e.sourcesFor(a, preferred.Local) {
		if e.hasRoute(a, source, addr) {
			e.edit(a)
			e.openPath(a, i, source, addr)
			if a.hasPathAwayFromHome() {
				e.saveRecord(a)
			}
			e.schedule(a)
			return true
		}
	}
	return false
}

func (e *Endpoint) hasRoute(a *association, source, peer netip.Addr) bool {
	return source.Is4() == peer.Is4() && e.isRoutable(netip.AddrPortFrom(source, a.LocalPort), netip.AddrPortFrom(peer, a.PeerPort))
}

func (e *Endpoint) isRoutable(local, peer netip.AddrPort) bool {
	route, ok := e.routeFrom(local, peer)
	e.wire.Release(route.Hop)
	return ok
}
