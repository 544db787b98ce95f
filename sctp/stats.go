package sctp

import (
	"time"

	"ngaplb/bpf"
)

// Drop is why the endpoint discarded a packet or a chunk.
type Drop uint8

// The reasons.
const (
	DropBadChecksum   Drop = iota
	DropMalformed          // lengths that do not add up, or a field that cannot be right
	DropWrongTag           // from a known peer
	DropNoAssociation      // out of the blue
	DropWrongState         // a chunk that means nothing in this state, such as a second INIT ACK
	DropUnknownChunk
	DropBadCookie // forged, or replayed
	DropStaleCookie
	DropHandshakeRate
	DropNoRoom // no slot for another association or gNB
	DropAckOfUnsent
	DropWindowFull    // not acknowledged, so the peer sends it again
	DropStrayFragment // a piece of a message whose other pieces are not next to it
	dropCount
)

func (d Drop) String() string {
	return [...]string{
		"bad_checksum", "malformed_packet", "wrong_tag", "no_association", "wrong_state", "unknown_chunk", "bad_cookie",
		"stale_cookie", "handshake_rate", "association_limit", "ack_of_unsent", "window_full", "stray_fragment",
	}[d]
}

// Stats are an endpoint's counts since New.
type Stats struct {
	Drops           [dropCount]uint64
	Retransmissions uint64
	Associations    int // now
	// GNBsInDoubt is as of now too. Stale counts the associations that ended for that reason.
	GNBsInDoubt int
	Stale       uint64
}

// Stats gives the counts.
func (e *Endpoint) Stats() Stats {
	return Stats{e.drops, e.retransmissions, len(e.byTag), len(e.doubts.byGNB), e.doubts.stale}
}

// Timing gives what the shared state does not say of an open association: its retransmission
// timeout, and the round trip of each path's latest heartbeat.
func (e *Endpoint) Timing(id ID) (rto time.Duration, rtts [bpf.MaxPaths]time.Duration) {
	a := e.all[id]
	for i := range rtts {
		rtts[i] = a.paths[i].rtt
	}
	return a.rto(a.LivePath), rtts
}
