package tests

import (
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/bench"
)

// powerCuts is few unless `make pair` asks for more.
func powerCuts() int {
	if cuts, err := strconv.Atoi(os.Getenv("NGAPLB_POWER_CUTS")); err == nil {
		return cuts
	}
	return max(4/slack, 2)
}

func (b *pairBed) surviveCuts() {
	b.Logf("%d power cuts", powerCuts())
	load := b.startCarrier(200 / slack / slack)
	for range powerCuts() {
		b.progress(load, 1+rand.IntN(100/slack/slack))
		b.failOver()
		b.rejoin()
	}
	b.finishPair(load)
}

func TestPairSurvivesPowerCuts(t *testing.T) { newCarrierPair(t, "").surviveCuts() }

func TestPairSurvivesPowerCutsAtALoss(t *testing.T) {
	b := newCarrierPair(t, "")
	for _, port := range b.ports {
		b.drop(port, "meta l4proto { sctp, udp } numgen random mod 100 < 2")
	}
	b.surviveCuts()
	b.until("the link has lost something", func() bool { return b.pairOf(b.active).Resends > 0 })
}

func TestPairRelaysInXDP(t *testing.T) {
	for _, mode := range []string{"native", "generic"} {
		t.Run(mode, func(t *testing.T) {
			b := newPairBed(t, 2)
			b.amfs[1].Profile.GUAMIs[0].Set = 2
			b.allowNative() // but not on the link, which loses every native redirect
			b.active.more, b.standby.more = "xdp_mode: "+mode, "xdp_mode: "+mode
			b.startPair(3)
			b.watchWire()
			load := b.carrierLoad(300 / slack)
			b.until("the kernel has relayed its share of a stretch", func() bool {
				before := bench.Eligible(b.status())
				b.progress(load, 2000/slack/slack)
				return bench.Eligible(b.status()).Since(before).XDPShare() >= leastXDPShare
			})
			b.finishPair(load)
			if p := b.pairOf(b.active); p.Splits > 0 || b.status().Health != api.OK {
				t.Errorf("%+v", p)
			}
		})
	}
}

func TestPairWorksOnOtherLinksAndHosts(t *testing.T) {
	for name, prepare := range map[string]func(*pairBed, *pairHost){
		"IPv6":                 func(b *pairBed, _ *pairHost) { b.linkPrefix = "fd00:3::" },
		"narrow":               func(b *pairBed, h *pairHost) { b.run(h.ns, "ip link set pair mtu 1000") },
		"N2 through the stack": func(b *pairBed, h *pairHost) { b.run(h.ns, "ip rule add ipproto sctp lookup main") },
		"the link through the stack": func(b *pairBed, h *pairHost) {
			b.run(h.ns, "ip rule add to 10.0.3.0/24 ipproto udp lookup main")
		},
		"no other addresses": func(b *pairBed, h *pairHost) { b.run(h.ns, "ip addr flush dev front", "ip addr flush dev back") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newPairBed(t, 2)
			b.amfs[1].Profile.GUAMIs[0].Set = 2
			for _, h := range b.hosts() {
				prepare(b, h)
			}
			b.startPair(3)
			load := b.startCarrier(100 / slack)
			b.progress(load, 100)
			b.failOver()
			b.rejoin()
			b.progress(load, 100)
			b.finishPair(load)
		})
	}
}

func TestPairNeedsNoDaemonToRelayAndReplicate(t *testing.T) {
	b := newPairBed(t, 2)
	b.startPair(2)
	known := b.attach(b.gnbs[0], 20, sim.Access{})
	b.until("the daemon is idle", func() bool { return b.associations(b.gnbs[0])[0].Queued == 0 })
	b.stopBetweenSteps()
	b.standby.daemon.Signal(syscall.SIGSTOP)
	b.echo(known, 66)
	known = append(known, b.attach(b.gnbs[1], 20, sim.Access{})...)
	b.standby.daemon.Stop(syscall.SIGKILL) // the log waits in its ring for a successor

	b.cutPower(b.active)
	b.swapRoles()
	b.boot(b.active)
	b.give(b.active)
	b.echo(known, 66)
}

