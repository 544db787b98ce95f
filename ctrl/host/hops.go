package host

import (
	"net/netip"
	"sync/atomic"

	"ngaplb/bpf"
	"ngaplb/internal/hostnet"
	"ngaplb/sctp"
)

type hop struct {
	hostnet.Hop
	references  int
	suspectedAt bpf.Instant
}

// SetSources says what Source chooses from.
func (h *Host) SetSources(sources hostnet.Sources) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sources = sources
}

// Source is the address to send to an AMF from.
func (h *Host) Source(peer netip.Addr) (netip.Addr, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	source := h.router.SourceFor(peer, h.sources)
	return source, source.IsValid()
}

// Find describes the way of a flow: see hostnet.Router.Route.
func (h *Host) Find(local, peer netip.AddrPort) hostnet.Route {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.router.Route(local, peer)
}

// Route is RouteFrom for the address that Source gives, and any ports.
func (h *Host) Route(peer netip.Addr) (sctp.Route, bool) {
	source, ok := h.Source(peer)
	if !ok {
		return sctp.Route{}, false
	}
	return h.RouteFrom(netip.AddrPortFrom(source, 0), netip.AddrPortFrom(peer, 0))
}

// RouteFrom finds the way to a peer, and takes a reference on its next hop. With the table full the
// hop is 0, and XDP leaves sending to the daemon.
func (h *Host) RouteFrom(local, peer netip.AddrPort) (sctp.Route, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	found := h.router.Route(local, peer)
	route := sctp.Route{Local: found.Source, MTU: found.MTU, Way: bpf.WayUnproven}
	if found.Detour != "" {
		route.Way = bpf.WayStack
	} else if found.Source.IsValid() {
		route.Hop = h.referenceHop(found.Hop)
	}
	return route, found.Source.IsValid()
}

func (h *Host) referenceHop(next hostnet.Hop) bpf.HopID {
	id := h.hopIDs[next]
	if id == 0 && len(h.free) > 0 {
		id = h.free[0]
		h.free = h.free[1:]
		h.hopIDs[next] = id
		h.hops[id] = hop{Hop: next}
		h.publishHop(id)
		if h.table[id].Ifindex == 0 {
			h.requestResolution(request{Hop: next})
		}
	}
	h.hops[id].references++
	return id
}

// Release gives back the reference that Route took.
func (h *Host) Release(id bpf.HopID) {
	if id == 0 {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hops[id].references--
	if h.hops[id].references == 0 {
		delete(h.hopIDs, h.hops[id].Hop)
		h.freeHop(id)
	}
}

func (h *Host) freeHop(id bpf.HopID) {
	atomic.StoreUint32(&h.table[id].Ifindex, 0)
	h.free = append(h.free, id)
}

// Settle frees a predecessor's entries, once every association has taken its route anew.
func (h *Host) Settle() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, id := range h.inherited {
		h.freeHop(id)
	}
	h.inherited = nil
}

// Suspect has a next hop resolved afresh. The kernel never sees XDP's traffic, so it would be
// slow to find by itself that a MAC address has changed.
func (h *Host) Suspect(id bpf.HopID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if hop := &h.hops[id]; id != 0 && Now().Sub(hop.suspectedAt) > suspicionSpacing {
		hop.suspectedAt = Now()
		h.requestResolution(request{Hop: hop.Hop, afresh: true})
	}
}

// publishHop writes what is known of a hop to the table. A MAC address that has lapsed stays there
// until there is a better one.
func (h *Host) publishHop(id bpf.HopID) {
	device := h.View().Links[h.hops[id].Device]
	mac := h.neighbours[h.hops[id].Hop]
	if device == nil || len(device.Attrs().HardwareAddr) != 6 || len(mac) != 6 {
		return
	}
	link := device.Attrs()
	entry := &h.table[id]
	if want := (bpf.Hop{DstMAC: [6]byte(mac), SrcMAC: [6]byte(link.HardwareAddr), Ifindex: uint32(link.Index)}); *entry != want {
		atomic.StoreUint32(&entry.Ifindex, 0)
		entry.DstMAC, entry.SrcMAC = want.DstMAC, want.SrcMAC
		atomic.StoreUint32(&entry.Ifindex, want.Ifindex)
	}
}
