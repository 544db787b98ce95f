package sctp_test

import (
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

// homed makes a pair whose n-th addresses are in 10.0.n.0/24.
func homed(t *testing.T, clientHomes, serverHomes byte, passes func(simnet.Packet) bool) (client, server *host) {
	addrs := func(homes, last byte) (all []netip.Addr) {
		for n := range homes {
			all = append(all, netip.AddrFrom4([4]byte{10, 0, n, last}))
		}
		return all
	}
	net := simnet.New(1)
	net.Passes = passes
	client, server = newHost(t, net, addrs(clientHomes, 1)...), newHost(t, net, addrs(serverHomes, 2)...)
	client.config.Timers.MaxRetransmissions = 1000 // the server is under test
	client.Configure(client.config)
	connect(t, client, server, server.config.Listen...)
	run(t, 3*time.Second, nil, client, server)
	return client, server
}

// without is a network in which the links with some number are down.
func without(link byte) func(simnet.Packet) bool {
	return func(p simnet.Packet) bool { return p.Src.As4()[2] != link && p.Dst.As4()[2] != link }
}

func carries(p simnet.Packet, t chunk.Type) bool {
	return slices.ContainsFunc(slices.Collect(chunk.All(p.Data[chunk.CommonHeader:])), func(c chunk.TLV) bool { return c.Type() == t })
}

// deliver has one host send a message, which must arrive in time.
func deliver(t *testing.T, from, to *host, size int, limit time.Duration) {
	t.Helper()
	before := len(to.got)
	from.send(numbered(before, size))
	run(t, limit, func() bool { return len(to.got) > before }, from, to)
}

func expectTrouble(t *testing.T, h *host, want sctp.Trouble) {
	t.Helper()
	if got, _ := h.Trouble(h.id); got != want {
		t.Fatalf("the trouble is %d, not %d", got, want)
	}
}

func TestFailoverAndReturn(t *testing.T) {
	a, b := homed(t, 2, 2, nil)
	a.net.Passes = without(0)
	deliver(t, a, b, 66, 320*time.Millisecond)
	deliver(t, b, a, 66, 320*time.Millisecond)
	run(t, 10*time.Minute, nil, a, b)
	if !a.up || !b.up || a.shared().LivePath != 1 || b.shared().LivePath != 1 {
		t.Fatal("it did not stay on the second path")
	}
	expectTrouble(t, b, sctp.PathDown)
	a.net.Passes = nil
	run(t, 4*time.Second, func() bool { return a.shared().LivePath == 0 && b.shared().LivePath == 0 }, a, b)
	expectTrouble(t, b, sctp.NoTrouble)
}

func TestOneLossWhileAPathIsDown(t *testing.T) {
	for dead := range byte(2) {
		for _, since := range []time.Duration{0, time.Minute} {
			a, b := homed(t, 2, 2, nil)
			a.net.Passes = without(dead)
			run(t, since, nil, a, b)
			lost := false
			a.net.Passes = func(p simnet.Packet) bool {
				loses := !lost && without(dead)(p) && carries(p, chunk.Data)
				lost = lost || loses
				return !loses && without(dead)(p)
			}
			deliver(t, b, a, 66, 1300*time.Millisecond)
		}
	}
}

func TestABackupThatComesUpLate(t *testing.T) {
	a, b := homed(t, 2, 2, without(1))
	run(t, time.Hour, nil, a, b)
	a.net.Passes = func(simnet.Packet) bool { return false }
	b.send([]byte{1})
	run(t, 2*time.Second, nil, a, b)
	a.net.Passes = without(0)
	run(t, 1100*time.Millisecond, func() bool { return len(a.got) == 1 }, a, b)
}

func TestAPathLeavesAnOwnLinkThatFailsAndReturns(t *testing.T) {
	for _, traffic := range []string{"none", "out", "in"} {
		a, b := homed(t, 1, 2, nil)
		first := b.config.Listen[0]
		a.net.Passes = func(p simnet.Packet) bool { return p.Src != first && p.Dst != first }
		switch traffic {
		case "out":
			deliver(t, b, a, 66, time.Second)
		case "in": // only its SACKs are lost
			a.send([]byte{1})
			run(t, 4*time.Second, func() bool { return a.shared().Head == 0 }, a, b)
		}
		run(t, 10*time.Minute, nil, a, b)
		b.boot()
		if !b.up || b.shared().Paths[0].Local.Addr() == first {
			t.Fatalf("%s: %v", traffic, b.downs)
		}
		a.net.Passes = nil
		run(t, 16*time.Second, func() bool { return b.shared().Paths[0].Local.Addr() == first }, a, b)
	}
}

func TestAnAbortForAnAddressThatThePeerIgnoredEndsNothing(t *testing.T) {
	s := newScript(t)
	second := addr("10.0.1.2")
	s.config.Listen = append(s.config.Listen, second)
	s.Configure(s.config)
	s.say(0, initChunk())
	fields, rest := chunk.TLV(s.answers[0].Data[chunk.CommonHeader:]).Init()
	s.say(fields.Tag, chunk.Append(nil, chunk.CookieEcho, 0, slices.Collect(chunk.All(rest))[2].Value()))
	run(t, time.Minute, func() bool {
		return slices.ContainsFunc(s.answers, func(p simnet.Packet) bool { return p.Src == second })
	}, s.host)
	s.Input(s.from, second, packet(scriptTag, chunk.Append(nil, chunk.Abort, chunk.Reflected, nil)), false)
	if !s.up {
		t.Error(s.downs)
	}
}

func TestAGNBOutlastsTwoMinutesAndThenIsGivenUp(t *testing.T) {
	for _, homes := range []byte{1, 2, 4} {
		for _, busy := range []bool{false, true} {
			t.Run(fmt.Sprint(homes, busy), func(t *testing.T) {
				a, b := homed(t, homes, homes, nil)
				run(t, 5*time.Minute, nil, a, b) // heartbeats keep it up
				outage := func() {
					a.net.Loss = 1
					if busy {
						b.send([]byte{1})
					}
					run(t, 2*time.Minute, nil, a, b)
					expectTrouble(t, b, sctp.Silent)
				}
				for range 2 {
					outage()
					a.net.Loss = 0
					deliver(t, b, a, 66, 4*time.Second)
					run(t, 4*time.Second, nil, a, b)
					expectTrouble(t, b, sctp.NoTrouble)
				}
				outage()
				run(t, 90*time.Second, func() bool { return !b.up }, a, b)
				if b.downs[0] != sctp.Unreachable {
					t.Error(b.downs)
				}
				b.checkEmpty()
			})
		}
	}
}

func TestTheTimersCanBeSet(t *testing.T) {
	s := established(t)
	s.config.Timers = sctp.Timers{RTOInitial: time.Second, RTOMin: time.Second, RTOMax: 5 * time.Second, MaxRetransmissions: 4}
	s.Configure(s.config)
	var times []time.Duration
	began := s.net.Now
	s.net.Passes = func(p simnet.Packet) bool {
		if carries(p, chunk.Data) || carries(p, chunk.Abort) {
			times = append(times, s.net.Now.Sub(began)/time.Second)
		}
		return false
	}
	s.send([]byte{1})
	run(t, time.Minute, func() bool { return !s.up }, s.host)
	if !slices.Equal(times, []time.Duration{0, 1, 3, 7, 12, 17}) {
		t.Errorf("%d", times)
	}

	a, b := pair(t, 1)
	b.config.Timers.Heartbeat = time.Second
	b.Configure(b.config)
	run(t, 15*time.Second, nil, a, b)
	beats := 0
	a.net.Passes = func(p simnet.Packet) bool {
		if p.Dst == a.config.Listen[0] && carries(p, chunk.Heartbeat) {
			beats++
		}
		return true
	}
	run(t, 100*time.Second, nil, a, b)
	if beats < 90 || beats > 110 {
		t.Errorf("%d heartbeats in 100 s", beats)
	}
}

func TestWhatCountsAsLife(t *testing.T) {
	for name, c := range map[string]struct {
		lost      []chunk.Type
		sends, up bool
	}{
		"an idle peer that only sends heartbeats of its own": {[]chunk.Type{chunk.HeartbeatAck}, false, true},
		"a peer that talks, but acknowledges nothing":        {[]chunk.Type{chunk.HeartbeatAck, chunk.SACK}, true, false},
		"a peer that answers heartbeats, but no DATA":        {[]chunk.Type{chunk.SACK}, true, false},
	} {
		a, b := homed(t, 1, 1, nil)
		a.net.Passes = func(p simnet.Packet) bool {
			return p.Dst == a.config.Listen[0] || !slices.ContainsFunc(c.lost, func(t chunk.Type) bool { return carries(p, t) })
		}
		if c.sends {
			b.send([]byte{1})
		}
		for second := 0; second < 600 && b.up && a.up; second++ {
			if c.sends {
				a.send([]byte{2})
			}
			if second == 30 && c.lost[0] == chunk.SACK {
				expectTrouble(t, b, sctp.Stuck)
			}
			run(t, time.Second, nil, a, b)
		}
		if b.up != c.up {
			t.Errorf("%s: up is %v", name, b.up)
		}
	}
}

func TestOnePacketIsInFlightAfterATimeout(t *testing.T) {
	a, b := homed(t, 1, 1, nil)
	a.net.Loss = 1
	b.send(numbered(0, 4000))
	run(t, 400*time.Millisecond, nil, a, b)
	if n := b.Stats().Retransmissions; n != 1 {
		t.Errorf("%d retransmissions", n)
	}
}

// slow gives a network a round trip of 600 ms, and may have SACKs come 200 ms late.
func slow(net *simnet.Net, lateSACKs *bool) {
	net.Latency = func(p simnet.Packet) time.Duration {
		if *lateSACKs && carries(p, chunk.SACK) {
			return 500 * time.Millisecond
		}
		return 300 * time.Millisecond
	}
}

func TestALongPathLeavesRoomForADelayedSACK(t *testing.T) {
	net, lateSACKs := simnet.New(1), true
	slow(net, &lateSACKs)
	a, b := newHost(t, net, addr("10.0.0.1")), newHost(t, net, addr("10.0.0.2"))
	connect(t, a, b, addr("10.0.0.2"))
	for n := range 100 {
		lateSACKs = n%50 == 0 // in between, the variation comes to nothing
		a.send([]byte{1})
		b.send([]byte{2})
		run(t, time.Second, nil, a, b)
	}
	if n := a.Stats().Retransmissions + b.Stats().Retransmissions; n > 0 {
		t.Errorf("%d retransmissions", n)
	}
}

func TestADoubledTimeoutIsKeptUntilAMeasurement(t *testing.T) {
	a, b := homed(t, 1, 1, nil)
	slow(a.net, new(bool))
	for range 20 {
		b.send([]byte{1})
		run(t, time.Second, func() bool { return b.shared().Head == 0 }, a, b)
	}
	if n := b.Stats().Retransmissions; n == 0 || n > 3 {
		t.Errorf("%d retransmissions", n)
	}
}

func TestAClosedWindowIsNeitherADeadPathNorANarrowOne(t *testing.T) {
	a, b := homed(t, 2, 2, nil)
	a.deaf = true
	for n := range 70 {
		b.send(numbered(n, 1400))
	}
	run(t, 20*time.Minute, func() bool {
		if s := b.shared(); !b.up || s.LivePath != 0 || s.Paths[0].MTU != bpf.MaxMTU {
			t.Fatalf("%+v", s)
		}
		expectTrouble(t, b, sctp.NoTrouble)
		return a.net.Now > bpf.Instant(time.Hour+10*time.Minute)
	}, a, b)

	// But a path may die meanwhile, and the window update with it.
	a.net.Passes, a.deaf = without(0), false
	run(t, 7*time.Second, func() bool { return len(a.got) == 70 }, a, b)
}
