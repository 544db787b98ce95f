// Package instancewire is the datagrams between instances of ngaplb: what they say (message.go), how
// they are sealed (datagram.go), and how a replayed one is told (session.go). It does no I/O.
package instancewire

import (
	"net/netip"

	"ngaplb/bpf"
)

// Kind is what a message is for.
type Kind uint8

// The kinds, each request before its answer.
const (
	Ping Kind = iota + 1
	Pong
	Ask      // the target of a move asks its source for the UE
	Answer   // with a Verdict, and the UE if that is Lent
	FollowUp // the source asks the target what became of the move
	Report   // with an Outcome; the target also sends one unasked
	Ticket   // answers any datagram that lacks a good one: see Session
)

// Message is what a datagram says. Each kind leaves the fields that it does not use zero.
type Message struct {
	Kind    Kind
	Move    Move
	Verdict Verdict
	Outcome Outcome
	UE      UE
}

// Move names one Path Switch between two instances, by a front ID of each. Neither ID comes again
// until its range wraps, so a late message about a move finds no other UE.
type Move struct {
	Source bpf.FrontID // of the UE's leg at the source
	Target bpf.FrontID // of its stand-in at the target
}

// Verdict is the source's answer.
type Verdict uint8

// The verdicts.
const (
	Unknown Verdict = iota // it has no such UE on an AMF
	Busy                   // another Path Switch of the UE is under way
	Lent
)

// Outcome is what became of a move at its target.
type Outcome uint8

// The outcomes.
const (
	Pending Outcome = iota
	Moved           // the AMF acknowledged it
	Stayed          // the AMF failed it, or never heard of it
	Lost            // it broke off, or the target no longer knows
)

// UE is what the target needs to go on with a connection.
type UE struct {
	AMF      AMF
	AMFID    bpf.AMFUEID
	Network  bpf.NetworkTag
	Why      bpf.Why
	Narrowed bpf.Narrowed
}

// AMF names an AMF by what every instance can see of it.
type AMF struct {
	Addresses [bpf.MaxPaths][16]byte // zero where unused
	Port      uint16
	// Identity is a digest of the name and GUAMIs that it announces, or zero if those do not tell it
	// from the sender's other AMFs.
	Identity uint64
}

// Endpoints are its transport addresses.
func (a AMF) Endpoints() (all []netip.AddrPort) {
	for _, octets := range a.Addresses {
		if addr := netip.AddrFrom16(octets); !addr.IsUnspecified() {
			all = append(all, netip.AddrPortFrom(addr.Unmap(), a.Port))
		}
	}
	return all
}

func (m *Message) isValid() bool {
	hasKnownKind := m.Kind >= Ping && m.Kind <= Ticket
	hasKnownResult := m.Verdict <= Lent && m.Outcome <= Lost
	return hasKnownKind && hasKnownResult
}
