package host

import (
	"fmt"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/xfrm"
)

// parts are those of the host's network that must be read again.
type parts uint8

const (
	routing parts = 1 << iota // devices, addresses, routes and rules, which are read each time
	neighbours
	policies
	ruleset
)

// event is a change. Lost says that some were lost, and that no more will come.
type event struct {
	parts     parts
	neighbour syscall.NetlinkMessage
	lost      bool
}

// subscription is a stream of netlink events.
type subscription struct {
	sockets []*nl.NetlinkSocket
	events  chan event
	reading sync.WaitGroup
}

// subscribe starts a stream, and then reads the state that it continues from.
func (h *Host) subscribe() (*subscription, error) {
	s := &subscription{events: make(chan event, 256)}
	if err := h.openStreams(s); err != nil {
		s.close()
		return nil, fmt.Errorf("following the host's network: %w", err)
	}
	if err := h.reload(routing | neighbours | policies | ruleset); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (h *Host) openStreams(s *subscription) error {
	routes, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_NEIGH, unix.RTNLGRP_LINK, unix.RTNLGRP_TC, unix.RTNLGRP_NEXTHOP,
		unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE)
	if err != nil {
		return err
	}
	s.add(routes, classifyRouting)

	firewall, err := netfilter.Subscribe()
	if err != nil {
		return err
	}
	s.add(firewall, func(syscall.NetlinkMessage) event { return event{parts: ruleset} })

	ipsec, err := nl.Subscribe(unix.NETLINK_XFRM, xfrm.Groups...)
	if xfrm.IsAbsent(err) {
		return nil
	} else if err != nil {
		return err
	}
	s.add(ipsec, h.classifyPolicy)
	return nil
}

func classifyRouting(m syscall.NetlinkMessage) event {
	if m.Header.Type == unix.RTM_NEWNEIGH || m.Header.Type == unix.RTM_DELNEIGH {
		return event{neighbour: m}
	}
	return event{parts: routing}
}

func (h *Host) classifyPolicy(m syscall.NetlinkMessage) event {
	if m.Header.Type == nl.XFRM_MSG_EXPIRE { // of an SA
		return event{}
	}
	h.policies.announced.Add(1)
	return event{parts: policies}
}

func (s *subscription) add(socket *nl.NetlinkSocket, classify func(syscall.NetlinkMessage) event) {
	s.sockets = append(s.sockets, socket)
	s.reading.Go(func() {
		for {
			messages, _, err := socket.Receive()
			if err != nil {
				s.events <- event{lost: true}
				return
			}
			for _, m := range messages {
				s.events <- classify(m)
			}
		}
	})
}

func (s *subscription) close() {
	for _, socket := range s.sockets {
		socket.Close()
	}
	go func() {
		s.reading.Wait()
		close(s.events)
	}()
	for range s.events {
	}
}

// readView keeps of the present view the parts that have not changed.
func (h *Host) readView(changed parts) (view *hostnet.View, err error) {
	var kept hostnet.View
	if present := h.View(); present != nil {
		kept = *present
	}
	if changed&ruleset != 0 {
		kept.Ruleset = h.rules.Read()
	}
	if changed&policies != 0 {
		kept.Policies, err = xfrm.Read()
		if err != nil {
			return nil, err
		}
	}
	return hostnet.Read(kept.Policies, kept.Ruleset)
}

// reload reads these parts again, and forgets the routes.
func (h *Host) reload(changed parts) error {
	digest, announced := h.policies.seen(), h.policies.announced.Load()
	view, err := h.readView(changed)
	if err != nil {
		return err
	}
	var entries []netlink.Neigh
	if changed&neighbours != 0 {
		entries, err = hostnet.Dump(func() ([]netlink.Neigh, error) { return h.netlink.NeighList(0, netlink.FAMILY_ALL) })
	}
	if err != nil {
		return fmt.Errorf("reading the host's neighbours: %w", err)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	h.view.Store(view)
	h.goesByPort.Store(view.MayGoByPort())
	h.router = hostnet.NewRouter(view, h.asker)
	if changed&policies != 0 {
		h.policies.read.Store(digest)
		h.policies.followed.Store(announced)
	}
	if changed&neighbours != 0 {
		h.neighbours = make(map[hostnet.Hop]net.HardwareAddr)
	}
	for i := range entries {
		h.learn(&entries[i], true)
	}
	for _, id := range h.hopIDs {
		h.publish(id)
	}
	h.changed()
	return nil
}

func (h *Host) learn(n *netlink.Neigh, present bool) {
	key := hostnet.Hop{Device: n.LinkIndex, Neighbour: hostnet.AddrOf(n.IP)}
	if !present || len(n.HardwareAddr) == 0 {
		delete(h.neighbours, key)
		return
	}
	h.neighbours[key] = n.HardwareAddr
	if id := h.hopIDs[key]; id != 0 {
		h.publish(id)
	}
}

func (h *Host) learnFrom(m syscall.NetlinkMessage) {
	if n, err := netlink.NeighDeserialize(m.Data); err == nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.learn(n, m.Header.Type == unix.RTM_NEWNEIGH)
	}
}

const (
	// settling is how long a burst of changes is left to finish.
	settling = 5 * time.Millisecond
	// rulesetSpacing is how often the firewall is looked at, since iptables-legacy announces nothing.
	rulesetSpacing = 5 * time.Second
)

// backlog is the changes that have yet to be read.
type backlog struct {
	parts parts
	due   <-chan time.Time
}

func (b *backlog) add(changed parts, wait time.Duration) {
	b.parts |= changed
	if b.due == nil && b.parts != 0 {
		b.due = time.After(wait)
	}
}

func (h *Host) follow(s *subscription) {
	defer func() { s.close() }()
	rulesetDue := time.NewTicker(rulesetSpacing)
	defer rulesetDue.Stop()
	var unread backlog
	var resubscribe <-chan time.Time
	for {
		select {
		case <-h.done:
			return
		case r := <-h.requests:
			h.resolve(r)
		case <-h.recheck:
			unread.add(policies, 0)
		case <-rulesetDue.C:
			if h.rules.Changed() {
				unread.add(ruleset, 0)
			}
		case <-unread.due:
			changed := unread.parts
			unread = backlog{}
			err := h.reload(changed)
			if err != nil {
				unread.add(changed, time.Second)
			}
		case <-resubscribe:
			resubscribe = time.After(time.Second)
			if fresh, err := h.subscribe(); err == nil {
				s.close()
				s, resubscribe = fresh, nil
			}
		case e := <-s.events:
			unread.add(e.parts, settling)
			if e.neighbour.Data != nil {
				h.learnFrom(e.neighbour)
			}
			if e.lost {
				resubscribe = time.After(settling)
			}
		}
	}
}
