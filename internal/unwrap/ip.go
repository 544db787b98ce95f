package unwrap

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
)

// protocolEthernet is SRv6's (RFC 8986 §10.1).
const protocolEthernet layers.IPProtocol = 143

func anyIP(p *packet) layer {
	if len(p.Data) == 0 {
		return p.unreadable("IP")
	}
	switch p.Data[0] >> 4 {
	case 4:
		return ipv4
	case 6:
		return ipv6
	}
	return p.passAsNoIP("not IP")
}

// passAsNoIP is for where the search for IP has failed, which a cut may have caused.
func (p *packet) passAsNoIP(detail string) layer {
	if p.IsCut {
		return p.passAsCut()
	}
	return p.pass(unread.NotSCTP, detail)
}

func ipv4(p *packet) layer {
	var h layers.IPv4
	if err := h.DecodeFromBytes(p.Data, gopacket.NilDecodeFeedback); err != nil {
		return p.unreadable("IPv4")
	}
	p.limitUnlessOffloaded(int(binary.BigEndian.Uint16(p.Data[2:])))
	p.take(len(h.Contents))
	p.setAddresses(h.SrcIP, h.DstIP)
	return p.defragment(h.Protocol, uint32(h.Id), 8*int(h.FragOffset), h.Flags&layers.IPv4MoreFragments != 0)
}

func ipv6(p *packet) layer {
	h := p.take(40)
	if h == nil {
		return p.unreadable("IPv6")
	}
	p.limitUnlessOffloaded(int(binary.BigEndian.Uint16(h[4:])))
	p.setAddresses(h[8:24], h[24:40])
	return byProtocol(layers.IPProtocol(h[6]))
}

// limitUnlessOffloaded allows for the length of zero in a packet that a NIC is yet to segment.
func (p *packet) limitUnlessOffloaded(length int) {
	if length != 0 {
		p.limit(length)
	}
}

func (p *packet) setAddresses(src, dst []byte) {
	p.Src = netip.AddrPortFrom(addressOf(src), 0)
	p.Dst = netip.AddrPortFrom(addressOf(dst), 0)
}

// addressOf gives no address for octets of the wrong length.
func addressOf(octets []byte) netip.Addr {
	address, _ := netip.AddrFromSlice(octets)
	return address
}

func byProtocol(protocol layers.IPProtocol) layer {
	if next := carrier(protocol); next != nil {
		return next
	}
	switch protocol {
	case layers.IPProtocolESP:
		return passing(unread.Encrypted, "ESP")
	case layers.IPProtocolTCP, layers.IPProtocolICMPv4, layers.IPProtocolICMPv6:
		return passing(unread.NotSCTP, protocol.String())
	}
	return passing(unread.NotSCTP, fmt.Sprint("IP protocol ", int(protocol)))
}

// carrier is nil for a protocol that cannot lead to SCTP.
func carrier(protocol layers.IPProtocol) layer {
	switch protocol {
	case layers.IPProtocolSCTP:
		return sctp
	case layers.IPProtocolUDP:
		return udp
	case layers.IPProtocolGRE:
		return gre
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6, layers.IPProtocolIPIP:
		return anyIP
	case layers.IPProtocolMPLSInIP:
		return mpls
	case protocolEthernet:
		return ethernet
	case layers.IPProtocolEtherIP:
		return etherIP
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		return extension(8) // RFC 8200 §4.3
	case layers.IPProtocolAH:
		return extension(4) // RFC 4302 §2.2
	case layers.IPProtocolIPv6Fragment:
		return ipv6Fragment
	}
	return nil
}

// extension takes a header that gives its length beyond 8 octets in this unit.
func extension(unit int) layer {
	return func(p *packet) layer {
		h := p.take(8)
		if h == nil {
			return p.unreadable("IP extension")
		}
		return p.skip(unit*int(h[1]), "IP extension", byProtocol(layers.IPProtocol(h[0])))
	}
}

func ipv6Fragment(p *packet) layer {
	h := p.take(8)
	if h == nil {
		return p.unreadable("IPv6 fragment")
	}
	return p.defragment(layers.IPProtocol(h[0]), binary.BigEndian.Uint32(h[4:]), int(binary.BigEndian.Uint16(h[2:])&^7), h[3]&1 != 0)
}

// defragment goes on with an IP payload once it is whole. Of a cut packet, only the first fragment is read.
func (p *packet) defragment(protocol layers.IPProtocol, id uint32, offset int, more bool) layer {
	isFragment := more || offset > 0
	switch {
	case !isFragment || carrier(protocol) == nil:
		return byProtocol(protocol)
	case p.IsCut && offset == 0:
		return byProtocol(protocol)
	case p.IsCut:
		return p.passAsCut()
	}
	key := datagramID{p.Src.Addr(), p.Dst.Addr(), protocol, id}
	p.Data, p.Frames = p.fragments.add(key, fragment{offset, p.Data, more, p.Frames}, p.frame.Time)
	if p.Data == nil {
		return nil
	}
	return byProtocol(protocol)
}