func TestPairHandsOverAndBack(t *testing.T) {
	for name, more := range map[string]string{"in XDP": "", "through the stack": "fast_path: false"} {
		t.Run(name, func(t *testing.T) {
			b := newCarrierPair(t, more)
			b.ctl("amf weight amf1 50")
			load := b.startCarrier(200 / slack)
			for round := range 4 {
				b.progress(load, 40)
				if overlaps := round%2 == 1; overlaps {
					b.give(b.standby)
					b.awaitServing(b.standby)
					b.takeFrom(b.active)
				} else {
					b.takeFrom(b.active)
					b.give(b.standby)
				}
				b.swapRoles()
				b.awaitSync()
				if !b.allAMFs(func(a api.AMF) bool { return (a.Weight == 50) == (a.Name == "amf1") }) {
					t.Errorf("a command was lost:\n%s", b.ctl("amf list"))
				}
			}
			b.finishPair(load)
			if more == "" {
				b.talkInXDP(20)
			}
			out, code := b.exec(b.standby.ns, built("ngaplb"), "ctl", "--socket", b.standby.daemon.Socket(), "amf", "drain", "amf0")
			if code == 0 || !strings.Contains(out, "give the command there") {
				t.Errorf("the standby took a command: %s", out)
			}
		})
	}
}

func TestPairHostsRestartAndUpgradeAlone(t *testing.T) {
	b := newPairBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.give(b.active)
	b.daemon.Binary = built("ngaplb-released")
	b.run(b.balancer, "ip route replace 10.0.2.0/24 dev back src 10.0.2.1") // that release has no `source`
	b.start("", 3)
	load := b.startCarrier(100 / slack)
	restart := func(h *pairHost, binary string, stop syscall.Signal) {
		t.Helper()
		b.progress(load, 20)
		h.daemon.Stop(stop)
		h.daemon.Binary = built(binary)
		b.boot(h)
		b.awaitSync()
	}
	b.boot(b.standby)
	restart(b.active, "ngaplb", syscall.SIGTERM) // the first release becomes half of a pair, in place
	restart(b.standby, "ngaplb-next", syscall.SIGTERM)
	restart(b.active, "ngaplb", syscall.SIGKILL)
	restart(b.standby, "ngaplb-next", syscall.SIGKILL)
	restart(b.standby, "ngaplb-next", syscall.SIGINT)
	restart(b.active, "ngaplb", syscall.SIGINT) // it gets its state back from the standby
	b.failOver()
	b.rejoin()

	for _, h := range []*pairHost{b.standby, b.active} { // each ceases to be half of a pair
		h.daemon.Stop(syscall.SIGTERM)
		b.must(h.daemon.Configure(b.config + "source: [10.0.2.1]"))
		b.must(h.daemon.Start(t.Context()))
	}
	if s := b.statusOf(b.standby); s.GNBs > 0 || s.UEs > 0 {
		t.Errorf("the standby took its copy for its own: %d gNBs, %d UEs", s.GNBs, s.UEs)
	}
	b.progress(load, 20)
	b.finishCarrier(load)
}

func TestPairGoesOnWithoutItsStandby(t *testing.T) {
	b := newCarrierPair(t, "")
	load := b.startCarrier(100 / slack)
	for name, lose := range map[string]func() (mend func()){
		"its link is cut": func() func() {
			b.setPorts(netlink.LinkSetDown, b.standby.linkPort())
			return func() { b.setPorts(netlink.LinkSetUp, b.standby.linkPort()) }
		},
		"its daemon is stopped": func() func() {
			b.standby.daemon.Signal(syscall.SIGSTOP)
			return func() { b.standby.daemon.Signal(syscall.SIGCONT) }
		},
	} {
		mend := lose()
		b.awaitState(b.active, api.Alone)
		b.progress(load, 40)
		if s := b.status(); s.Health != api.Degraded || b.warning(b.active, api.WarnPairAlone) == "" {
			t.Errorf("%s: %s, %+v", name, s.Health, s.Warnings)
		}
		mend()
		b.awaitSync()
	}
	b.failOver()
	b.rejoin()
	b.finishPair(load)
}

func TestPairLosesNoAMFWhileItWaitsForItsStandby(t *testing.T) {
	b := newPairBed(t, 1)
	b.timeout = 3 * time.Second // longer than failure_detection
	b.startPair(1)
	ues := b.attach(b.gnbs[0], 5, sim.Access{})
	b.setPorts(netlink.LinkSetDown, b.standby.linkPort())
	b.echo(ues, 66)
	b.expectNoAMFLost()
}

func TestPairKernelGoesOnAloneWithoutItsDaemon(t *testing.T) {
	b := newPairBed(t, 1)
	b.startPair(1)
	ues := b.attach(b.gnbs[0], 5, sim.Access{})
	b.until("the daemon is idle", func() bool { return b.associations(b.gnbs[0])[0].Queued == 0 })
	b.stopBetweenSteps()
	b.cutPower(b.standby)
	b.echo(ues, 66)
}

