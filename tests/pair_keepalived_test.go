//go:build !guest

package tests

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

const protocolVRRP = 112

// vrrpBed is a pair under the carrier mix, whose addresses only keepalived moves. It is not for a
// guest: on one emulated CPU the real-time daemons starve their own checks, and no host keeps the addresses.
type vrrpBed struct {
	*pairBed
	// startServices starts keepalived on a host, and all else that the host needs for that.
	startServices func(h *pairHost, priority int) services
	services      map[*pairHost]services

	load           *sim.Load
	lastAnswer     time.Time
	longestSilence time.Duration
}

// services has no bird unless the pair is routed.
type services struct{ keepalived, bird *service }

func newVRRPBed(t *testing.T) *vrrpBed {
	b := &vrrpBed{pairBed: newPairBed(t, 2), services: map[*pairHost]services{}}
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	return b
}

func (b *vrrpBed) startAll() {
	b.Helper()
	for _, h := range b.hosts() {
		b.services[h] = b.startServices(h, 250-10*h.number)
	}
	for i := range b.amfs {
		b.startAMF(i)
	}
	for _, h := range b.hosts() {
		b.boot(h)
	}
	b.ranPeer = b.peer(b.ran, b.ranMode, b.ranAddrs...)
	b.settle()
	b.until("the AMFs answer", func() bool { return b.allAMFs(func(a api.AMF) bool { return a.State == api.AMFIdle }) })
	for range 3 {
		b.addGNB()
	}
	b.awaitPool()
	// A route comes after its address, so the first dial may have failed. finishPair would call that a loss.
	for _, h := range b.hosts() {
		b.must(os.Truncate(filepath.Join(h.daemon.Dir, "log"), 0))
	}
	b.load = b.startCarrier(40)
	b.Do(func() {
		b.lastAnswer = time.Now()
		b.load.OnDrop = func(ue *sim.UE) { b.Logf("dropped at %v: %+v", time.Now().UTC(), ue) }
		b.load.OnAnswer = func(*sim.UE) {
			b.longestSilence = max(b.longestSilence, time.Since(b.lastAnswer))
			b.lastAnswer = time.Now()
		}
	})
}

// settle waits until the pair is in sync, whichever host is active: a stall of the machine can move
// the addresses at any time.
func (b *vrrpBed) settle() {
	b.Helper()
	b.until("one host serves, and the other is its standby", func() bool {
		if b.pairOf(b.standby).Serving {
			b.swapRoles()
		}
		active, standby := b.pairOf(b.active), b.pairOf(b.standby)
		serves := active.Serving && active.GNBsInDoubt == 0
		return serves && standby.Role == api.RoleStandby && active.State == api.InSync && standby.State == api.InSync
	})
}

// awaitEligible waits until the standby's keepalived would take over.
func (b *vrrpBed) awaitEligible() {
	b.Helper()
	b.until("keepalived stands by", func() bool {
		log := b.services[b.standby].keepalived.log()
		return strings.LastIndex(log, "Entering BACKUP") > strings.LastIndex(log, "Entering FAULT")
	})
}

// moveBy does something to the active host, and waits until UEs have answers from the other.
func (b *vrrpBed) moveBy(cause string, fail func(*pairHost)) {
	b.Helper()
	b.settle()
	b.awaitEligible()
	b.progress(b.load, 20)
	b.Do(func() { b.longestSilence = 0 })
	fail(b.active)
	b.swapRoles()
	b.awaitServing(b.active)
	b.progress(b.load, 40)
	b.Do(func() { b.Logf("%s: no UE had an answer for %v", cause, b.longestSilence.Round(time.Millisecond)) })
}

// awaitAdverts measures time as keepalived does, for the tests of what it must not do.
func (b *vrrpBed) awaitAdverts(count int64) {
	b.Helper()
	first, second := b.capture(b.active.ports[0], false), b.capture(b.standby.ports[0], false)
	b.until("adverts have gone out", func() bool { return first[protocolVRRP].Load()+second[protocolVRRP].Load() >= count })
}

func (b *vrrpBed) elections(h *pairHost) int {
	return strings.Count(b.services[h].keepalived.log(), "Entering MASTER")
}

// expectNoMove repeats a trial in which the standby got the addresses, since a stall of the machine
// does that now and then, and a wrong configuration every time.
func (b *vrrpBed) expectNoMove(what string, hasMoved func() bool) {
	b.Helper()
	for range 3 {
		if !hasMoved() {
			return
		}
		b.Logf("the addresses moved when %s", what)
	}
	b.Fatalf("the addresses move whenever %s", what)
}

