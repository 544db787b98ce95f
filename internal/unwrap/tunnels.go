package unwrap

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
	"ngaplb/sctp/chunk"
)

const (
	portGTPU         layers.UDPPort = 2152
	portESP          layers.UDPPort = 4500
	portGRE          layers.UDPPort = 4754
	portVXLAN        layers.UDPPort = 4789
	portVXLANGPE     layers.UDPPort = 4790
	portGeneve       layers.UDPPort = 6081
	portMPLS         layers.UDPPort = 6635
	portVXLANOfLinux layers.UDPPort = 8472
	portSCTP         layers.UDPPort = 9899
	portWireGuard    layers.UDPPort = 51820
)

// overlayHeader is the fixed part of VXLAN's and Geneve's.
const overlayHeader = 8

func udp(p *packet) layer {
	h := p.take(8)
	if h == nil {
		return p.unreadable("UDP")
	}
	return p.byPorts(layers.UDPPort(binary.BigEndian.Uint16(h)), layers.UDPPort(binary.BigEndian.Uint16(h[2:])))
}

func (p *packet) byPorts(src, dst layers.UDPPort) layer {
	switch dst {
	case portVXLAN, portVXLANGPE, portVXLANOfLinux:
		return vxlan
	case portGeneve:
		return geneve
	case portGRE:
		return gre
	case portMPLS:
		return mpls
	case portGTPU:
		return gtpu
	}
	uses := func(port layers.UDPPort) bool { return src == port || dst == port }
	switch {
	case isVXLAN(p.Data):
		return vxlan
	case isGeneve(p.Data):
		return geneve
	case uses(portSCTP) || hasSCTPChecksum(p.Data): // RFC 6951
		return sctp
	case uses(portESP):
		return passing(unread.Encrypted, "ESP in UDP")
	case uses(portWireGuard):
		return passing(unread.Encrypted, "WireGuard")
	}
	return passing(unread.NotSCTP, "UDP")
}

// isVXLAN, isGeneve and hasSCTPChecksum know those on a port of the operator's choice.
func isVXLAN(data []byte) bool {
	const hasVNI, hasGroupPolicy = 0x08, 0x80
	return len(data) > overlayHeader && data[0]&^hasGroupPolicy == hasVNI && isIPOverEthernet(data[overlayHeader:])
}

func isGeneve(data []byte) bool {
	if len(data) < overlayHeader {
		return false
	}
	isVersionZero := data[0]>>6 == 0
	inner := data[min(overlayHeader+geneveOptions(data), len(data)):]
	return isVersionZero && etherTypeOf(data[2:]) == layers.EthernetTypeTransparentEthernetBridging && isIPOverEthernet(inner)
}

func hasSCTPChecksum(data []byte) bool {
	if len(data) < sctpHeader || !chunk.WellFormed(data[sctpHeader:]) {
		return false
	}
	carried, right := chunk.Checksums(data)
	return carried == right
}

// vxlan takes the header of RFC 7348, or that of its Generic Protocol Extension.
func vxlan(p *packet) layer {
	const hasNextProtocol = 0x04
	h := p.take(overlayHeader)
	switch {
	case h == nil:
		return p.unreadable("VXLAN")
	case h[0]&hasNextProtocol != 0:
		return byNextProtocol(h[3])
	}
	return ethernet
}

// byNextProtocol has the numbers that VXLAN-GPE and NSH share (RFC 8300 §2.2).
func byNextProtocol(next uint8) layer {
	switch next {
	case 1, 2:
		return anyIP
	case 3:
		return ethernet
	case 4:
		return nsh
	case 5:
		return mpls
	}
	return passing(unread.NotSCTP, fmt.Sprint("tunnelled protocol ", next))
}

func nsh(p *packet) layer {
	if len(p.Data) < 4 {
		return p.unreadable("NSH")
	}
	return p.skip(4*int(p.Data[1]&0x3f), "NSH", byNextProtocol(p.Data[3]))
}

// geneve does without gopacket, whose offset overflows with the longest options (RFC 8926 §3.4).
func geneve(p *packet) layer {
	h := p.take(overlayHeader)
	if h == nil {
		return p.unreadable("Geneve")
	}
	return p.skip(geneveOptions(h), "Geneve", byEtherType(etherTypeOf(h[2:])))
}

func geneveOptions(header []byte) (octets int) { return 4 * int(header[0]&0x3f) }

func gre(p *packet) layer {
	var h layers.GRE
	if err := h.DecodeFromBytes(p.Data, gopacket.NilDecodeFeedback); err != nil {
		return p.unreadable("GRE")
	}
	p.Data = h.Payload
	if h.Protocol == layers.EthernetTypeERSPAN && h.SeqPresent { // only that tells type II from type I
		return erspan
	}
	return byEtherType(h.Protocol)
}

// erspan takes a header of type II or III (draft-foschiano-erspan-03 §4.2 and §4.3).
func erspan(p *packet) layer {
	const type2, type3 = 1, 2
	h := p.take(8)
	switch {
	case h == nil:
	case h[0]>>4 == type2:
		return ethernet
	case h[0]>>4 == type3:
		return restOfERSPAN3
	}
	return p.unreadable("ERSPAN")
}

func restOfERSPAN3(p *packet) layer {
	const frameTypeIP, platformHeader = 2, 8
	h := p.take(4)
	if h == nil {
		return p.unreadable("ERSPAN")
	}
	next := layer(ethernet)
	if h[2]>>2&0x1f == frameTypeIP {
		next = anyIP
	}
	return p.skip(platformHeader*int(h[3]&1), "ERSPAN", next)
}

func etherIP(p *packet) layer { return p.skip(2, "EtherIP", ethernet) }

// gtpu is for N2 that is backhauled in a PDU session.
func gtpu(p *packet) layer {
	const gPDU = 255
	var h layers.GTPv1U
	if err := h.DecodeFromBytes(p.Data, gopacket.NilDecodeFeedback); err != nil {
		return p.unreadable("GTP-U")
	}
	if h.MessageType != gPDU {
		return p.pass(unread.NotSCTP, "GTP-U")
	}
	p.Data = h.Payload
	return anyIP
}