func TestPairAbortsWhatAStaleCopyHasMissed(t *testing.T) {
	b := newPairBed(t, 2)
	b.startPair(2)
	busy, idle := b.attach(b.gnbs[0], 20, sim.Access{}), b.attach(b.gnbs[1], 20, sim.Access{})
	b.setPorts(netlink.LinkSetDown, b.standby.linkPort())
	b.awaitState(b.active, api.Alone)
	b.echo(busy, 66)
	b.attach(b.gnbs[0], 20, sim.Access{})

	b.failOver()
	b.wait("the busy gNB is aborted at both ends", func() bool {
		return b.gnbs[0].Losses == 1 && all(b.amfs, func(a *sim.AMF) bool { return len(a.Links) == 1 })
	})
	b.echo(idle, 66)
	b.awaitWarning(b.active, api.WarnPairStale, "1 gNBs")
	b.Do(func() { b.gnbs[0].Connect(b.ranPeer, b.listen) })
	b.wait("NG Setup", func() bool { return b.gnbs[0].Ready })
	b.echo(b.attach(b.gnbs[0], 20, sim.Access{}), 66)
}

// holdBoth keeps the addresses on both hosts for 5 s of traffic, and then takes them from one.
func (b *pairBed) holdBoth(keeper *pairHost, meanwhile func()) {
	b.give(b.standby)
	for until := time.Now().Add(5 * time.Second); time.Now().Before(until); {
		meanwhile()
	}
	if keeper == b.standby {
		b.swapRoles()
	}
	b.takeFrom(b.standby)
}

func TestPairLosesNothingWhileBothHoldTheAddresses(t *testing.T) {
	b := newCarrierPair(t, "")
	load := b.startCarrier(100 / slack)
	// The gNBs go on sending to the host that stops serving.
	mac := strings.Fields(b.run(b.balancer, "ip -br link show front"))[2]
	b.run(b.ran, "ip neigh replace 10.0.1.1 dev eth0 nud permanent lladdr "+mac)
	b.holdBoth(b.active, func() {
		b.progress(load, 20)
		b.awaitWarning(b.active, api.WarnPairBothActive, "both hosts")
	})
	b.awaitSync()
	b.progress(load, 40)
	b.finishPair(load)
}

// Two hosts that cannot hear each other number their DATA alike, so a peer may take a message from both,
// or from neither. Every other fault fails the test.
func TestPairMisdeliversNothingWhileBothServeApart(t *testing.T) {
	for name, keeper := range map[string]int{"the old host keeps the addresses": 0, "the new one does": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newCarrierPair(t, "")
			load := b.startCarrier(100 / slack)
			b.progress(load, 40)
			b.Do(func() { b.OnLostOrDoubled = func(err error) { t.Log(err) } })
			link := b.standby.linkPort()
			b.setPorts(netlink.LinkSetDown, link)
			b.holdBoth(b.hosts()[keeper], func() {
				time.Sleep(50 * time.Millisecond)
				b.wait("no message has reached a wrong UE", func() bool { return true })
			})
			b.Do(load.Stop)
			b.setPorts(netlink.LinkSetUp, link)
			b.awaitSync()

			b.until("every gNB is back on every AMF", func() bool {
				b.Do(func() {
					for _, g := range b.gnbs {
						if g.Losses > 0 && !g.Connected {
							g.Losses = 0
							g.Connect(b.ranPeer, b.listen)
						}
					}
				})
				return b.pairOf(b.active).GNBsInDoubt == 0 && b.allAMFs(func(a api.AMF) bool { return a.GNBs == len(b.gnbs) })
			})
			for _, g := range b.gnbs {
				b.wait("NG Setup", func() bool { return g.Ready })
				b.echo(b.attach(g, 5, sim.Access{}), 66)
			}
		})
	}
}

func TestPairNamesWhatKeepsItApart(t *testing.T) {
	b := newPairBed(t, 1)
	b.give(b.active)
	b.start(b.pairing(b.active), 1)
	ues := b.attach(b.gnbs[0], 5, sim.Access{})
	for _, c := range []struct{ key, more, reason, text string }{
		{strings.Repeat("ab", 32), "", "wrong_key", "another key"},
		{pairKey, "limits: {ues: 1000}", "other_tables", "tables of another size"},
	} {
		b.standby.key, b.standby.more = c.key, c.more
		b.boot(b.standby)
		for _, h := range b.hosts() {
			b.awaitWarning(h, api.WarnPairRefused, c.text)
			if p := b.pairOf(h); p.State != api.Alone || p.Refused[c.reason] == 0 || !strings.Contains(p.Reason, c.text) {
				t.Errorf("%+v", p)
			}
		}
		b.echo(ues, 66)
		b.standby.daemon.Stop(syscall.SIGINT)
	}
	b.standby.key, b.standby.more = pairKey, "notify_gnbs: true\nlimits: {queue: 100}"
	b.boot(b.standby)
	b.awaitSync()
	b.awaitWarning(b.active, api.WarnPairDiffers, "limits.queue, notify_gnbs")
}
