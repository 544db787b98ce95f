package sctp_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
)

func TestEveryMessageArrivesOnceAndInOrder(t *testing.T) {
	seeds := uint64(40)
	if testing.Short() {
		seeds = 4
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			a, b := pair(t, seed)
			net, hosts := a.net, []*host{a, b}
			net.Loss, net.Duplication, net.Corruption, net.Delay = 0.04*float64(seed%4), 0.05, 0.02, time.Duration(seed%5)*10*time.Millisecond
			if seed%2 == 1 {
				a.crashes, b.crashes = 0.01, 0.01
			}
			const count = 600
			size := func(n int) int {
				return [...]int{4, 66, 66, 240, 241, 1452, 1453, 5000, 66, 66, 66, 66, 66, 66, 40000}[n*7%15]
			}
			sent := map[*host]int{}
			run(t, 30*time.Minute, func() bool {
				for _, h := range hosts {
					if net.Rand.IntN(200) == 0 {
						h.deaf = !h.deaf
					}
					for range net.Rand.IntN(8) {
						if n := sent[h]; n < count && h.Send(h.id, uint16(n), numbered(n, size(n))) == nil {
							h.mem.Commit()
							sent[h]++
						}
					}
				}
				return len(a.got) >= count && len(b.got) >= count || !a.up || !b.up
			}, a, b)

			for _, h := range hosts {
				for n := range max(count, len(h.got)) {
					if n >= len(h.got) || !bytes.Equal(h.got[n], numbered(n, size(n))) {
						t.Fatalf("message %d of %d is wrong or missing; %v", n, len(h.got), h.downs)
					}
				}
				if h.crashes > 0 && h.crashed == 0 {
					t.Error("it never crashed")
				}
				h.crashes = 0
			}
			a.do(func() { a.Shutdown(a.id) })
			run(t, time.Minute, func() bool { return !a.up && !b.up }, a, b)
			a.checkEmpty()
			b.checkEmpty()
		})
	}
}

func TestShutdownDeliversWhatIsQueued(t *testing.T) {
	a, b := pair(t, 1)
	a.send(numbered(0, 60000))
	b.send(numbered(1, 60000))
	a.do(func() { a.Shutdown(a.id) })
	if a.Send(a.id, 1, []byte{1}) != sctp.ErrClosed {
		t.Error("it took a message while shutting down")
	}
	run(t, 5*time.Second, func() bool { return !a.up && !b.up }, a, b)
	if len(a.got) != 1 || len(b.got) != 1 || a.downs[0] != sctp.ShutDown || b.downs[0] != sctp.ShutDown {
		t.Errorf("%d and %d messages; %v, %v", len(a.got), len(b.got), a.downs, b.downs)
	}
}

func TestBothEndsShutDownAtOnce(t *testing.T) {
	a, b := pair(t, 1)
	a.do(func() { a.Shutdown(a.id) })
	b.do(func() { b.Shutdown(b.id) })
	run(t, time.Second, func() bool { return !a.up && !b.up }, a, b)
}

func TestFastRetransmitBeatsTheTimer(t *testing.T) {
	a, b := pair(t, 1)
	first := true
	a.net.Passes = func(simnet.Packet) bool { defer func() { first = false }(); return !first }
	for n := range 5 {
		a.send(numbered(n, 66))
	}
	if took := run(t, time.Second, func() bool { return len(b.got) == 5 }, a, b); took > 50*time.Millisecond || a.Stats().Retransmissions != 1 {
		t.Errorf("%v, and %d retransmissions", took, a.Stats().Retransmissions)
	}
	run(t, time.Second, func() bool { return !a.shared().Recovering && b.shared().Held == 0 }, a, b) // back to the kernel
}

func TestCongestionWindow(t *testing.T) {
	a, b := pair(t, 1)
	a.send(numbered(0, 60000))
	if s := a.shared(); s.Cwnd != 4404 || s.Flight >= s.Cwnd+bpf.MaxMTU {
		t.Errorf("at first: cwnd %d, flight %d", s.Cwnd, s.Flight)
	}
	run(t, time.Second, func() bool { return a.shared().Head == 0 }, a, b)
	grown := a.shared().Cwnd
	a.net.Loss = 1
	a.send(numbered(1, 60000))
	run(t, 400*time.Millisecond, nil, a, b)
	if s := a.shared(); grown < 20000 || s.Cwnd != bpf.MaxMTU || s.Ssthresh != grown/2 {
		t.Errorf("it grew to %d, and after a timeout is %d with ssthresh %d", grown, s.Cwnd, s.Ssthresh)
	}
}

