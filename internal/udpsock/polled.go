package udpsock

import (
	"errors"
	"math"
	"net/netip"

	"golang.org/x/sys/unix"

	"ngaplb/internal/rawsock"
)

// Polled is a socket that the loop reads itself, for datagrams that have a check of their own. It sends no
// checksum: one that is left to an offload would be written into whatever XDP makes of the frame.
type Polled struct {
	FD     int
	domain int
	buffer []byte
}

// OpenPolled binds to an address, which the host need not have yet. VRF is that of the address, or zero.
func OpenPolled(local netip.AddrPort, vrf int) (*Polled, error) {
	u := &Polled{domain: unix.AF_INET, buffer: make([]byte, math.MaxUint16)}
	if local.Addr().Is6() {
		u.domain = unix.AF_INET6
	}
	fd, err := unix.Socket(u.domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	u.FD = fd
	if err := errors.Join(u.setOptions(vrf), unix.Bind(fd, sockaddrOf(local))); err != nil {
		u.Close()
		return nil, err
	}
	return u, nil
}

func (u *Polled) setOptions(vrf int) error {
	set := func(level, option, value int) error { return unix.SetsockoptInt(u.FD, level, option, value) }
	_ = set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferBytes) // the default serves, less well
	_ = set(unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, bufferBytes)
	errs := []error{set(unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, vrf), set(unix.IPPROTO_IP, unix.IP_FREEBIND, 1)}
	if u.domain == unix.AF_INET {
		errs = append(errs, set(unix.SOL_SOCKET, unix.SO_NO_CHECK, 1))
	} else {
		errs = append(errs, set(unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_TX, 1), set(unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_RX, 1))
	}
	return errors.Join(errs...)
}

// Close closes it.
func (u *Polled) Close() { _ = unix.Close(u.FD) }

// SetTrafficClass sets that of all that is sent from now on.
func (u *Polled) SetTrafficClass(class uint8) error {
	return rawsock.SetTrafficClass(u.FD, u.domain, class)
}

// Send sends a datagram, or fails.
func (u *Polled) Send(to netip.AddrPort, datagram []byte) error {
	return unix.Sendto(u.FD, datagram, 0, sockaddrOf(to))
}

// Read gives the next datagram, which is valid until its next call.
func (u *Polled) Read() (from netip.AddrPort, datagram []byte, ok bool) {
	size, sender, err := unix.Recvfrom(u.FD, u.buffer, 0)
	if err != nil {
		return from, nil, false
	}
	return addrPortOf(sender), u.buffer[:size], true
}
