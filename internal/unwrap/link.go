package unwrap

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
)

// The link types that gopacket does not name (https://www.tcpdump.org/linktypes.html).
const (
	linkRawOfLinux   layers.LinkType = 12
	linkRawOfOpenBSD layers.LinkType = 14
	linkFirstUser    layers.LinkType = 147
	linkNGAPOfSRSRAN layers.LinkType = 152
	linkLastUser     layers.LinkType = 162
	linkNFLOG        layers.LinkType = 239
	linkSCTP         layers.LinkType = 248
	linkExportedPDU  layers.LinkType = 252
)

// The EtherTypes that gopacket does not name.
const (
	etherTypeERSPAN3 layers.EthernetType = 0x22eb
	etherTypeMACsec  layers.EthernetType = 0x88e5
	etherTypeNSH     layers.EthernetType = 0x894f
	etherTypeOldQinQ layers.EthernetType = 0x9100
	// Below firstEtherType the field is the length of an 802.3 frame.
	firstEtherType layers.EthernetType = 0x0600
)

const (
	ethernetHeader = 14
	vlanTag        = 4
)

func link(p *packet) layer {
	switch p.frame.Link {
	case layers.LinkTypeEthernet:
		return ethernet
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawOfLinux, linkRawOfOpenBSD:
		return anyIP
	case layers.LinkTypeLinuxSLL: // gopacket refuses the long addresses of IPv6 tunnels and InfiniBand
		return p.byEtherTypeAt(14, 16, "SLL")
	case layers.LinkTypeLinuxSLL2:
		return p.byEtherTypeAt(0, 20, "SLL2")
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return p.skip(4, "loopback", anyIP)
	case linkNFLOG:
		return p.skip(4, "NFLOG", nflog)
	case linkSCTP:
		return sctp
	case linkExportedPDU:
		return exportedPDU
	case linkNGAPOfSRSRAN:
		return bare(NGAP)
	}
	if linkFirstUser <= p.frame.Link && p.frame.Link <= linkLastUser {
		return bare(UserPDU)
	}
	name := fmt.Sprint("DLT ", int(p.frame.Link))
	if isUnknown := p.frame.Link.String() == layers.LinkTypeMax.String(); isUnknown {
		return p.pass(unread.UnknownLink, name)
	}
	return upToIP(p.frame.Link, name)
}

// upToIP leaves the rarer link layers to gopacket.
func upToIP(first gopacket.Decoder, name string) layer {
	return func(p *packet) layer {
		for _, l := range gopacket.NewPacket(p.Data, first, gopacket.NoCopy).Layers() {
			if t := l.LayerType(); t == layers.LayerTypeIPv4 || t == layers.LayerTypeIPv6 {
				return anyIP
			}
			p.Data = l.LayerPayload()
		}
		return p.passAsNoIP(name)
	}
}

func ethernet(p *packet) layer { return p.byEtherTypeAt(12, ethernetHeader, "Ethernet") }

func vlan(p *packet) layer { return p.byEtherTypeAt(2, vlanTag, "VLAN") }

// byEtherTypeAt takes a header of a fixed size that has an EtherType in it.
func (p *packet) byEtherTypeAt(at, size int, name string) layer {
	header := p.take(size)
	if header == nil {
		return p.unreadable(name)
	}
	return byEtherType(etherTypeOf(header[at:]))
}

func etherTypeOf(field []byte) layers.EthernetType {
	return layers.EthernetType(binary.BigEndian.Uint16(field))
}

func byEtherType(t layers.EthernetType) layer {
	switch t {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		return anyIP
	case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
		return vlan
	case layers.EthernetTypeMPLSUnicast, layers.EthernetTypeMPLSMulticast:
		return mpls
	case layers.EthernetTypeTransparentEthernetBridging, layers.EthernetTypeERSPAN: // type I has no header
		return ethernet
	case etherTypeERSPAN3:
		return erspan
	case etherTypeNSH:
		return nsh
	case layers.EthernetTypePPPoESession, layers.EthernetTypePPP:
		return upToIP(t, "PPP")
	case etherTypeMACsec:
		return passing(unread.Encrypted, "MACsec")
	case layers.EthernetTypeARP:
		return passing(unread.NotSCTP, "ARP")
	}
	if t < firstEtherType {
		return upToIP(layers.LayerTypeLLC, "LLC")
	}
	return passing(unread.NotSCTP, fmt.Sprintf("EtherType %#04x", uint16(t)))
}

// mpls takes a label. Nothing says what follows the last: IP, or a pseudowire with or without its
// control word (RFC 4385 §2).
func mpls(p *packet) layer {
	const controlWord = 4
	label := p.take(4)
	if label == nil || len(p.Data) < controlWord {
		return p.unreadable("MPLS")
	}
	isLast := label[2]&1 != 0
	switch {
	case !isLast:
		return mpls
	case p.Data[0]>>4 == 0 && isIPOverEthernet(p.Data[controlWord:]):
		return p.skip(controlWord, "MPLS", ethernet)
	case isIPOverEthernet(p.Data):
		return ethernet
	}
	return anyIP
}

// isIPOverEthernet is for where no header says so.
func isIPOverEthernet(frame []byte) bool {
	for ; len(frame) > ethernetHeader; frame = frame[vlanTag:] {
		version := frame[ethernetHeader] >> 4
		switch etherTypeOf(frame[12:]) {
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ:
		case layers.EthernetTypeIPv4:
			return version == 4
		case layers.EthernetTypeIPv6:
			return version == 6
		default:
			return false
		}
	}
	return false
}

// nflog takes one of the attributes of `tcpdump -i nflog`, which shows IPsec's packets in the clear.
// They are in the writer's byte order, which their small type gives away.
func nflog(p *packet) layer {
	const headerSize, payloadType = 4, 9
	header := p.take(headerSize)
	if header == nil {
		return p.unreadable("NFLOG")
	}
	var order binary.ByteOrder = binary.LittleEndian
	if header[2] == 0 {
		order = binary.BigEndian
	}
	if order.Uint16(header[2:]) == payloadType {
		return anyIP
	}
	padded := (int(order.Uint16(header)) + 3) &^ 3
	return p.skip(max(padded-headerSize, 0), "NFLOG", nflog)
}
