package host

import (
	"net/netip"
	"sync/atomic"

	"github.com/vishvananda/netlink"

	"ngaplb/bpf"
	"ngaplb/sctp"
)

// neighbour is a next hop: a peer on the link, or a router.
type neighbour struct {
	ifindex int
	addr    netip.Addr
}

type hop struct {
	neighbour
	references  int
	suspectedAt bpf.Instant
}

// route is a cached answer of the kernel. It has no source if there is no route.
type route struct {
	via    neighbour
	source netip.Addr
	mtu    int
}

func (h *Host) lookUp(peer netip.Addr) route {
	if r, ok := h.routes[peer]; ok {
		return r
	}
	var r route
	if found, err := h.netlink.RouteGet(peer.AsSlice()); err == nil && len(found) > 0 {
		r = route{neighbour{found[0].LinkIndex, peer}, addrOf(found[0].Src), found[0].MTU}
		if via, ok := found[0].Via.(*netlink.Via); ok {
			r.via.addr = addrOf(via.Addr)
		} else if found[0].Gw != nil {
			r.via.addr = addrOf(found[0].Gw)
		}
	}
	if len(h.routes) >= 2*len(h.table) {
		clear(h.routes)
	}
	h.routes[peer] = r
	return r
}

// Source is the address that the host would send to a peer from.
func (h *Host) Source(peer netip.Addr) (netip.Addr, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	source := h.lookUp(peer).source
	return source, source.IsValid()
}

// Route finds the way to a peer, and takes a reference on its next hop. With the table full the
// hop is 0, and XDP leaves sending to the daemon.
func (h *Host) Route(peer netip.Addr) (sctp.Route, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.lookUp(peer)
	if !r.source.IsValid() {
		return sctp.Route{}, false
	}
	if link, ok := h.links[r.via.ifindex]; ok && (r.mtu == 0 || r.mtu > link.MTU) {
		r.mtu = link.MTU
	}

	id := h.hopIDs[r.via]
	if id == 0 && len(h.free) > 0 {
		id, h.free = h.free[0], h.free[1:]
		h.hopIDs[r.via], h.hops[id] = id, hop{neighbour: r.via}
		if h.inUse[r.via.ifindex]++; h.inUse[r.via.ifindex] == 1 {
			h.changed()
		}
		if h.publish(id); h.table[id].Ifindex == 0 {
			h.ask(request{neighbour: r.via})
		}
	}
	h.hops[id].references++
	return sctp.Route{Local: r.source, Hop: id, MTU: r.mtu}, true
}

// Release gives back the reference that Route took.
func (h *Host) Release(id bpf.HopID) {
	if id == 0 {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.hops[id].references--; h.hops[id].references == 0 {
		h.inUse[h.hops[id].ifindex]--
		delete(h.hopIDs, h.hops[id].neighbour)
		h.retire(id)
	}
}

func (h *Host) retire(id bpf.HopID) {
	atomic.StoreUint32(&h.table[id].Ifindex, 0)
	h.free = append(h.free, id)
}

// Settle frees a predecessor's entries, once every association has taken its route anew.
func (h *Host) Settle() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, id := range h.inherited {
		h.retire(id)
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
		h.ask(request{neighbour: hop.neighbour, afresh: true})
	}
}

// publish writes what is known of a hop to the table. A MAC address that has lapsed stays there
// until there is a better one.
func (h *Host) publish(id bpf.HopID) {
	link, mac := h.links[h.hops[id].ifindex], h.neighbours[h.hops[id].neighbour]
	if link.EncapType != "ether" || len(link.HardwareAddr) != 6 || len(mac) != 6 {
		return
	}
	entry := &h.table[id]
	if want := (bpf.Hop{DstMAC: [6]byte(mac), SrcMAC: [6]byte(link.HardwareAddr), Ifindex: uint32(link.Index)}); *entry != want {
		atomic.StoreUint32(&entry.Ifindex, 0)
		entry.DstMAC, entry.SrcMAC = want.DstMAC, want.SrcMAC
		atomic.StoreUint32(&entry.Ifindex, want.Ifindex)
	}
}
