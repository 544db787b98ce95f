// Package rawsock sends and receives on raw IP sockets, in batches and without allocating.
package rawsock

import (
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batch is the packets of one system call.
const batch = 64

// mmsghdr is the kernel's.
type mmsghdr struct {
	unix.Msghdr
	len uint32
}

// slot is what an mmsghdr points to.
type slot struct {
	vector unix.Iovec
	name   unix.RawSockaddrInet6 // or the shorter one of IPv4
	info   packetInfo
}

// packetInfo is a control message with an in6_pktinfo, or the shorter in_pktinfo.
type packetInfo struct {
	unix.Cmsghdr
	v6 unix.Inet6Pktinfo
}

func (s *slot) name4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&s.name))
}
func (s *slot) info4() *unix.Inet4Pktinfo { return (*unix.Inet4Pktinfo)(unsafe.Pointer(&s.info.v6)) }

// buffer is large because packets for a neighbour that does not answer count against it, and
// because it must hold what the punt ring's copies stand for. It takes memory only when used.
const buffer = 64 << 20

// Open makes a socket that never blocks.
func Open(family, protocol int) (fd int, err error) {
	fd, err = unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return -1, fmt.Errorf("opening a raw socket: %w", err)
	}
	for _, option := range []int{unix.SO_SNDBUFFORCE, unix.SO_RCVBUFFORCE} {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, buffer) // the default serves, less well
	}
	return fd, nil
}

// Envelope says how a packet is to be routed.
type Envelope struct {
	// Src may be left out. If it is given, the host must have it.
	Src, Dst netip.Addr
	// VRF is the index of a VRF device, or zero.
	VRF int
}

// Outbox queues the packets for one socket.
type Outbox struct {
	FD int

	data    []byte
	queued  []queued
	headers [batch]mmsghdr
	slots   [batch]slot
}

type queued struct {
	Envelope
	start, end int
}

// Add copies a packet into the queue.
func (o *Outbox) Add(e Envelope, packet []byte) {
	o.queued = append(o.queued, queued{e, len(o.data), len(o.data) + len(packet)})
	o.data = append(o.data, packet...)
}

// Flush sends the queue, and reports on each packet: zero if the host took it.
func (o *Outbox) Flush(report func(Envelope, unix.Errno)) {
	for rest := o.queued; len(rest) > 0; {
		count := min(len(rest), batch)
		for i := range count {
			o.fillHeader(i, &rest[i])
		}
		done, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(o.FD), uintptr(unsafe.Pointer(&o.headers[0])), uintptr(count), 0, 0, 0)
		if errno != 0 { // the first could not be sent
			done = 1
		}
		for i := range done {
			report(rest[i].Envelope, errno)
		}
		rest = rest[done:]
	}
	o.data, o.queued = o.data[:0], o.queued[:0]
	if cap(o.data) > 1<<20 { // a burst made it large
		o.data, o.queued = nil, nil
	}
}

func (o *Outbox) fillHeader(i int, q *queued) {
	s, h := &o.slots[i], &o.headers[i].Msghdr
	s.vector.Base = &o.data[q.start]
	s.vector.SetLen(q.end - q.start)
	*h = unix.Msghdr{Iov: &s.vector, Iovlen: 1, Name: (*byte)(unsafe.Pointer(&s.name))}
	if q.Dst.Is4() {
		*s.name4() = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: q.Dst.As4()}
		h.Namelen = unix.SizeofSockaddrInet4
	} else {
		s.name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: q.Dst.As16()}
		h.Namelen = unix.SizeofSockaddrInet6
	}
	if q.Src.IsValid() {
		s.setSource(q.Envelope)
		h.Control = (*byte)(unsafe.Pointer(&s.info))
		h.SetControllen(int(s.info.Len))
	}
}

func (s *slot) setSource(e Envelope) {
	if e.Src.Is4() {
		s.info.Level, s.info.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
		s.info.SetLen(unix.CmsgLen(unix.SizeofInet4Pktinfo))
		*s.info4() = unix.Inet4Pktinfo{Ifindex: int32(e.VRF), Spec_dst: e.Src.As4()}
	} else {
		s.info.Level, s.info.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
		s.info.SetLen(unix.CmsgLen(unix.SizeofInet6Pktinfo))
		s.info.v6 = unix.Inet6Pktinfo{Ifindex: uint32(e.VRF), Addr: e.Src.As16()}
	}
}
