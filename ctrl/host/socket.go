package host

import (
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"ngaplb/ctrl/ip"
)

// rawSocket sends whole IP packets of one family, and receives nothing.
type rawSocket struct {
	fd      int
	batch   ip.Batch
	headers [64]MMsghdr
	vectors [64]unix.Iovec
	names4  [64]unix.RawSockaddrInet4
	names6  [64]unix.RawSockaddrInet6
}

// MMsghdr is the kernel's struct mmsghdr.
type MMsghdr struct {
	Header unix.Msghdr
	Len    uint32
}

// sendBuffer is large because packets for a neighbour that does not answer count against it.
const sendBuffer = 64 << 20

func (s *rawSocket) open(family int) (err error) {
	if s.fd, err = unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW); err != nil {
		return fmt.Errorf("opening a raw socket: %w", err)
	}
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBuffer) // the default serves, less well
	return nil
}

func (s *rawSocket) flush() (failed uint64) {
	for done := 0; done < s.batch.Len(); {
		n := min(s.batch.Len()-done, len(s.headers))
		for i := range n {
			s.describe(i, s.batch.Packet(done+i))
		}
		sent, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.headers[0])), uintptr(n), 0, 0, 0)
		if errno != 0 { // the first could not be sent
			sent = 1
			failed++
		}
		done += int(sent)
	}
	s.batch.Reset()
	return failed
}

func (s *rawSocket) describe(i int, packet []byte) {
	s.vectors[i].Base = &packet[0]
	s.vectors[i].SetLen(len(packet))
	h := &s.headers[i].Header
	h.Iov, h.Iovlen = &s.vectors[i], 1
	if packet[0]>>4 == 4 {
		s.names4[i] = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: [4]byte(packet[16:])}
		h.Name, h.Namelen = (*byte)(unsafe.Pointer(&s.names4[i])), unix.SizeofSockaddrInet4
	} else {
		s.names6[i] = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: [16]byte(packet[24:])}
		h.Name, h.Namelen = (*byte)(unsafe.Pointer(&s.names6[i])), unix.SizeofSockaddrInet6
	}
}

// Sender sends SCTP packets in batches. It belongs to one goroutine.
type Sender struct {
	v4, v6     rawSocket
	sendErrors uint64
}

// NewSender opens its sockets.
func NewSender() (*Sender, error) {
	h := &Sender{}
	if err := h.v4.open(unix.AF_INET); err != nil {
		return nil, err
	}
	_ = h.v6.open(unix.AF_INET6) // a host may have no IPv6; sending then fails, and is counted
	return h, nil
}

// Close closes its sockets.
func (h *Sender) Close() { _, _ = unix.Close(h.v4.fd), unix.Close(h.v6.fd) }

// Send queues an SCTP packet for Flush.
func (h *Sender) Send(src, dst netip.Addr, mtu int, packet []byte) {
	if dst.Is4() {
		h.v4.batch.Add(src, dst, mtu, packet)
	} else {
		h.v6.batch.Add(src, dst, mtu, packet)
	}
}

// Flush sends what is queued, without blocking.
func (h *Sender) Flush() { h.sendErrors += h.v4.flush() + h.v6.flush() }

// SendErrors counts the packets that the host refused, as for want of a route.
func (h *Sender) SendErrors() uint64 { return h.sendErrors }
