package rawsock

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

// UDP is a socket that never blocks, for datagrams that have a check of their own. It sends no
// checksum: one that is left to an offload would be written into whatever XDP makes of the frame.
type UDP struct {
	FD     int
	domain int
	buffer []byte
}

// OpenUDP binds to an address, which the host need not have yet. VRF is that of the address, or zero.
func OpenUDP(local netip.AddrPort, vrf int) (*UDP, error) {
	u := &UDP{domain: unix.AF_INET, buffer: make([]byte, maxPacket)}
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

func (u *UDP) setOptions(vrf int) error {
	const queue = 4 << 20
	set := func(level, option, value int) error { return unix.SetsockoptInt(u.FD, level, option, value) }
	_ = set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, queue) // the default serves, less well
	_ = set(unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, queue)
	errs := []error{set(unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, vrf), set(unix.IPPROTO_IP, unix.IP_FREEBIND, 1)}
	if u.domain == unix.AF_INET {
		errs = append(errs, set(unix.SOL_SOCKET, unix.SO_NO_CHECK, 1))
	} else {
		errs = append(errs, set(unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_TX, 1), set(unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_RX, 1))
	}
	return errors.Join(errs...)
}

func sockaddrOf(at netip.AddrPort) unix.Sockaddr {
	if at.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}
	}
	return &unix.SockaddrInet6{Addr: at.Addr().As16(), Port: int(at.Port())}
}

// Close closes it.
func (u *UDP) Close() { _ = unix.Close(u.FD) }

// SetTrafficClass sets that of all that is sent from now on.
func (u *UDP) SetTrafficClass(class uint8) error { return SetTrafficClass(u.FD, u.domain, class) }

// Send sends a datagram, or fails.
func (u *UDP) Send(to netip.AddrPort, datagram []byte) error {
	return unix.Sendto(u.FD, datagram, 0, sockaddrOf(to))
}

// Read gives the next datagram, which is valid until its next call.
func (u *UDP) Read() (from netip.AddrPort, datagram []byte, ok bool) {
	size, sender, err := unix.Recvfrom(u.FD, u.buffer, 0)
	if err != nil {
		return from, nil, false
	}
	switch s := sender.(type) {
	case *unix.SockaddrInet4:
		from = netip.AddrPortFrom(netip.AddrFrom4(s.Addr), uint16(s.Port))
	case *unix.SockaddrInet6:
		from = netip.AddrPortFrom(netip.AddrFrom16(s.Addr), uint16(s.Port))
	}
	return from, u.buffer[:size], true
}
