package sctp

import (
	"crypto/hmac"
	"encoding/binary"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// cookie is the fixed part of a State Cookie (§5.1.3). The peer's addresses and a MAC follow it.
type cookie struct {
	Created   bpf.Instant
	Peer      chunk.InitFields
	Tag       chunk.Tag
	FirstTSN  bpf.TSN
	PeerPort  uint16
	LocalPort uint16
	Local     [16]byte
	// Tie stands for the tie-tags of §5.2.2: it names the association that the INIT found, if any.
	Tie uint64
}

const macSize = 20

func (e *Endpoint) sign(data []byte) []byte {
	e.mac.Reset()
	e.mac.Write(data)
	return e.mac.Sum(nil)[:macSize]
}

// tie is derived from the tags without giving them away, so an INIT needs to store nothing.
func (e *Endpoint) tie(a *association) uint64 {
	if a == nil {
		return 0
	}
	return binary.BigEndian.Uint64(e.sign(binary.BigEndian.AppendUint64(nil, uint64(a.LocalTag)<<32|uint64(a.PeerTag)))) | 1
}

func appendAddresses(dst []byte, addresses []netip.Addr) []byte {
	for _, addr := range addresses {
		octets := addr.As16()
		dst = append(dst, octets[:]...)
	}
	return dst
}

func readAddresses(data []byte) (addresses []netip.Addr) {
	for ; len(data) >= 16; data = data[16:] {
		addresses = append(addresses, netip.AddrFrom16([16]byte(data)).Unmap())
	}
	return addresses
}

func (e *Endpoint) bake(c cookie, addresses []netip.Addr) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, c) // a fixed-size struct cannot fail
	data = appendAddresses(data, addresses)
	return append(data, e.sign(data)...)
}

func (e *Endpoint) openCookie(data []byte) (c cookie, addresses []netip.Addr, ok bool) {
	signed := len(data) - macSize
	if signed < 0 || !hmac.Equal(data[signed:], e.sign(data[:signed])) {
		return c, nil, false
	}
	n, err := binary.Decode(data[:signed], binary.BigEndian, &c)
	return c, readAddresses(data[n:signed]), err == nil
}
