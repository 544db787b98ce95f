// Package xfrm tells whether the host's IPsec policies have a say in a flow of SCTP.
package xfrm

import (
	"net/netip"
	"slices"
)

// Direction is the way that a policy's packets go.
type Direction uint8

// The directions, numbered as in the kernel.
const (
	In Direction = iota
	Out
	directions
)

// Verdict is what a policy asks for.
type Verdict uint8

// The verdicts, from the mildest.
const (
	Bypass Verdict = iota
	Protect
	Block
)

// End is one end of a policy's selector.
type End struct {
	Prefix         netip.Prefix
	Port, PortMask uint16
}

// Policy is one that can match SCTP.
type Policy struct {
	Direction   Direction
	Local, Peer End
	Priority    uint32 // the lowest wins
	Verdict     Verdict
	// Conditional says that it also asks for a mark or a device, which a flow's packets may or may not have.
	Conditional bool
}

// Policies are a host's. The zero value has none.
type Policies struct {
	byPeer  map[netip.Prefix][]Policy
	lengths []int // of the prefixes in byPeer
	// Default is for packets that no policy matches.
	Default [directions]Verdict
	asking  [directions]bool
	// NamePorts says that some policy goes by a port.
	NamePorts bool
	onUDP     []Policy // those that protect or block some
}

// Add takes a policy in.
func (p *Policies) Add(policy Policy) {
	if p.byPeer == nil {
		p.byPeer = make(map[netip.Prefix][]Policy)
	}
	prefix := policy.Peer.Prefix.Masked()
	p.byPeer[prefix] = append(p.byPeer[prefix], policy)
	if !slices.Contains(p.lengths, prefix.Bits()) {
		p.lengths = append(p.lengths, prefix.Bits())
	}
	p.NamePorts = p.NamePorts || policy.Local.PortMask != 0 || policy.Peer.PortMask != 0
	if policy.Verdict != Bypass {
		p.asking[policy.Direction] = true
	}
}

// Asks tells whether any SCTP in a direction may be protected or blocked.
func (p *Policies) Asks(d Direction) bool { return p.asking[d] || p.Default[d] != Bypass }

// Verdict gives the strictest that can apply to a flow. A port of zero stands for any.
func (p *Policies) Verdict(d Direction, local, peer netip.AddrPort) Verdict {
	var matching []Policy
	for _, length := range p.lengths {
		prefix, _ := peer.Addr().Prefix(length) // too long for its family, it finds nothing
		for _, policy := range p.byPeer[prefix] {
			if policy.Direction == d && policy.Local.mayMatch(local) && policy.Peer.mayMatch(peer) {
				matching = append(matching, policy)
			}
		}
	}

	verdict := Bypass
	slices.SortFunc(matching, byPrecedence)
	for _, policy := range matching {
		verdict = max(verdict, policy.Verdict)
		if !policy.Conditional && policy.Local.surelyMatches(local) && policy.Peer.surelyMatches(peer) {
			return verdict
		}
	}
	return max(verdict, p.Default[d])
}

// CoverUDP tells whether a flow of UDP may be protected or blocked, in either direction.
func (p *Policies) CoverUDP(local, peer netip.AddrPort) bool {
	return slices.ContainsFunc(p.onUDP, func(policy Policy) bool { return policy.Local.mayMatch(local) && policy.Peer.mayMatch(peer) })
}

// byPrecedence puts the stricter of two policies first if they have one priority, since the
// kernel then goes by their age.
func byPrecedence(a, b Policy) int {
	if a.Priority != b.Priority {
		return int(a.Priority) - int(b.Priority)
	}
	return int(b.Verdict) - int(a.Verdict)
}

func (e End) mayMatch(at netip.AddrPort) bool {
	return e.Prefix.Contains(at.Addr()) && (at.Port() == 0 || (at.Port()^e.Port)&e.PortMask == 0)
}

// surelyMatches is for an end that may match.
func (e End) surelyMatches(at netip.AddrPort) bool { return at.Port() != 0 || e.PortMask == 0 }