// staysThrough is expectNoMove for something that leaves both keepalived running.
func (b *vrrpBed) staysThrough(what string, trial func()) {
	b.Helper()
	b.expectNoMove(what, func() bool {
		b.settle()
		before := b.elections(b.standby)
		trial()
		return b.elections(b.standby) > before
	})
}

func (b *vrrpBed) cutAllPower(h *pairHost) {
	b.Helper()
	b.cutPower(h)
	b.services[h].keepalived.kill()
	if bird := b.services[h].bird; bird != nil {
		bird.kill()
	}
	b.run(h.ns, "ip addr flush to 10.0.1.1/32", "ip addr flush to 10.0.2.1/32")
}

// block leaves a host its front's carrier, and forwards nothing by that port, as spanning tree does.
func (b *vrrpBed) block(h *pairHost) (unblock func()) {
	b.Helper()
	port := h.ports[0]
	b.run(b.wiring, "nft add table bridge blocked", "nft add chain bridge blocked ports { type filter hook forward priority 0 ; }",
		"nft add rule bridge blocked ports iifname "+port+" drop", "nft add rule bridge blocked ports oifname "+port+" drop")
	return func() { b.run(b.wiring, "nft delete table bridge blocked") }
}

// survivePowerCut has the host come back with the higher priority, and behind a blocked port. It
// watches for so many adverts more, once the port forwards.
func (b *vrrpBed) survivePowerCut(adverts int64) {
	b.Helper()
	b.expectNoMove("a host came back", func() bool {
		b.moveBy("power cut", b.cutAllPower)
		h := b.standby
		unblock := b.block(h)
		b.setPorts(netlink.LinkSetUp, h.ports...)
		b.boot(h)
		b.services[h] = b.startServices(h, 250)
		b.awaitAdverts(8)
		unblock()
		b.awaitEligible()
		b.awaitAdverts(adverts)
		return b.elections(h) > 0
	})
}

func (b *vrrpBed) surviveLinkCut() {
	b.Helper()
	b.staysThrough("the pair's link was cut", func() {
		b.setPorts(netlink.LinkSetDown, b.standby.linkPort())
		b.awaitState(b.active, api.Alone)
		b.awaitAdverts(6)
		b.setPorts(netlink.LinkSetUp, b.standby.linkPort())
	})
}

// surviveLostAdverts has both hosts hold the addresses for a moment, as a stall of the active one does.
func (b *vrrpBed) surviveLostAdverts() {
	b.Helper()
	b.settle()
	b.awaitEligible()
	mend := b.drop(b.active.ports[0], "meta l4proto vrrp")
	b.awaitServing(b.standby)
	mend()
	b.settle()
}

func (b *vrrpBed) handOver() {
	b.Helper()
	b.moveBy("keepalived stopped", func(h *pairHost) { b.must(b.services[h].keepalived.cmd.Process.Signal(syscall.SIGTERM)) })
}

func (b *vrrpBed) finishAll() {
	b.Helper()
	b.settle()
	b.finishPair(b.load)
}

func newSwitchedPair(t *testing.T) *vrrpBed {
	b := newVRRPBed(t)
	b.startServices = func(h *pairHost, priority int) services {
		return services{keepalived: b.keepalived(h.ns, h.daemon, "keepalived.conf", priority, "eth1", "back")}
	}
	return b
}

func TestPairMovedByKeepalived(t *testing.T) {
	t.Parallel()
	b := newSwitchedPair(t)
	b.startAll()
	b.surviveLinkCut()
	b.surviveLostAdverts()
	b.survivePowerCut(48) // until after the start-up delay
	for i, side := range []string{"front", "back"} {
		b.moveBy(side+" link lost", func(h *pairHost) { b.setPorts(netlink.LinkSetDown, h.ports[i]) })
		b.setPorts(netlink.LinkSetUp, b.standby.ports[i])
	}
	b.handOver()
	b.finishAll()
}

func TestPairMovesForADeadDaemonButNotForAnUpgrade(t *testing.T) {
	t.Parallel()
	b := newSwitchedPair(t)
	b.standardTimers = true // the quick ones take the path for dead within keepalived's 10 s
	b.startAll()
	b.staysThrough("the daemon was upgraded", func() {
		b.daemon.Stop(syscall.SIGTERM)
		b.daemon.Binary = built("ngaplb-next")
		b.boot(b.active)
	})
	b.moveBy("daemon dead", func(h *pairHost) { h.daemon.Stop(syscall.SIGKILL) })
	b.boot(b.standby)
	b.finishAll()
}
