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
	s := &Sender{}
	s.v4.FD = v4
	s.v6.FD, _ = rawsock.Open(unix.AF_INET6, unix.IPPROTO_RAW) // a host may have no IPv6; sending then fails, and is counted
	return s, nil
}

func (s *Sender) setTrafficClass(class uint8) {
	s.framed.TrafficClass = class
	_ = rawsock.SetTrafficClass(s.v4.FD, unix.AF_INET, class)
	_ = rawsock.SetTrafficClass(s.v6.FD, unix.AF_INET6, class) // the host may have no IPv6
}

// Close closes its sockets.
func (s *Sender) Close() {
	_ = unix.Close(s.v4.FD)
	_ = unix.Close(s.v6.FD)
}

// Send queues an SCTP packet for Flush.
func (s *Sender) Send(src, dst netip.Addr, mtu int, packet []byte) {
	s.queue(rawsock.Envelope{Dst: dst}, src, mtu, packet)
}

func (s *Sender) queue(e rawsock.Envelope, src netip.Addr, mtu int, packet []byte) {
	outbox := &s.v6
	if e.Dst.Is4() {
		outbox = &s.v4
	}
	s.framed.Add(src, e.Dst, mtu, packet)
	for i := range s.framed.Len() {
		outbox.Add(e, s.framed.Packet(i))
	}
	s.framed.Reset()
}

// Flush sends what is queued, without blocking.
func (s *Sender) Flush() { s.flush(s.countError) }

func (s *Sender) flush(report func(rawsock.Envelope, unix.Errno)) {
	s.v4.Flush(report)
	s.v6.Flush(report)
}

func (s *Sender) countError(_ rawsock.Envelope, errno unix.Errno) {
	if errno != 0 {
		s.sendErrors++
	}
}

// SendErrors counts the packets that the host refused, as for want of a route.
func (s *Sender) SendErrors() uint64 { return s.sendErrors }
