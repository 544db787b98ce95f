// Package ip takes SCTP packets out of IP and puts them in, for both families. XDP and a raw
// socket bypass the host's IP layer, so fragments and ICMP errors are handled here.
package ip

import (
	"encoding/binary"
	"net/netip"

	"ngaplb/bpf"
)

const (
	protocolICMP     = 1
	protocolICMPv6   = 58
	protocolSCTP     = 132
	protocolFragment = 44
	headerV4         = 20
	headerV6         = 40
	fragmentHeader   = 8
	icmpHeader       = 8
)

// Outcome is what became of a packet.
type Outcome uint8

// The outcomes.
const (
	Whole   Outcome = iota
	TooBig          // an ICMP error; the datagram is the one it quotes
	Pending         // a fragment, kept
	Dropped
)

// Datagram is an SCTP packet and its addresses.
type Datagram struct {
	Src, Dst netip.Addr
	SCTP     []byte
	MTU      int // with TooBig
}

// header is what an IP header says.
type header struct {
	src, dst netip.Addr
	protocol uint8
	payload  []byte
	id       uint32
	offset   int
	more     bool
}

// parse reads an IP packet, which may have been cut short if it is a quotation.
func parse(packet []byte, quoted bool) (h header, ok bool) {
	var start, end int
	switch {
	case len(packet) >= headerV4 && packet[0]>>4 == 4:
		start, end = int(packet[0]&15)*4, int(binary.BigEndian.Uint16(packet[2:]))
		fragment := binary.BigEndian.Uint16(packet[6:])
		h = header{
			src: netip.AddrFrom4([4]byte(packet[12:])), dst: netip.AddrFrom4([4]byte(packet[16:])), protocol: packet[9],
			id: uint32(binary.BigEndian.Uint16(packet[4:])), offset: int(fragment&0x1fff) * 8, more: fragment&0x2000 != 0,
		}
	case len(packet) >= headerV6 && packet[0]>>4 == 6:
		start, end = headerV6, headerV6+int(binary.BigEndian.Uint16(packet[4:]))
		h = header{src: netip.AddrFrom16([16]byte(packet[8:])), dst: netip.AddrFrom16([16]byte(packet[24:])), protocol: packet[6]}
		for isExtension(h.protocol) && h.offset == 0 && start+8 <= len(packet) {
			extension := packet[start:]
			start += 8
			if h.protocol == protocolFragment {
				h.id = binary.BigEndian.Uint32(extension[4:])
				h.offset = int(binary.BigEndian.Uint16(extension[2:]) &^ 7)
				h.more = extension[3]&1 != 0
			} else {
				start += 8 * int(extension[1])
			}
			h.protocol = extension[0]
		}
	}
	if quoted {
		end = min(end, len(packet))
	}
	hasValidLengths := headerV4 <= start && start <= end && end <= len(packet)
	posesAsIPv4 := h.src.Is4In6() || h.dst.Is4In6()
	if !hasValidLengths || posesAsIPv4 {
		return h, false
	}
	h.payload = packet[start:end]
	return h, true
}

// isExtension tells the headers of RFC 8200 §4 that may come before SCTP in the clear.
func isExtension(next uint8) bool {
	const hopByHopOptions, routing, destinationOptions = 0, 43, 60
	switch next {
	case hopByHopOptions, routing, protocolFragment, destinationOptions:
		return true
	}
	return false
}

// Reader reads packets. Its zero value is ready.
type Reader struct{ partials []*partial }

// Read takes an IP packet. The datagram is valid until the next call.
func (r *Reader) Read(packet []byte, now bpf.Instant) (Datagram, Outcome) {
	h, ok := parse(packet, false)
	switch {
	case !ok:
	case h.protocol == protocolSCTP && (h.more || h.offset > 0):
		return r.reassemble(h, now)
	case h.protocol == protocolSCTP:
		return Datagram{Src: h.src, Dst: h.dst, SCTP: h.payload}, Whole
	case h.protocol == protocolICMP || h.protocol == protocolICMPv6: // XDP copies no other kind
		if quoted, ok := ReadTooBig(h.payload); ok {
			return quoted, TooBig
		}
	}
	return Datagram{}, Dropped
}

// ReadTooBig takes a Fragmentation Needed or a Packet Too Big, and gives the SCTP that it quotes.
func ReadTooBig(icmp []byte) (Datagram, bool) {
	quoted, ok := readError(icmp, icmpKind{3, 4}, icmpKind{2, 0})
	if !ok {
		return Datagram{}, false
	}
	quoted.MTU = int(binary.BigEndian.Uint32(icmp[4:]))
	if quoted.Dst.Is4() {
		quoted.MTU &= 0xffff
	}
	return quoted, true
}

// ReadNoSCTP is ReadTooBig for a Protocol Unreachable or an Unrecognized Next Header.
func ReadNoSCTP(icmp []byte) (Datagram, bool) { return readError(icmp, icmpKind{3, 2}, icmpKind{4, 1}) }

// icmpKind is a type and a code.
type icmpKind [2]uint8

func readError(icmp []byte, v4, v6 icmpKind) (Datagram, bool) {
	if len(icmp) <= icmpHeader {
		return Datagram{}, false
	}
	quoted, ok := parse(icmp[icmpHeader:], true)
	wanted := v6
	if quoted.dst.Is4() {
		wanted = v4
	}
	quotesSCTPHeader := ok && quoted.protocol == protocolSCTP && quoted.offset == 0
	ok = quotesSCTPHeader && icmpKind(icmp) == wanted
	return Datagram{Src: quoted.src, Dst: quoted.dst, SCTP: quoted.payload}, ok
}
