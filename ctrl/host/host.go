// Package host is the daemon's way to the host's network: raw sockets to send and receive on, and
// the routes, neighbours, interfaces and policies that it learns by netlink.
package host

import (
	"net"
	"sync"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
)

// Host implements sctp.Wire and sctp.Router. But for sending, it is safe for any goroutine.
type Host struct {
	*Sender
	stack
	netlink   *netlink.Handle
	asker     hostnet.Asker
	rules     *netfilter.Watch
	changes   chan struct{}
	requests  chan request
	recheck   chan struct{}
	done      chan struct{}
	following sync.WaitGroup
	closers   []func()

	view       atomic.Pointer[hostnet.View]
	goesByPort atomic.Bool
	policies   policyWatch

	mu         sync.Mutex
	router     *hostnet.Router
	sources    hostnet.Sources
	neighbours map[hostnet.Hop]net.HardwareAddr
	table      []bpf.Hop
	hops       []hop // beside table
	hopIDs     map[hostnet.Hop]bpf.HopID
	free       []bpf.HopID
	inherited  []bpf.HopID
}

// Open starts to keep a table of next hops current. Entries that a predecessor left stay as they
// are until Settle.
func Open(table []bpf.Hop) (*Host, error) { return OpenWith(table, new(bpf.Shortcuts)) }

// OpenWith is Open for a datapath that says when it finds the IPsec policies changed.
func OpenWith(table []bpf.Hop, shortcuts *bpf.Shortcuts) (*Host, error) {
	h := &Host{
		changes: make(chan struct{}, 1), requests: make(chan request, 1024), recheck: make(chan struct{}, 1), done: make(chan struct{}),
		table: table, hops: make([]hop, len(table)), hopIDs: make(map[hostnet.Hop]bpf.HopID),
	}
	h.policies.shared = shortcuts
	for id := bpf.HopID(1); int(id) < len(table); id++ {
		if table[id].Ifindex == 0 {
			h.free = append(h.free, id)
		} else {
			h.inherited = append(h.inherited, id)
		}
	}
	if err := h.openSockets(); err != nil {
		h.Close()
		return nil, err
	}
	events, err := h.subscribe()
	if err != nil {
		h.Close()
		return nil, err
	}
	h.following.Go(func() { h.follow(events) })
	return h, nil
}

func (h *Host) openSockets() (err error) {
	h.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	h.closers = append(h.closers, h.netlink.Close)
	h.asker, err = hostnet.NewAsker()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, h.asker.Close)
	h.rules, err = netfilter.OpenWatch()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, h.rules.Close)
	h.Sender, err = NewSender()
	if err != nil {
		return err
	}
	h.closers = append(h.closers, h.Sender.Close, h.closeStack)
	return h.openStack()
}

// Close stops following the host. The table stays as it is.
func (h *Host) Close() {
	close(h.done)
	h.following.Wait()
	for _, closeOne := range h.closers {
		closeOne()
	}
}

// View is the host's network as it was last read.
func (h *Host) View() *hostnet.View { return h.view.Load() }

// Changes fires after addresses, links, routes, rules, policies or filters have changed.
func (h *Host) Changes() <-chan struct{} { return h.changes }

func (h *Host) announceChange() {
	select {
	case h.changes <- struct{}{}:
	default:
	}
}
