package sctp

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"net/netip"
	"slices"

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

// cookieKey is a keyed MAC.
type cookieKey struct{ hash.Hash }

func (k cookieKey) sign(data []byte) []byte {
	k.Reset()
	k.Write(data)
	return k.Sum(nil)[:macSize]
}

// tie is derived from the tags without giving them away, so an INIT needs to store nothing.
func (k cookieKey) tie(a *association) uint64 {
	if a == nil {
		return 0
	}
	return binary.BigEndian.Uint64(k.sign(binary.BigEndian.AppendUint64(nil, uint64(a.LocalTag)<<32|uint64(a.PeerTag)))) | 1
}

// loadCookieKeys takes them from the shared state, where they let a handshake outlast the daemon.
func (e *Endpoint) loadCookieKeys() {
	c := e.mem.Control
	if c.CookieKeySince == 0 {
		c.PreviousCookieKey = c.CookieKey
		c.CookieKeySince = e.now
	}
	e.cookieKeys = [...]cookieKey{{hmac.New(sha256.New, c.CookieKey[:])}, {hmac.New(sha256.New, c.PreviousCookieKey[:])}}
}

// renewCookieKey is §5.1.3. A key opens cookies for as long again as it made them.
func (e *Endpoint) renewCookieKey() {
	c := e.mem.Control
	if e.now.Sub(c.CookieKeySince) < cookieKeyLife {
		return
	}
	c.PreviousCookieKey = c.CookieKey
	c.CookieKeySince = e.now
	_, _ = rand.Read(c.CookieKey[:]) // never fails
	e.loadCookieKeys()
}

func (k cookieKey) signedCookie(c cookie, addresses []netip.Addr) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, c) // a fixed-size struct cannot fail
	data = appendAddresses(data, addresses)
	return append(data, k.sign(data)...)
}

// openedCookie is one that has come back with a right MAC.
type openedCookie struct {
	cookie
	addresses []netip.Addr
	key       cookieKey
}

// wasIssuedFor tells whether a packet has the cookie's tag and ports, and comes from its peer (§5.1.5).
func (c *openedCookie) wasIssuedFor(p *packet) bool {
	headerMatches := c.Tag == p.Tag && c.PeerPort == p.SrcPort && c.LocalPort == p.DstPort
	return headerMatches && slices.Contains(c.addresses, p.src)
}

func (e *Endpoint) openCookie(data []byte) (c openedCookie, ok bool) {
	signed := len(data) - macSize
	for _, key := range e.cookieKeys {
		if signed >= 0 && hmac.Equal(data[signed:], key.sign(data[:signed])) {
			n, err := binary.Decode(data[:signed], binary.BigEndian, &c.cookie)
			c.addresses = readAddresses(data[n:signed])
			c.key = key
			return c, err == nil
		}
	}
	return c, false
}
