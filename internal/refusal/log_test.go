package refusal

import (
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
)

var local, peer = netip.MustParseAddrPort("10.0.1.1:38412"), netip.MustParseAddrPort("10.0.1.2:5000")

func at(d time.Duration) bpf.Instant { return bpf.Instant(time.Hour + d) }

func expect(t *testing.T, l *Log, now time.Duration, want int) {
	t.Helper()
	if got := l.Lasting(at(now)); len(got) != want {
		t.Fatalf("after %v: %+v", now, got)
	}
}

func TestOnlyRefusalsThatGoOnAreShown(t *testing.T) {
	var l Log
	send := func(now time.Duration, errno unix.Errno) {
		l.Sent(peer.Addr(), errno, func() bpf.Instant { return at(now) })
	}
	send(0, unix.ENETUNREACH)
	send(patience/2, unix.ENETUNREACH)
	send(time.Second, unix.EAGAIN)
	expect(t, &l, time.Second, 0)
	send(time.Second, unix.EPERM)
	expect(t, &l, time.Second, 1)
	send(2*time.Second, 0)
	expect(t, &l, 2*time.Second, 0)

	send(3*time.Second, unix.EPERM)
	send(4*time.Second, unix.EPERM)
	expect(t, &l, 3*time.Second+memory, 1)
	expect(t, &l, 4*time.Second+memory, 0)
}

func TestAHandshakeThatArrivesAfterNATWasNotDropped(t *testing.T) {
	var l Log
	l.Witnessed(local, peer, 7, at(0))
	l.Witnessed(local, peer, 8, at(time.Second))
	l.Delivered(netip.MustParseAddr("10.96.0.5"), 9)
	expect(t, &l, time.Second, 1)
	l.Delivered(netip.MustParseAddr("10.96.0.5"), 8)
	expect(t, &l, time.Second, 0)
}

func TestAFloodOfStrangersHidesNoRefusal(t *testing.T) {
	var l Log
	l.Witnessed(local, peer, 0, at(0))
	l.Witnessed(local, peer, 0, at(time.Second))
	for i := range 10_000 {
		l.Witnessed(local, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 9, byte(i >> 8), byte(i)}), 1), 0, at(2*time.Second))
	}
	expect(t, &l, 2*time.Second, 1)
	if len(l.inbound) > maxPeers {
		t.Errorf("%d peers are kept", len(l.inbound))
	}
}
