// Package ip takes SCTP packets out of IP and puts them in, for both families. It forwards to
// ngaplb/internal/ip, which code in this module imports instead.
package ip

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/internal/ip"
)

// The types are not aliases, because an alias would change their identity in the released API.
type (
	// Batch is IP packets, one after another in a buffer. Its TrafficClass goes on those that are added.
	Batch ip.Batch
	// Reader reads packets. Its zero value is ready.
	Reader ip.Reader
	// Datagram is an SCTP packet and its addresses.
	Datagram ip.Datagram
	// Outcome is what became of a packet.
	Outcome ip.Outcome
)

// The outcomes.
const (
	Whole   = Outcome(ip.Whole)
	TooBig  = Outcome(ip.TooBig)  // an ICMP error; the datagram is the one it quotes
	Pending = Outcome(ip.Pending) // a fragment, kept
	Dropped = Outcome(ip.Dropped)
)

// Len is the number of packets.
func (b *Batch) Len() int { return (*ip.Batch)(b).Len() }

// Packet is the i-th packet.
func (b *Batch) Packet(i int) []byte { return (*ip.Batch)(b).Packet(i) }

// Reset empties the batch, and lets go of a buffer that a burst made large.
func (b *Batch) Reset() { (*ip.Batch)(b).Reset() }

// Add appends an SCTP packet: whole and not to be fragmented if it fits the MTU, else in fragments.
func (b *Batch) Add(src, dst netip.Addr, mtu int, sctp []byte) {
	(*ip.Batch)(b).Add(src, dst, mtu, sctp)
}

// Read takes an IP packet. The datagram is valid until the next call.
func (r *Reader) Read(packet []byte, now bpf.Instant) (Datagram, Outcome) {
	datagram, outcome := (*ip.Reader)(r).Read(packet, now)
	return Datagram(datagram), Outcome(outcome)
}

// ReadTooBig takes a Fragmentation Needed or a Packet Too Big, and gives the SCTP that it quotes.
func ReadTooBig(icmp []byte) (Datagram, bool) {
	quoted, ok := ip.ReadTooBig(icmp)
	return Datagram(quoted), ok
}

// ReadNoSCTP is ReadTooBig for a Protocol Unreachable or an Unrecognized Next Header.
func ReadNoSCTP(icmp []byte) (Datagram, bool) {
	quoted, ok := ip.ReadNoSCTP(icmp)
	return Datagram(quoted), ok
}
