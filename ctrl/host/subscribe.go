package host

import (
	"fmt"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"ngaplb/internal/netfilter"
	"ngaplb/internal/xfrm"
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
