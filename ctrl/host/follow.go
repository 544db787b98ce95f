package host

import (
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// subscription is a stream of netlink events. Its channel closes if some were lost.
type subscription struct {
	socket *nl.NetlinkSocket
	events chan syscall.NetlinkMessage
}

// subscribe starts a stream, and then reads the state that it continues from.
func (h *Host) subscribe() (*subscription, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_NEIGH, unix.RTNLGRP_LINK,
		unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("following the host's network: %w", err)
	}
	s := &subscription{socket, make(chan syscall.NetlinkMessage, 256)}
	go func() {
		defer close(s.events)
		for {
			messages, _, err := socket.Receive()
			if err != nil {
				return
			}
			for _, m := range messages {
				s.events <- m
			}
		}
	}()
	if err := h.reload(true); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *subscription) close() {
	s.socket.Close()
	for range s.events {
	}
}

// reload reads the links again, and the neighbours if asked, and forgets the routes.
func (h *Host) reload(withNeighbours bool) error {
	links, err := dump(h.netlink.LinkList)
	var neighbours []netlink.Neigh
	if err == nil && withNeighbours {
		neighbours, err = dump(func() ([]netlink.Neigh, error) { return h.netlink.NeighList(0, netlink.FAMILY_ALL) })
	}
	if err != nil {
		return fmt.Errorf("reading the host's network: %w", err)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	h.links, h.routes = make(map[int]netlink.LinkAttrs), make(map[netip.Addr]route)
	for _, link := range links {
		h.links[link.Attrs().Index] = *link.Attrs()
	}
	if withNeighbours {
		h.neighbours = make(map[neighbour]net.HardwareAddr)
	}
	for i := range neighbours {
		h.learn(&neighbours[i], true)
	}
	for _, id := range h.hopIDs {
		h.publish(id)
	}
	h.changed()
	return nil
}

func (h *Host) learn(n *netlink.Neigh, present bool) {
	key := neighbour{n.LinkIndex, addrOf(n.IP)}
	if !present || len(n.HardwareAddr) == 0 {
		delete(h.neighbours, key)
		return
	}
	h.neighbours[key] = n.HardwareAddr
	if id := h.hopIDs[key]; id != 0 {
		h.publish(id)
	}
}

// settling is how long a burst of changes is left to finish.
const settling = 5 * time.Millisecond

func (h *Host) follow(s *subscription) {
	defer func() { s.close() }()
	var settled, retry <-chan time.Time
	for events := s.events; ; {
		select {
		case <-h.done:
			return
		case r := <-h.requests:
			h.resolve(r)
		case <-settled:
			if settled = nil; h.reload(false) != nil {
				settled = time.After(time.Second)
			}
		case <-retry:
			retry = time.After(time.Second)
			if fresh, err := h.subscribe(); err == nil {
				s.close()
				s, events, retry = fresh, fresh.events, nil
			}
		case m, ok := <-events:
			switch {
			case !ok:
				events, retry = nil, time.After(settling)
			case m.Header.Type == unix.RTM_NEWNEIGH || m.Header.Type == unix.RTM_DELNEIGH:
				if n, err := netlink.NeighDeserialize(m.Data); err == nil {
					h.mu.Lock()
					h.learn(n, m.Header.Type == unix.RTM_NEWNEIGH)
					h.mu.Unlock()
				}
			case settled == nil:
				settled = time.After(settling)
			}
		}
	}
}

// request asks for a neighbour to be resolved, if need be by forgetting it first.
type request struct {
	neighbour
	afresh bool
}

// ask never waits. A request that is lost is made good by the first packet that Go sends there.
func (h *Host) ask(r request) {
	select {
	case h.requests <- r:
	default:
	}
}

func (h *Host) resolve(r request) {
	entry := netlink.Neigh{LinkIndex: r.ifindex, IP: r.addr.AsSlice()}
	// What the operator has set is not ours to touch.
	if state, ok := neighbourState(r.neighbour); ok && state&(netlink.NUD_PERMANENT|netlink.NUD_NOARP|netlink.NUD_INCOMPLETE) != 0 {
		return
	} else if ok && r.afresh {
		_ = h.netlink.NeighDel(&entry)
	}
	entry.Flags = netlink.NTF_USE
	_ = h.netlink.NeighSet(&entry) // fails if the link is down
}

// neighbourState asks for one entry, which the netlink package can only dump.
func neighbourState(n neighbour) (state int, ok bool) {
	get := nl.NewNetlinkRequest(unix.RTM_GETNEIGH, 0)
	get.AddData(&netlink.Ndmsg{Family: uint8(nl.GetIPFamily(n.addr.AsSlice())), Index: uint32(n.ifindex)})
	get.AddData(nl.NewRtAttr(netlink.NDA_DST, n.addr.AsSlice()))
	answers, err := get.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGH)
	if err != nil || len(answers) == 0 {
		return 0, false
	}
	entry, err := netlink.NeighDeserialize(answers[0])
	if err != nil {
		return 0, false
	}
	if entry.Flags&netlink.NTF_EXT_LEARNED != 0 {
		return netlink.NUD_PERMANENT, true
	}
	return entry.State, true
}
