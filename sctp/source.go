package sctp

import (
	"net/netip"
	"slices"

	"ngaplb/bpf"
)

// A path leads to one address of the peer, from any of ours. When a link of our own fails, the peer's
// address may be as good as ever, and its answers are lost on their way to ours. So a path whose
// heartbeats go unanswered is tried from each local address, and keeps the first that is answered.

// sourceIndex is a place in association.locals.
type sourceIndex uint8

// noteSource remembers a local address that the peer knows.
func (a *association) noteSource(addr netip.Addr) sourceIndex {
	if !slices.Contains(a.locals, addr) {
		a.locals = append(a.locals, addr)
	}
	return sourceIndex(slices.Index(a.locals, addr))
}

// sources are the local addresses that the peer was told of, that of the primary path first.
func (e *Endpoint) sources(a *association) []netip.Addr {
	sources := slices.Clone(a.locals)
	if a.Side == bpf.SideFront {
		for _, addr := range e.config.Listen {
			if !slices.Contains(sources, addr) {
				sources = append(sources, addr)
			}
		}
	}
	return sources
}

// sourcesFor orders the sources for a new path: the host's own choice, and then those that no path
// has, since with routing by source only they lead another way.
func (e *Endpoint) sourcesFor(a *association, preferred netip.Addr) []netip.Addr {
	rank := func(source netip.Addr) int {
		switch {
		case source == preferred:
			return 0
		case !a.sendsFrom(source):
			return 1
		}
		return 2
	}
	sources := e.sources(a)
	slices.SortStableFunc(sources, func(x, y netip.Addr) int { return rank(x) - rank(y) })
	return sources
}

// sendsFrom tells whether a confirmed path has this local address, which shows that the peer knows it.
func (a *association) sendsFrom(source netip.Addr) bool {
	local := bpf.AddressOf(source)
	return slices.ContainsFunc(a.Paths[:], func(p bpf.Path) bool { return p.State >= bpf.PathStateActive && p.Local == local })
}

func (a *association) homeOf(i pathIndex) netip.Addr { return a.locals[a.paths[i].home] }

func (a *association) isAwayFromHome(i pathIndex) bool { return a.Paths[i].Local.Addr() != a.homeOf(i) }

// wantsSource tells whether a path would move to another local address, if that worked.
func (a *association) wantsSource(i pathIndex, source netip.Addr) bool {
	return source == a.homeOf(i) || a.needsSource(i)
}

// needsSource holds after two losses in a row, or one of a heartbeat.
func (a *association) needsSource(i pathIndex) bool {
	return a.paths[i].errors >= 2 || a.paths[i].misses > 0
}

func (e *Endpoint) sendHeartbeatsFromOtherSources(a *association, i pathIndex) {
	if !a.needsSource(i) && !a.isAwayFromHome(i) {
		return
	}
	for _, source := range e.sources(a) {
		if source != a.Paths[i].Local.Addr() && a.wantsSource(i, source) && e.hasRoute(a, source, a.Paths[i].Peer.Addr()) {
			e.sendHeartbeat(a, i, source, 0)
		}
	}
}

// takeSource moves a path to a local address from which a heartbeat was answered, if it wants that.
func (e *Endpoint) takeSource(a *association, i pathIndex, source netip.Addr) (taken bool) {
	if !a.wantsSource(i, source) || !slices.Contains(e.sources(a), source) || !e.hasRoute(a, source, a.Paths[i].Peer.Addr()) {
		return false
	}
	a.noteSource(source)
	a.Paths[i].Local = bpf.AddressOf(source)
	a.Paths[i].Way = bpf.WayUnproven
	e.saveRecord(a)
	e.routePath(a, i)
	e.planFirstSearch(a, i)
	if i == a.LivePath && a.isFailing(i) {
		e.resendAll(a)
	}
	return true
}
