package host

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"ngaplb/internal/ip"
	"ngaplb/internal/rawsock"
)

// MMsghdr is the kernel's struct mmsghdr.
type MMsghdr struct {
	Header unix.Msghdr
	Len    uint32
}

// Sender sends SCTP packets in batches, with IP headers and fragments of its own making. To the
// host's routing and IPsec they are of no protocol. It belongs to one goroutine.
type Sender struct {
	v4, v6     rawsock.Outbox
	framed     ip.Batch
	sendErrors uint64
}

// NewSender opens its sockets.
func NewSender() (*Sender, error) {
	v4, err := rawsock.Open(unix.AF_INET, unix.IPPROTO_RAW)
	if err != nil {
		return nil, err
	}
	h := &Sender{}
	h.v4.FD = v4
	h.v6.FD, _ = rawsock.Open(unix.AF_INET6, unix.IPPROTO_RAW) // a host may have no IPv6; sending then fails, and is counted
	return h, nil
}

func (h *Sender) setTrafficClass(class uint8) {
	h.framed.TrafficClass = class
	_ = rawsock.SetTrafficClass(h.v4.FD, unix.AF_INET, class)
	_ = rawsock.SetTrafficClass(h.v6.FD, unix.AF_INET6, class) // the host may have no IPv6
}

// Close closes its sockets.
func (h *Sender) Close() { _, _ = unix.Close(h.v4.FD), unix.Close(h.v6.FD) }

// Send queues an SCTP packet for Flush.
func (h *Sender) Send(src, dst netip.Addr, mtu int, packet []byte) {
	h.queue(rawsock.Envelope{Dst: dst}, src, mtu, packet)
}

func (h *Sender) queue(e rawsock.Envelope, src netip.Addr, mtu int, packet []byte) {
	outbox := &h.v6
	if e.Dst.Is4() {
		outbox = &h.v4
	}
	h.framed.Add(src, e.Dst, mtu, packet)
	for i := range h.framed.Len() {
		outbox.Add(e, h.framed.Packet(i))
	}
	h.framed.Reset()
}

// Flush sends what is queued, without blocking.
func (h *Sender) Flush() { h.flush(h.count) }

func (h *Sender) flush(report func(rawsock.Envelope, unix.Errno)) {
	h.v4.Flush(report)
	h.v6.Flush(report)
}

func (h *Sender) count(_ rawsock.Envelope, errno unix.Errno) {
	if errno != 0 {
		h.sendErrors++
	}
}

// SendErrors counts the packets that the host refused, as for want of a route.
func (h *Sender) SendErrors() uint64 { return h.sendErrors }
