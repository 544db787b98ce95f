package host

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/rawsock"
)

// stack is the way through the host's stack. It belongs to the goroutine that sends.
type stack struct {
	families []*rawsock.SCTP // IPv4, and IPv6 if the host has it
	// OnSent, if set, is told of each packet: zero if the host took it.
	OnSent func(peer netip.Addr, errno unix.Errno)
}

func (s *stack) openStack() error {
	v4, err := rawsock.OpenSCTP(unix.AF_INET)
	if err != nil {
		return err
	}
	s.families = append(s.families, v4)
	v6, err := rawsock.OpenSCTP(unix.AF_INET6)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		return nil
	} else if err != nil {
		return err
	}
	s.families = append(s.families, v6)
	return nil
}

func (s *stack) closeStack() {
	for _, sockets := range s.families {
		sockets.Close()
	}
}

// Listen gives the sockets at which the host's stack delivers the packets for these ports.
func (h *Host) Listen(ports rawsock.Ports) ([]*rawsock.SCTP, error) {
	for _, sockets := range h.families {
		if err := sockets.Listen(ports); err != nil {
			return nil, err
		}
	}
	return h.families, nil
}

// SetTrafficClass marks all that is sent, and finds routes for packets so marked.
func (h *Host) SetTrafficClass(class uint8) {
	h.setTrafficClass(class)
	for _, sockets := range h.families {
		_ = sockets.SetTrafficClass(class) // any value is allowed
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.asker.TrafficClass = class
	h.router = hostnet.NewRouter(h.View(), h.asker)
}

// Send queues an SCTP packet for Flush, to go as one of the host's own SCTP would.
func (h *Host) Send(src, dst netip.Addr, mtu int, packet []byte) {
	family, ipHeader := 0, 20
	if dst.Is6() {
		family, ipHeader = 1, 40
	}
	e := rawsock.Envelope{Src: src, Dst: dst, VRF: h.View().VRF(src)}
	switch {
	case family >= len(h.families):
		h.report(e, unix.EAFNOSUPPORT)
	case ipHeader+len(packet) <= mtu:
		h.families[family].Whole.Add(e, packet)
	case h.mayFragment(src, dst):
		h.queue(e, src, mtu, packet)
	default:
		h.families[family].Loose.Add(e, packet)
	}
}

// mayFragment tells whether the host would treat fragments as it would their packet. It cuts only
// to the MTU that it knows of, and a path may be narrower.
func (h *Host) mayFragment(src, dst netip.Addr) bool {
	return !h.policiesInDoubt() && h.Find(netip.AddrPortFrom(src, 0), netip.AddrPortFrom(dst, 0)).Detour == ""
}

// Flush sends what is queued, without blocking. It needs an open netfilter.Guard.
func (h *Host) Flush() {
	var mark uint32
	if h.goesByPort.Load() || h.policiesInDoubt() {
		mark = netfilter.RerouteMark
	}
	h.flush(h.report)
	for _, sockets := range h.families {
		_ = sockets.SetMark(mark) // it needs only CAP_NET_ADMIN
		sockets.Loose.Flush(h.report)
		sockets.Whole.Flush(h.report)
	}
}

func (h *Host) report(e rawsock.Envelope, errno unix.Errno) {
	h.countError(e, errno)
	if h.OnSent != nil {
		h.OnSent(e.Dst, errno)
	}
}
