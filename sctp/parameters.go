package sctp

import (
	"math"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// offer is a peer's INIT or INIT ACK.
type offer struct {
	chunk.InitFields
	addresses    []netip.Addr // the packet's source, then the usable ones of those it lists
	listsSource  bool
	ipv4, ipv6   bool // the families it can use
	cookie       []byte
	unrecognized []chunk.TLV
	refusal      chunk.Code // the cause to abort with, if any
}

// readOffer reads an INIT or an INIT ACK (§3.3.2, §5.1.2). It fails on one that is malformed.
func readOffer(src netip.Addr, c chunk.TLV) (o offer, ok bool) {
	var rest []byte
	o.InitFields, rest = c.Init()
	o.addresses = []netip.Addr{src}
	o.ipv4, o.ipv6 = src.Is4(), src.Is6()
	lacksStreams := o.OutStreams == 0 || o.InStreams == 0
	if o.Tag == 0 || lacksStreams || o.Window < bpf.MaxMTU {
		o.refusal = chunk.InvalidParameter
	}
	reported := 0
	stopped := false
	for len(rest) > 0 {
		var p chunk.TLV
		p, rest = chunk.Cut(rest)
		if p == nil {
			return o, false
		}
		if p.Code() == chunk.StateCookie { // §3.2.1: the handshake goes on even after a stop
			o.cookie = p.Value()
		} else if stopped {
			continue
		}
		switch p.Code() {
		case chunk.IPv4Address, chunk.IPv6Address:
			addr, ok := netip.AddrFromSlice(p.Value())
			if !ok || addr.Is4() != (p.Code() == chunk.IPv4Address) {
				return o, false
			}
			o.addAddress(addr)
			o.listsSource = o.listsSource || addr == src
		case chunk.SupportedAddressTypes:
			for at := 0; at+2 <= len(p.Value()); at += 2 {
				o.ipv4 = o.ipv4 || chunk.Code(p.Uint16(at)) == chunk.IPv4Address
				o.ipv6 = o.ipv6 || chunk.Code(p.Uint16(at)) == chunk.IPv6Address
			}
		case chunk.HostName:
			o.refusal = chunk.UnresolvableAddress
		case chunk.StateCookie, chunk.CookiePreservative, chunk.UnrecognizedParameter:
		default:
			goOn, report := p.Action()
			reported += len(p) + 8
			if report && reported <= maxReport {
				o.unrecognized = append(o.unrecognized, p)
			}
			stopped = !goOn
		}
	}
	return o, true
}

// addAddress keeps an address unless it is of a narrower scope than the peer's source.
func (o *offer) addAddress(addr netip.Addr) {
	isGlobal := addr.IsGlobalUnicast() && !addr.Is4In6()
	isLoopbackLikeSource := addr.IsLoopback() && o.addresses[0].IsLoopback()
	inScope := isGlobal || isLoopbackLikeSource
	if inScope && len(o.addresses) < maxAddresses && !slices.Contains(o.addresses, addr) {
		o.addresses = append(o.addresses, addr)
		o.ipv4, o.ipv6 = o.ipv4 || addr.Is4(), o.ipv6 || addr.Is6()
	}
}

// lacksFamilyOf tells whether the peer cannot use an address of this family.
func (o *offer) lacksFamilyOf(addr netip.Addr) bool {
	if addr.Is4() {
		return !o.ipv4
	}
	return addr.Is6() && !o.ipv6
}

// appendOffer begins the value of our INIT or INIT ACK. A single address goes without saying,
// which also suits a NAT.
func (e *Endpoint) appendOffer(tag chunk.Tag, firstTSN bpf.TSN, addresses []netip.Addr) []byte {
	// Inbound streams cost nothing, since messages are delivered in TSN order.
	value := chunk.InitFields{Tag: tag, Window: uint32(e.config.Reassembly), OutStreams: bpf.MaxStreams, InStreams: math.MaxUint16, TSN: uint32(firstTSN)}.Append(nil)
	if len(addresses) == 1 {
		return value
	}
	return appendListed(value, addresses)
}

func appendListed(dst []byte, addresses []netip.Addr) []byte {
	for _, addr := range addresses {
		code := chunk.IPv6Address
		if addr.Is4() {
			code = chunk.IPv4Address
		}
		dst = chunk.AppendParameter(dst, code, addr.AsSlice())
	}
	return dst
}
