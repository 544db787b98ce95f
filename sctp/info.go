package sctp

import (
	"slices"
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
}

// Stats gives the counts.
func (e *Endpoint) Stats() Stats { return Stats{e.drops, e.retransmissions, len(e.byTag)} }

// Timing gives what the shared state does not say of an open association: its retransmission
// timeout, and the round trip of each path's latest heartbeat.
func (e *Endpoint) Timing(id ID) (rto time.Duration, rtts [bpf.MaxPaths]time.Duration) {
	a := e.all[id]
	for i := range rtts {
		rtts[i] = a.paths[i].rtt
	}
	return a.rto(a.LivePath), rtts
}

// Trouble is what is wrong with an association that is still up.
type Trouble uint8

// The kinds.
const (
	NoTrouble Trouble = iota
	PathDown          // a confirmed path is inactive, and another is not
	Silent            // every path is inactive
	Stuck             // heartbeats are answered, but DATA goes on timing out
)

// stuckErrors is more than a search for the MTU takes.
const stuckErrors = 5

// Trouble looks at an open association, and names the path concerned.
func (e *Endpoint) Trouble(id ID) (Trouble, Flow) {
	a := e.all[id]
	pathIn := func(state bpf.PathState) int {
		return slices.IndexFunc(a.Paths[:], func(p bpf.Path) bool { return p.State == state })
	}
	down := pathIn(bpf.PathStateInactive)
	live := e.Flow(id, int(a.LivePath))
	answers := slices.ContainsFunc(a.paths[:], func(p pathState) bool { return p.answeredAt > a.firstErredAt })
	switch {
	case a.State != bpf.StateEstablished:
	case pathIn(bpf.PathStateActive) < 0:
		return Silent, live
	case a.isStuck() && a.errors >= stuckErrors && answers:
		return Stuck, live
	case down >= 0:
		return PathDown, e.Flow(id, down)
	}
	return NoTrouble, live
}
