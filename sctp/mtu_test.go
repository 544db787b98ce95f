package sctp_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/simnet"
	"ngaplb/sctp/chunk"
)

func narrowTo(h *host, c condition) {
	h.net.Passes = func(p simnet.Packet) bool { return c.passes(p, h.net.Rand) }
}

func awaitMTU(t *testing.T, want int, limit time.Duration, h, peer *host) {
	t.Helper()
	run(t, limit, func() bool { return int(h.shared().Paths[0].MTU) == want }, h, peer)
}

func TestABlackHoleLowersTheMTUAndProbesRaiseIt(t *testing.T) {
	for _, mtu := range []int{1496, 1400, 1280, 1006, 576} {
		t.Run(fmt.Sprint(mtu), func(t *testing.T) {
			a, b := homed(t, 1, 1, nil)
			narrowTo(a, condition{mtu: mtu})
			deliver(t, b, a, 5000, 2*time.Second)
			awaitMTU(t, mtu&^3, 5*time.Second, b, a)
			b.boot()
			run(t, time.Hour, nil, a, b)
			deliver(t, b, a, 5000, 0)
			a.net.Passes = nil
			awaitMTU(t, bpf.MaxMTU, 10*time.Minute, b, a)
		})
	}
}

func TestANarrowPathIsFoundBeforeItsFirstLargeMessage(t *testing.T) {
	c := condition{mtu: 1300, dropsFragments: true}
	a, b := homed(t, 2, 2, func(p simnet.Packet) bool { return without(1)(p) || c.passes(p, simnet.New(1).Rand) })
	run(t, 3*time.Second, nil, a, b)
	narrowBackup := a.net.Passes
	a.net.Passes = func(p simnet.Packet) bool { return without(0)(p) && narrowBackup(p) }
	deliver(t, b, a, 5000, 400*time.Millisecond)
}

func TestOnlyAProbesEvidenceLowersTheMTU(t *testing.T) {
	for name, passes := range map[string]func(p simnet.Packet, since time.Duration) bool{
		"an outage":         func(_ simnet.Packet, since time.Duration) bool { return since > 1500*time.Millisecond },
		"an outage one way": func(p simnet.Packet, since time.Duration) bool { return since > 20*time.Second || p.Src.As4()[3] == 1 },
		"a link that flaps": func(_ simnet.Packet, since time.Duration) bool {
			return since%time.Second > 800*time.Millisecond || since > 20*time.Second
		},
		"a filter against padding": func(p simnet.Packet, since time.Duration) bool {
			return !carries(p, chunk.Pad) && (since > 9*time.Second || !carries(p, chunk.Data))
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := homed(t, 1, 1, nil)
			began := a.net.Now
			a.net.Passes = func(p simnet.Packet) bool { return p.Size() <= p.MTU && passes(p, a.net.Now.Sub(began)) }
			b.send(numbered(0, 5000))
			run(t, 25*time.Second, func() bool {
				if mtu := b.shared().Paths[0].MTU; mtu != bpf.MaxMTU {
					t.Fatal("it fell to", mtu)
				}
				return len(a.got) == 1
			}, a, b)
		})
	}
}

func TestRandomLossLeavesTheMTU(t *testing.T) {
	a, b := homed(t, 1, 1, nil)
	narrowTo(a, condition{mtu: bpf.MaxMTU, loss: 0.2, dropsFragments: true})
	for range 1000 {
		deliver(t, b, a, 1400, time.Minute)
		if mtu := b.shared().Paths[0].MTU; mtu != bpf.MaxMTU {
			t.Fatal("it fell to", mtu)
		}
	}
}

func TestPacketTooBig(t *testing.T) {
	a, b := homed(t, 1, 1, nil)
	var quoted []byte
	a.net.Passes = func(p simnet.Packet) bool {
		fits := min(p.Size(), p.MTU) <= 1300
		if !fits {
			quoted = p.Data[:8]
		}
		return fits
	}
	tell := func(quoted []byte, mtu int) { b.do(func() { b.PacketTooBig(addr("10.0.0.1"), quoted, mtu) }) }
	b.send(numbered(0, 5000))
	tell(append(quoted[:4:4], 1, 2, 3, 4), 600) // a wrong tag
	tell(quoted, 1300)
	run(t, 0, func() bool { return len(a.got) == 1 && b.shared().Paths[0].MTU == 1300 }, a, b)

	// The router's answer to a probe saves the search.
	quoted = nil
	run(t, 16*time.Second, func() bool { return quoted != nil }, a, b)
	tell(quoted, 1300)
	quoted = nil
	run(t, 20*time.Second, nil, a, b)
	if quoted != nil {
		t.Error("it went on probing")
	}
	a.net.Passes = nil
	awaitMTU(t, bpf.MaxMTU, 11*time.Second, b, a)
}

func TestAssociationsToOnePeerShareASearch(t *testing.T) {
	for _, sendsICMP := range []bool{false, true} {
		net := simnet.New(1)
		a, b := newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
		probers := map[uint16]bool{}
		var tooLarge []simnet.Packet
		net.Passes = func(p simnet.Packet) bool {
			if p.Src == a.config.Listen[0] && p.Size() > 1400 {
				probers[chunk.ReadHeader(p.Data).SrcPort], tooLarge = true, append(tooLarge, p)
			}
			return p.Size() <= 1400
		}
		for n := range uint16(3) {
			a.do(func() { _, _ = a.Dial(1, 0, 5000+n, []netip.Addr{addr("10.0.0.2")}, port) })
		}
		for range 800 {
			run(t, 5*time.Millisecond, nil, a, b)
			if sendsICMP && len(tooLarge) > 0 {
				a.PacketTooBig(tooLarge[0].Dst, tooLarge[0].Data, 1400)
			}
			tooLarge = nil
		}
		for _, shared := range a.mem.Associations[1:4] {
			if shared.Paths[0].MTU != 1400 || len(probers) != 1 {
				t.Errorf("ICMP %v: MTU %d, after probes by %v", sendsICMP, shared.Paths[0].MTU, probers)
			}
		}
	}
}
