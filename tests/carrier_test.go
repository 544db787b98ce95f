package tests

import (
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/bench"
)

func newCarrierBed(t *testing.T, more string) *bed {
	b := newBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.allowNative()
	b.start(more, 3)
	return b
}

// carrierLoad has DATA wait and errands send, however slow the machine is.
func (b *bed) carrierLoad(ues int) *sim.Load {
	load := &sim.Load{Mix: sim.CarrierMix}
	b.promiseTicksDuring(load)
	b.Do(func() { load.StartAcross(b.gnbs, ues) })
	return load
}

func (b *bed) finishCarrier(load *sim.Load) {
	b.Helper()
	b.Do(load.Stop)
	b.wait("the last Paging has arrived", load.Drained)
	b.finish(load)
	if load.Astray > 0 {
		b.Errorf("%d UEs missed their AMF or gNB", load.Astray)
	}
}

func TestTheCarrierMixStaysInXDP(t *testing.T) {
	for _, mode := range []string{"native", "generic"} {
		t.Run(mode, func(t *testing.T) {
			b := newCarrierBed(t, "xdp_mode: "+mode)
			load := b.carrierLoad(300 / slack)
			b.until("the kernel has relayed its share of a stretch", func() bool {
				before := bench.Eligible(b.status())
				b.progress(load, 2000/slack/slack)
				return bench.Eligible(b.status()).Since(before).XDPShare() >= leastXDPShare
			})
			b.finishCarrier(load)
			t.Logf("%.1f%% of what needs no daemon", 100*bench.Eligible(b.status()).XDPShare())
		})
	}
}

func TestTheCarrierMixSurvivesKillsAndLoss(t *testing.T) {
	b := newCarrierBed(t, "")
	b.lose("2")
	load := b.carrierLoad(60)
	for range 20 {
		b.progress(load, 20)
		b.killAndRestart()
	}
	b.finishCarrier(load)
}

// deferSwitches stops the daemon, and moves some UEs. It returns once the other UEs have had an
// answer to what they sent after those requests, on the same association.
func (b *bed) deferSwitches(moving, others []*sim.UE) {
	b.Helper()
	b.until("nothing is left for the daemon to send again", func() bool {
		return all(b.associations(others[0].GNB), func(a api.Association) bool { return a.Queued == 0 })
	})
	b.stopBetweenSteps()
	b.Do(func() {
		for _, ue := range moving {
			ue.PathSwitch(others[0].GNB)
		}
	})
	b.echo(others, 66)
}

func (b *bed) awaitSwitches(moving []*sim.UE, to *sim.GNB) {
	b.Helper()
	b.wait("the UEs have moved", func() bool { return all(moving, func(ue *sim.UE) bool { return ue.GNB == to }) })
	b.echo(moving, 66)
}

func TestAPathSwitchForAStoppedDaemonHoldsUpNoOtherUE(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 2)
	moving, others := b.attach(b.gnbs[0], 10, sim.Access{}), b.attach(b.gnbs[1], 10, sim.Access{})
	before := b.status().Messages
	b.deferSwitches(moving, others)
	large := b.attach(b.gnbs[1], 1, sim.Access{})[0]
	b.Do(func() {
		large.Echo(3000)
		large.Echo(66)
	})
	b.echo(others, 66)
	b.Do(func() {
		if large.Answers != 1 {
			t.Error("a message has overtaken its UE's earlier one")
		}
	})

	b.daemon.Signal(syscall.SIGCONT)
	b.awaitSwitches(moving, b.gnbs[1])
	b.wait("the large message and the next have answers", func() bool { return large.Answers == 3 })
	if m := b.status().Messages.Since(before); m.Dropped > 0 {
		t.Errorf("%+v", m)
	}
}

func TestDeferredMessagesOutliveAKill(t *testing.T) {
	for _, successor := range []string{"ngaplb", "ngaplb-next", "ngaplb-released"} {
		t.Run(successor, func(t *testing.T) {
			b := newBed(t, 2)
			b.start("", 2)
			moving, others := b.attach(b.gnbs[0], 10, sim.Access{}), b.attach(b.gnbs[1], 10, sim.Access{})
			b.deferSwitches(moving, others)
			b.daemon.Binary = built(successor)
			b.killAndRestart()
			b.awaitSwitches(moving, b.gnbs[1])
			b.echo(others, 66)
		})
	}
}
