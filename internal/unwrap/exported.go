package unwrap

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
	"ngaplb/ngap"
)

// tag is the type of an option before an exported PDU (Wireshark's wsutil/exported_pdu_tlvs.h).
type tag uint16

const (
	tagEnd            tag = 0
	tagDissector      tag = 12
	tagHeuristic      tag = 13
	tagDissectorTable tag = 14
	tagIPv4Src        tag = 20
	tagIPv4Dst        tag = 21
	tagIPv6Src        tag = 22
	tagIPv6Dst        tag = 23
	tagSrcPort        tag = 25
	tagDstPort        tag = 26
	tagTableKey       tag = 32
)

// exportedPDU takes the options of Wireshark's "Export PDUs to File", which newer srsRAN writes too.
func exportedPDU(p *packet) layer {
	var name string
	var key uint32
	for {
		t, value := p.takeOption()
		if value == nil {
			return p.unreadable("exported PDU")
		}
		switch t {
		case tagEnd:
			return p.byDissector(name, key)
		case tagDissector, tagHeuristic, tagDissectorTable:
			name = string(bytes.TrimRight(value, "\x00"))
		case tagTableKey:
			key = numberOf(value)
		case tagIPv4Src, tagIPv6Src:
			p.Src = netip.AddrPortFrom(addressOf(value), p.Src.Port())
		case tagIPv4Dst, tagIPv6Dst:
			p.Dst = netip.AddrPortFrom(addressOf(value), p.Dst.Port())
		case tagSrcPort:
			p.Src = netip.AddrPortFrom(p.Src.Addr(), uint16(numberOf(value)))
		case tagDstPort:
			p.Dst = netip.AddrPortFrom(p.Dst.Addr(), uint16(numberOf(value)))
		}
	}
}

// takeOption gives a nil value if the option is not whole. Its length includes any padding.
func (p *packet) takeOption() (tag, []byte) {
	h := p.take(4)
	if h == nil {
		return tagEnd, nil
	}
	return tag(binary.BigEndian.Uint16(h)), p.take(int(binary.BigEndian.Uint16(h[2:])))
}

func numberOf(value []byte) (n uint32) {
	for _, octet := range value {
		n = n<<8 | uint32(octet)
	}
	return n
}

// byDissector takes the name of a dissector, or that of a table of them with a key.
func (p *packet) byDissector(name string, key uint32) layer {
	switch name {
	case "ngap":
		return bare(NGAP)
	case "sctp":
		return sctp
	case "ip", "ipv4", "ipv6", "raw_ip":
		return anyIP
	case "eth", "eth_withoutfcs", "eth_withfcs", "eth_maybefcs":
		return ethernet
	case "udp":
		return udp
	case "gre":
		return gre
	case "vxlan", "vxlan_gpe":
		return vxlan
	case "geneve":
		return geneve
	case "ip.proto":
		return byProtocol(layers.IPProtocol(key))
	case "ethertype":
		return byEtherType(layers.EthernetType(key))
	case "udp.port":
		return p.byPorts(layers.UDPPort(key), layers.UDPPort(key))
	}
	byPPID := name == "sctp.ppi" && key == ngap.PPID
	byPort := name == "sctp.port" && key == ngap.Port
	if byPPID || byPort {
		return bare(NGAP)
	}
	return passing(unread.OtherPDU, fmt.Sprintf("%+.32q", name))
}
