// Package netfilter keeps the host's SCTP off ngaplb's packets, and reads what the host's own rules
// mean for them.
package netfilter

import (
	"fmt"
	"net/netip"
	"slices"
)

// Services say which packets are ngaplb's.
type Services struct {
	Listen []netip.AddrPort
	// Back is each source address toward the AMFs, with an AMF's port.
	Back                        []netip.AddrPort
	FirstBackPort, LastBackPort uint16
	// Translated says that the host has NAT, which may change an AMF's port.
	Translated bool
}

// IsFront tells whether a packet is for a listen address.
func (s *Services) IsFront(dst netip.AddrPort) bool { return slices.Contains(s.Listen, dst) }

// IsBack tells whether a packet is from an AMF.
func (s *Services) IsBack(src, dst netip.AddrPort) bool {
	isBackPort := dst.Port() >= s.FirstBackPort && dst.Port() <= s.LastBackPort
	return isBackPort && slices.Contains(s.Back, netip.AddrPortFrom(dst.Addr(), src.Port()))
}

// claim is a rule's comment, by which another ngaplb in this network namespace knows what is taken.
type claim struct {
	local       netip.Addr
	first, last uint16
	peerPort    uint16 // zero for any
}

const claimFormat = "%s ports %d to %d from port %d"

func (c claim) String() string {
	return fmt.Sprintf(claimFormat, c.local, c.first, c.last, c.peerPort)
}

// parseClaim gives one that overlaps nothing if the comment is none.
func parseClaim(comment string) (c claim) {
	var local string
	if _, err := fmt.Sscanf(comment, claimFormat, &local, &c.first, &c.last, &c.peerPort); err == nil {
		c.local, _ = netip.ParseAddr(local)
	}
	return c
}

func (c claim) overlaps(other claim) bool {
	sharesPorts := c.first <= other.last && other.first <= c.last
	return c.local == other.local && c.peerPort == other.peerPort && sharesPorts
}

func (s *Services) claims() (claims []claim) {
	for _, listen := range s.Listen {
		claims = append(claims, claim{local: listen.Addr(), first: listen.Port(), last: listen.Port()})
	}
	for _, back := range s.Back {
		claims = append(claims, claim{back.Addr(), s.FirstBackPort, s.LastBackPort, back.Port()})
	}
	return claims
}
