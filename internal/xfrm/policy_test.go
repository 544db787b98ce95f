package xfrm

import (
	"math/rand/v2"
	"net/netip"
	"testing"
)

// kernelVerdict is the kernel's own lookup, for a packet whose ports and mark are known.
func kernelVerdict(all []Policy, fallback Verdict, d Direction, local, peer netip.AddrPort, marked bool) Verdict {
	var best *Policy
	matches := func(e End, at netip.AddrPort) bool {
		return e.Prefix.Contains(at.Addr()) && at.Port()&e.PortMask == e.Port&e.PortMask
	}
	for i, p := range all {
		if p.Direction == d && matches(p.Local, local) && matches(p.Peer, peer) && (marked || !p.Conditional) && (best == nil || p.Priority < best.Priority) {
			best = &all[i]
		}
	}
	if best == nil {
		return fallback
	}
	return best.Verdict
}

func TestTheVerdictIsNeverMilderThanTheKernels(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	address := func() netip.Addr {
		if random.IntN(4) == 0 {
			return netip.AddrFrom16([16]byte{0xfd, 15: byte(random.IntN(4))})
		}
		return netip.AddrFrom4([4]byte{10, 0, 0, byte(random.IntN(4))})
	}
	port := func() uint16 { return 38412 + uint16(random.IntN(4)) }
	end := func() End {
		addr := address()
		return End{netip.PrefixFrom(addr, []int{0, addr.BitLen() - 1, addr.BitLen()}[random.IntN(3)]), port(), []uint16{0, 0, 0xfffe, 0xffff}[random.IntN(4)]}
	}

	verdicts := map[Verdict]int{}
	for range 3000 {
		var policies Policies
		var all []Policy
		isExact := random.IntN(2) == 0 // no marks, and no ties
		policies.Default[Out] = Block * Verdict(random.IntN(8)/7)
		for _, rank := range random.Perm(random.IntN(12)) {
			p := Policy{Direction: Direction(random.IntN(2)), Local: end(), Peer: end(), Priority: uint32(rank), Verdict: Verdict(random.IntN(3))}
			if !isExact {
				p.Priority, p.Conditional = p.Priority/3, random.IntN(3) == 0
			}
			all = append(all, p)
			policies.Add(p)
		}
		for range 20 {
			d, local, peer := Direction(random.IntN(2)), netip.AddrPortFrom(address(), port()), netip.AddrPortFrom(address(), port())
			want := kernelVerdict(all, policies.Default[d], d, local, peer, random.IntN(2) == 0)
			got, forAnyPort := policies.Verdict(d, local, peer), policies.Verdict(d, netip.AddrPortFrom(local.Addr(), 0), netip.AddrPortFrom(peer.Addr(), 0))
			if got < want || isExact && got != want || forAnyPort < got || got != Bypass && !policies.Asks(d) {
				t.Fatalf("%v to %v: %d, for any port %d, and the kernel's is %d\n%+v", local, peer, got, forAnyPort, want, all)
			}
			verdicts[want]++
		}
	}
	if min(verdicts[Bypass], verdicts[Protect], verdicts[Block]) < 1000 {
		t.Errorf("the draws are lopsided: %v", verdicts)
	}
}
