// Package callflow sorts captured or traced NGAP messages by UE. It works out who is a gNB, ngaplb
// or an AMF, joins the two legs of a relayed message, and follows a UE as its IDs change.
package callflow

import (
	"net/netip"
	"slices"
	"time"

	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

// Leg is a message on one association.
type Leg struct {
	Frame    int // zero in a live trace
	Time     time.Time
	Src, Dst netip.AddrPort
	Tag      chunk.Tag
	PDU      []byte
	// Traced is nil for a leg of a plain capture.
	Traced *Traced
}

// Role is what a node is. They are in the order of a ladder's lanes.
type Role uint8

// The roles.
const (
	GNB Role = iota
	Balancer
	AMF
)

// Node is one end of associations. Its name may be unknown.
type Node struct {
	Role Role
	Name string
}

// End is a node, at the address that it used if that is known.
type End struct {
	*Node
	Address netip.AddrPort
}

// Hop is a leg between the end that is nearer to the UE and the one that is nearer to the core.
type Hop struct {
	Near, Far End
	// ID is what the far end calls the UE, if the message says.
	ID *ngap.AMFUEID
	// Leg is its index among those that were sorted.
	Leg   int
	Frame int
}

// Row is a message on one hop, or on two if ngaplb relayed it.
type Row struct {
	Frame int // of its first leg
	Time  time.Time
	Kind  ngap.Kind
	// Direction is zero where neither the capture nor the message's type shows it.
	Direction ngap.Direction
	Hops      []Hop // from the UE's side
	RANID     *ngap.RANID
	SetID     *ngap.SetID // the AMF Set ID IE
	// Notes say why the UE is on its AMF, and what else the message shows of that.
	Notes []string
}

// UE is what happened to one UE from its first message to its release, through any moves.
type UE struct {
	Rows []Row
	// SeenIDs are those that its gNBs saw: front IDs behind ngaplb, and else the AMF's own.
	SeenIDs, AMFIDs []ngap.AMFUEID
	RANIDs          []ngap.RANID

	connections int // that have not ended
	explained   []choice
	lostSoFar   uint64 // by the trace, as of its latest row
}

// IsReleased tells whether all its connections have ended.
func (ue *UE) IsReleased() bool { return ue.connections == 0 }

// Legs gives the indices of its legs.
func (ue *UE) Legs() (legs []int) {
	for _, row := range ue.Rows {
		for _, hop := range row.Hops {
			legs = append(legs, hop.Leg)
		}
	}
	return legs
}

// Sort gives the UEs of these legs, in the order of their first messages.
func Sort(legs []Leg) []*UE {
	messages := make([]*message, len(legs))
	for i, leg := range legs {
		messages[i] = read(leg, i)
	}
	isPlain := !slices.ContainsFunc(legs, func(leg Leg) bool { return leg.Traced != nil })
	if isPlain { // a capture on several interfaces is not written in the order of its times
		slices.SortStableFunc(messages, func(a, b *message) int { return a.Time.Compare(b.Time) })
	}
	placeTraced(messages)
	placePlain(messages)
	t := newTracker()
	for _, p := range joinLegs(messages) {
		t.add(p)
	}
	return t.ues
}

// including adds an item that a list lacks.
func including[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
