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
