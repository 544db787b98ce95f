package pool

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"ngaplb/internal/instancewire"
)

// How instances name an AMF to each other. Its index and its entry's name are each one's own.

// Describe names an AMF for another instance.
func (p *Pool) Describe(a *AMF) instancewire.AMF {
	described := instancewire.AMF{Port: a.Port}
	for i, addr := range a.Addresses {
		described.Addresses[i] = addr.As16()
	}
	if identity := a.identity(); len(p.announcing(identity)) == 1 {
		described.Identity = identity
	}
	return described
}

// Recognize finds the AMF that another instance has described: by an address, or else as the only one
// at either instance with that name and those GUAMIs.
func (p *Pool) Recognize(described instancewire.AMF) (*AMF, bool) {
	endpoints := described.Endpoints()
	isDescribed := func(e netip.AddrPort) bool { return slices.Contains(endpoints, e) }
	for a := range p.All() {
		if slices.ContainsFunc(a.Endpoints(), isDescribed) {
			return a, true
		}
	}
	if alike := p.announcing(described.Identity); len(alike) == 1 {
		return alike[0], true
	}
	return nil, false
}

func (p *Pool) announcing(identity uint64) (found []*AMF) {
	for a := range p.All() {
		if identity != 0 && a.identity() == identity {
			found = append(found, a)
		}
	}
	return found
}

// identity is zero for an AMF that has never answered an NG Setup.
func (a *AMF) identity() uint64 {
	if len(a.Profile.GUAMIs) == 0 {
		return 0
	}
	digest := digestOf([]byte(a.Profile.Name))
	for _, g := range a.Profile.GUAMIs { // a sum, so that their order does not matter
		digest += digestOf(fmt.Appendf(nil, "%x %d %d %d", g.PLMN[:], g.Region, g.Set, g.Pointer))
	}
	return digest
}

func digestOf(text []byte) uint64 {
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}