func TestAClosedWindowHoldsTheSenderAndLosesNothing(t *testing.T) {
	a, b := pair(t, 1)
	b.deaf = true
	sent := 0
	run(t, 2*time.Minute, func() bool {
		for ; a.Send(a.id, 1, numbered(sent, 1000)) == nil; sent++ {
		}
		return a.net.Now > bpf.Instant(time.Hour+time.Minute)
	}, a, b)
	if held, _ := b.mem.PoolUse(); !a.up || sent > 1024+70 || held > 2*b.config.Reassembly || a.wire.Suspicions > 0 {
		t.Fatalf("up %v, %d taken, %d octets held, %d suspicions", a.up, sent, held, a.wire.Suspicions)
	}
	b.deaf = false
	run(t, time.Second, func() bool { return len(b.got) == sent }, a, b)
}

func TestAnOversizedMessageIsSkipped(t *testing.T) {
	a, b := pair(t, 1)
	for n, size := range []int{1 << 16, 1<<16 + 1, 600_000, 66} {
		a.send(numbered(n, size))
		run(t, time.Minute, func() bool { return a.shared().Head == 0 }, a, b)
	}
	if len(b.got) != 2 || len(b.got[1]) != 66 || b.oversized != 2 || b.Stats().Drops[sctp.DropStrayFragment] != 0 {
		t.Errorf("%d delivered, %d oversized, %+v", len(b.got), b.oversized, b.Stats())
	}
}

func TestANextHopIsSuspectedAtTheSecondLossInARow(t *testing.T) {
	for _, awaited := range []string{"SACK", "HEARTBEAT ACK", "INIT ACK"} {
		for losses := 1; losses <= 2; losses++ {
			a, b := pair(t, 1)
			run(t, 2*time.Second, nil, a, b) // the MTU is probed
			deliver, seen := a.net.Hosts[addr("10.0.0.2")], 0
			a.net.Hosts[addr("10.0.0.2")] = func(p simnet.Packet) {
				if chunk.Type(p.Data[chunk.CommonHeader]) != chunk.HeartbeatAck {
					seen++
				}
				if seen > losses {
					deliver(p)
				}
			}
			switch awaited {
			case "SACK":
				a.send(numbered(0, 66))
			case "INIT ACK":
				a.Forget(a.id)
				a.do(func() { _, _ = a.Dial(1, 0, 5001, b.config.Listen, port) })
			}
			run(t, time.Minute, func() bool { return seen > losses }, a)
			if a.wire.Suspicions != losses-1 {
				t.Errorf("%d suspicions after missing a %s %d times", a.wire.Suspicions, awaited, losses)
			}
		}
	}
}

func TestDialFails(t *testing.T) {
	net := simnet.New(1)
	a, b := newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
	for i, peer := range []netip.AddrPort{netip.AddrPortFrom(addr("10.0.0.2"), 9), netip.AddrPortFrom(addr("10.0.0.9"), port)} {
		a.do(func() { _, _ = a.Dial(1, 0, 5000, []netip.Addr{peer.Addr()}, peer.Port()) })
		run(t, 10*time.Second, func() bool { return len(a.downs) > i }, a, b)
	}
	a.checkEmpty()
	if !slices.Equal(a.downs, []sctp.Reason{sctp.Refused, sctp.Unreachable}) {
		t.Error(a.downs)
	}
}

func TestPeerRestart(t *testing.T) {
	_, b := pair(t, 1)
	b.send([]byte("for the old one"))
	reborn := newHost(t, b.net, addr("10.0.0.1"))
	b.net.Passes = func(p simnet.Packet) bool { return p.Data[12] != 6 } // no ABORT tells the server first
	connect(t, reborn, b, addr("10.0.0.2"))
	reborn.send([]byte("hello"))
	run(t, time.Second, func() bool { return len(b.got) == 1 }, reborn, b)
	if !slices.Equal(b.downs, []sctp.Reason{sctp.Restarted}) || len(reborn.got) != 0 || b.Stats().Associations != 1 {
		t.Errorf("%v, %q", b.downs, reborn.got)
	}
}
