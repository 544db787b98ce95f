// Package host is the daemon's way to the host's network: a raw socket to send on, and the
// routes, neighbours and interfaces that it learns by netlink.
package host

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/bpf"
)

// Host implements sctp.Wire. But for its Sender, it is safe for any goroutine.
type Host struct {
	*Sender
	netlink   *netlink.Handle
	changes   chan struct{}
	requests  chan request
	done      chan struct{}
	following sync.WaitGroup

	mu         sync.Mutex
	links      map[int]netlink.LinkAttrs
	neighbours map[neighbour]net.HardwareAddr
	routes     map[netip.Addr]route
	table      []bpf.Hop
	hops       []hop // beside table
	hopIDs     map[neighbour]bpf.HopID
	free       []bpf.HopID
	inherited  []bpf.HopID
	inUse      map[int]int // hops by interface
}

// Open starts to keep a table of next hops current. Entries that a predecessor left stay as they
// are until Settle.
func Open(table []bpf.Hop) (*Host, error) {
	h := &Host{
		changes: make(chan struct{}, 1), requests: make(chan request, 1024), done: make(chan struct{}),
		table: table, hops: make([]hop, len(table)), hopIDs: make(map[neighbour]bpf.HopID), inUse: make(map[int]int),
	}
	for id := bpf.HopID(1); int(id) < len(table); id++ {
		if table[id].Ifindex == 0 {
			h.free = append(h.free, id)
		} else {
			h.inherited = append(h.inherited, id)
		}
	}
	var err error
	if h.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return nil, err
	}
	if h.Sender, err = NewSender(); err != nil {
		h.netlink.Close()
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

// Close stops following the host. The table stays as it is.
func (h *Host) Close() {
	close(h.done)
	h.following.Wait()
	h.netlink.Close()
	h.Sender.Close()
}

// Changes fires after addresses, links or routes have changed, or another interface came into use.
func (h *Host) Changes() <-chan struct{} { return h.changes }

func (h *Host) changed() {
	select {
	case h.changes <- struct{}{}:
	default:
	}
}

// Now reads the clock that the kernel programs read.
func Now() bpf.Instant { return startInstant.Add(time.Since(start)) }

var start, startInstant = func() (time.Time, bpf.Instant) {
	// Go's monotonic clock is the same one from another origin. The best of a few tries finds it.
	var best time.Time
	var instant bpf.Instant
	for least, i := time.Hour, 0; i < 8; i++ {
		var ts unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // cannot fail
		if took := time.Since(before); took < least {
			least, best, instant = took, before, bpf.Instant(ts.Nano())
		}
	}
	return best, instant
}()

// dump retries a netlink dump that a change interrupted.
func dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range 10 {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}
