//go:build guest

package tests

import (
	"regexp"
	"syscall"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
)

// cut takes a port of the wiring out of its bridge, which the far end cannot see.
func (b *bed) cut(port string) (mend func()) {
	bridge := regexp.MustCompile(`master (\S+)`).FindStringSubmatch(b.run(b.wiring, "ip link show "+port))[1]
	b.run(b.wiring, "ip link set "+port+" nomaster")
	return func() { b.run(b.wiring, "ip link set "+port+" master "+bridge) }
}

func TestRecoveryFromThirtySecondsOfOutage(t *testing.T) { outlast(t, 30*time.Second) }

func TestHostOutlastsTwoMinutesOfOutage(t *testing.T) { outlast(t, 2*time.Minute) }

// outlast has the outage meet one association with DATA outstanding, and one that is idle.
func outlast(t *testing.T, outage time.Duration) {
	b := newBed(t, 1)
	b.start("", 2)
	ues := append(b.attach(b.gnbs[0], 1, sim.Access{}), b.attach(b.gnbs[1], 1, sim.Access{})...)
	mend, began := b.cut("front"), time.Now()
	b.Do(func() { b.amfs[0].LinkTo(b.gnbs[0]).Send(0, ngap.Build(nil, ngap.Paging.Request(), ngap.Ignore)) })
	b.awaitWarning(api.WarnPeerSilent, "1 more")
	for time.Since(began) < outage {
		before := b.front().Retransmissions
		b.until("it has tried again", func() bool { return b.front().Retransmissions > before })
	}
	mend()
	b.awaitPaging()
	b.echo(ues, 66)
	b.until("no warning is left", func() bool { return len(b.status().Warnings) == 0 })
}

func TestRecoveryLeavesRoomOnALongPath(t *testing.T) {
	const bulk, lone = 3000, 10
	b := newBed(t, 1)
	for _, port := range []string{"ran", "front"} {
		b.run(b.wiring, "tc qdisc add dev "+port+" root netem delay 300ms limit 10000")
	}
	b.start("", 1)
	send := func(messages int) (retransmissions uint32) {
		before := b.front().Retransmissions
		b.pageOften(messages)
		b.awaitPagings(messages)
		b.until("all is acknowledged", func() bool { return b.front().Queued == 0 })
		return b.front().Retransmissions - before
	}
	// A stalled guest may cause a timeout or two. One that is too short repeats nearly every message.
	if n := send(bulk); n > bulk/4 {
		t.Errorf("%d of %d were sent again", n, bulk)
	}
	var repeated uint32
	for range lone {
		repeated += send(1)
	}
	if repeated > lone/4 {
		t.Errorf("%d of %d lone messages were sent again", repeated, lone)
	}
}

// A stopped process closes Linux's window, then ngaplb's toward the AMF. Each end gives up after
// far fewer timeouts than there are probes.
func TestRecoveryFromAClosedWindow(t *testing.T) {
	const messages = 4000
	b := newBed(t, 1)
	b.cores[0].Sysctl("sctp/association_max_retrans", "3")
	b.cores[0].Sysctl("sctp/path_max_retrans", "3")
	b.cores[0].Sysctl("sctp/rto_min", "500")
	b.cores[0].Sysctl("sctp/rto_initial", "500")
	b.cores[0].Sysctl("sctp/rto_max", "500")
	b.start("sctp: {rto_max: 500ms, max_retransmissions: 4}\nlimits: {queue: 100, reassembly: 16KiB, message_size: 16KiB}", 1)
	b.must(b.ranPeer.cmd.Process.Signal(syscall.SIGSTOP))
	b.pageOften(messages)
	b.until("both windows have been probed", func() bool {
		front := b.front()
		return front.PeerWindow == 0 && front.Retransmissions >= 10 && b.status().Drops["window_full"] >= 10
	})
	if path := b.front().Paths[0]; path.State != "active" || path.MTU != 1500 {
		t.Errorf("%+v", path)
	}
	b.expectNoWarning()
	b.must(b.ranPeer.cmd.Process.Signal(syscall.SIGCONT))
	b.awaitPagings(messages)
}

// pageOften is page with so many messages, of about 100 octets.
func (b *bed) pageOften(messages int) {
	pdu := ngap.Build(nil, ngap.Paging.Request(), ngap.Ignore, ngap.IE{ID: 999, Criticality: ngap.Ignore, Value: make([]byte, 90)})
	b.Do(func() {
		b.gnbs[0].Inbox = nil
		for range messages {
			b.amfs[0].Broadcast(pdu)
		}
	})
}

func (b *bed) awaitPagings(messages int) {
	b.Helper()
	b.wait("the gNB has them all", func() bool { return len(b.gnbs[0].Inbox) == messages })
}
