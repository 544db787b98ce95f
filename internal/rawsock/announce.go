package rawsock

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Announcer tells the neighbours that an address is at a device of this host. It keeps its sockets,
// since to close one of packets takes the kernel several milliseconds.
type Announcer struct{ arp, icmpv6 int }

// OpenAnnouncer leaves out a family that the kernel lacks.
func OpenAnnouncer() Announcer {
	const flags, neighbourHops = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC, 255
	var a Announcer
	a.arp, _ = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|flags, 0)
	a.icmpv6, _ = unix.Socket(unix.AF_INET6, unix.SOCK_RAW|flags, unix.IPPROTO_ICMPV6)
	_ = unix.SetsockoptInt(a.icmpv6, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, neighbourHops)
	_ = Filter(a.icmpv6, bpf.Jump{Skip: 1})
	return a
}

// Close closes its sockets.
func (a Announcer) Close() {
	_ = unix.Close(a.arp)
	_ = unix.Close(a.icmpv6)
}

// Announce sends one announcement from an Ethernet device.
func (a Announcer) Announce(addr netip.Addr, device int, mac net.HardwareAddr) error {
	if addr.Is4() {
		return a.sendARP(addr, device, mac)
	}
	return a.sendAdvertisement(addr, device, mac)
}

// sendARP is RFC 5227 §2.3.
func (a Announcer) sendARP(addr netip.Addr, device int, mac net.HardwareAddr) error {
	ipv4RequestOnEthernet := []byte{0, 1, 8, 0, 6, 4, 0, 1}
	packet := slices.Concat(ipv4RequestOnEthernet, mac, addr.AsSlice(), make([]byte, len(mac)), addr.AsSlice())
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ARP))
	everyone := &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: device, Halen: 6, Addr: [8]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}
	return unix.Sendto(a.arp, packet, 0, everyone)
}

// sendAdvertisement is RFC 4861 §7.2.6.
func (a Announcer) sendAdvertisement(addr netip.Addr, device int, mac net.HardwareAddr) error {
	const advertisement, override, targetAddress = 136, 0x20, 2
	packet := slices.Concat([]byte{advertisement, 0, 0, 0, override, 0, 0, 0}, addr.AsSlice(), []byte{targetAddress, 1}, mac)
	everyone := &unix.SockaddrInet6{Addr: netip.IPv6LinkLocalAllNodes().As16(), ZoneId: uint32(device)}
	return unix.Sendto(a.icmpv6, packet, 0, everyone)
}
