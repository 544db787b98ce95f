package host

import (
	"fmt"
	"net"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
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
	digest := h.policies.seen()
	announced := h.policies.announced.Load()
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
		h.learnNeighbour(&entries[i], true)
	}
	for _, id := range h.hopIDs {
		h.publishHop(id)
	}
	h.announceChange()
	return nil
}

func (h *Host) learnNeighbour(n *netlink.Neigh, present bool) {
	key := hostnet.Hop{Device: n.LinkIndex, Neighbour: hostnet.AddrOf(n.IP)}
	if !present || len(n.HardwareAddr) == 0 {
		delete(h.neighbours, key)
		return
	}
	h.neighbours[key] = n.HardwareAddr
	if id := h.hopIDs[key]; id != 0 {
		h.publishHop(id)
	}
}

func (h *Host) takeNeighbourEvent(m syscall.NetlinkMessage) {
	if n, err := netlink.NeighDeserialize(m.Data); err == nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.learnNeighbour(n, m.Header.Type == unix.RTM_NEWNEIGH)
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
			h.resolveNeighbour(r)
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
			fresh, err := h.subscribe()
			if err == nil {
				s.close()
				s = fresh
				resubscribe = nil
			}
		case e := <-s.events:
			unread.add(e.parts, settling)
			if e.neighbour.Data != nil {
				h.takeNeighbourEvent(e.neighbour)
			}
			if e.lost {
				resubscribe = time.After(settling)
			}
		}
	}
}
