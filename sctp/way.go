package sctp

import (
	"iter"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// A path's way says whether the kernel may take and send its packets around the host's stack. No
// route shows that the host translates a flow's addresses, or that its firewall refuses it. So a
// path is direct only once its packets have been seen on the wire, and have come through the stack,
// with the same addresses and ports. On a host with a firewall its heartbeats keep that proof fresh.

// routeFrom takes a reference, as Wire.Route does.
func (e *Endpoint) routeFrom(local, peer netip.AddrPort) (Route, bool) {
	if router, ok := e.wire.(Router); ok {
		return router.RouteFrom(local, peer)
	}
	return e.wire.Route(peer.Addr())
}

func (e *Endpoint) routeOf(a *bpf.Association, p *bpf.Path) (Route, bool) {
	return e.routeFrom(netip.AddrPortFrom(p.Local.Addr(), a.LocalPort), netip.AddrPortFrom(p.Peer.Addr(), a.PeerPort))
}

// wayFor keeps a path's proof through a change of route.
func wayFor(p *bpf.Path, route Route) bpf.Way {
	if route.Way == bpf.WayUnproven && p.Way == bpf.WayDirect {
		return bpf.WayDirect
	}
	return route.Way
}

// unprovenPath finds a path that is unproven and has just these addresses.
func (a *association) unprovenPath(src, dst netip.Addr) (pathIndex, bool) {
	i, ok := a.pathTo(src)
	return i, ok && a.Paths[i].Way == bpf.WayUnproven && a.Paths[i].Local == bpf.AddressOf(dst)
}

// Witness takes note of a packet as it was on the wire, before the host's stack had it.
func (e *Endpoint) Witness(src, dst netip.Addr, h chunk.Header) {
	a := e.byTag[h]
	if a == nil {
		return
	}
	if i, ok := a.unprovenPath(src, dst); ok {
		a.paths[i].witnessed = true
	}
}

// proveIfWitnessed is for a packet that has been delivered.
func (e *Endpoint) proveIfWitnessed(a *association, p *packet) {
	i, ok := a.unprovenPath(p.src, p.dst)
	if !ok || !a.paths[i].witnessed {
		return
	}
	// The firewall may let the peer's packets in and ours not out. Only an answer shows that both pass.
	needsAnswer := e.firewallSince != 0 && a.paths[i].misses >= suspectMisses
	switch {
	case needsAnswer && chunk.TLV(p.chunks).Type() != chunk.HeartbeatAck:
	case a.isInDoubt():
		a.paths[i].isProofHeld = true
	default:
		a.Paths[i].Way = bpf.WayDirect
	}
}

// withdrawProof is for a path whose heartbeats go unanswered, maybe because the firewall has come
// to refuse it.
func (e *Endpoint) withdrawProof(a *association, i pathIndex) {
	if e.firewallSince != 0 && a.Paths[i].Way == bpf.WayDirect {
		e.edit(a)
		a.Paths[i].Way = bpf.WayUnproven
	}
	a.paths[i].witnessed = false
}

// SetFirewall is for each change to the host's firewall. If there is one, each path's next heartbeat
// is sent however busy the path is.
func (e *Endpoint) SetFirewall(exists bool) {
	e.firewallSince = 0
	if exists {
		e.firewallSince = e.clock()
	}
}

// needsProof tells whether a heartbeat is due even on a busy path. The firewall sees nothing else
// of a direct one.
func (e *Endpoint) needsProof(a *association, i pathIndex) bool {
	check := &a.paths[i]
	isStale := check.answeredAt <= e.firewallSince || e.now.Sub(check.answeredAt) > proofLife
	hasStaleProof := a.Paths[i].Way == bpf.WayDirect && isStale
	return e.firewallSince != 0 && (check.misses > 0 || hasStaleProof)
}

// WayOf gives the way of the path that a packet came by, if it is of an association.
func (e *Endpoint) WayOf(src netip.Addr, h chunk.Header) (way bpf.Way, ok bool) {
	a := e.byTag[h]
	if a == nil {
		return 0, false
	}
	i, ok := a.pathTo(src)
	return a.Paths[i].Way, ok
}

// Flow is a path of an association.
type Flow struct {
	Local, Peer netip.AddrPort
	Way         bpf.Way
	// Answering says that it is in use, and that its latest heartbeat did not go unanswered.
	Answering bool
}

// Flow describes a path of an open association.
func (e *Endpoint) Flow(id ID, path int) Flow {
	a := e.all[id]
	p := &a.Paths[path]
	return Flow{
		Local: netip.AddrPortFrom(p.Local.Addr(), a.LocalPort), Peer: netip.AddrPortFrom(p.Peer.Addr(), a.PeerPort), Way: p.Way,
		Answering: a.State >= bpf.StateEstablished && int(a.LivePath) == path && a.paths[path].misses == 0,
	}
}

// LiveFlows yields the live path of each established association.
func (e *Endpoint) LiveFlows() iter.Seq[Flow] {
	return func(yield func(Flow) bool) {
		for _, a := range e.all {
			if a != nil && a.State == bpf.StateEstablished && !yield(e.Flow(a.id, int(a.LivePath))) {
				return
			}
		}
	}
}
