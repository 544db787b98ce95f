package relay

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/pair"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

var noAddresses pair.Addresses

// compareSometimes is rare, since to compare also mends what the link has lost.
func (b *pairBed) compareSometimes() {
	b.Helper()
	if b.net.Rand.IntN(40) == 0 && b.isInSync() {
		b.compare()
	}
}

func (b *pairBed) attachUEs(g *sim.GNB, n int) (ues []*sim.UE) {
	b.Helper()
	for range n {
		ues = append(ues, g.Attach(sim.Access{}))
	}
	b.until("the UEs have an answer", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers > 0 }) })
	return ues
}

// act does something with each UE, and waits for their answers.
func (b *pairBed) act(ues []*sim.UE, do func(*sim.UE)) (took time.Duration) {
	b.Helper()
	before := map[*sim.UE]int{}
	for _, ue := range ues {
		before[ue] = ue.Answers
		do(ue)
	}
	return b.until("the UEs have their answers", func() bool {
		return all(ues, func(ue *sim.UE) bool { return ue.Answers > before[ue] && ue.Settled() && !ue.Ended })
	})
}

func (b *pairBed) echo(ues []*sim.UE) (took time.Duration) {
	b.Helper()
	return b.act(ues, func(ue *sim.UE) { ue.Echo(66) })
}

func (b *pairBed) cutLink() { b.onLink = func(*pairHost, []byte) []byte { return nil } }

func TestPairSurvivesPowerCutsAtRandomSteps(t *testing.T) {
	for seed := range uint64(max(rounds(12), 2)) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			b := newPairBed(t, seed, 3)
			b.audits = seed%2 == 0 // else the log lies unapplied at a cut
			b.net.Delay = time.Duration(seed%3) * time.Millisecond
			if seed%4 != 0 {
				b.net.Loss, b.net.Duplication, b.net.Corruption = 0.02, 0.01, 0.005
			}
			b.net.Latency = func(simnet.Packet) time.Duration { return time.Millisecond }
			b.cutsNow = func() bool { return b.isInSync() && b.net.Rand.IntN(1500) == 0 }
			load := b.startCarrier(60)
			b.until("the power has been cut often", func() bool {
				if b.net.Rand.IntN(50) == 0 {
					b.rejoinIfDown()
				}
				b.compareSometimes()
				return b.cuts >= 15
			})
			b.finish(load)
			t.Logf("%d cuts, %d messages, %d chunks audited", b.cuts, b.Delivered, b.audited)
		})
	}
}

// everyProcedure has a gNB join, UEs come, move, send fragments and go, and a reset.
func (b *pairBed) everyProcedure() {
	g := b.newGNB()
	g.Connect(b.ran, lab.Listen)
	b.until("NG Setup", func() bool { return g.Ready && all(b.amfs, func(a *sim.AMF) bool { return a.LinkTo(g) != nil }) })
	b.until("both links are accepted", func() bool { return b.active.relay != nil && b.active.memory.GNBs[2].Accepted == 3 })
	rerouted := g.Attach(sim.Access{NAS: of(b.amfs[0]).NAS, Answer: sim.RerouteTo(2)})
	ues := append(b.attachUEs(g, 2), rerouted)
	b.until("the reroute", func() bool { return rerouted.Answers > 0 && rerouted.AMF == b.amfs[1] })
	b.act(ues[:1], func(ue *sim.UE) { ue.Echo(3000) })
	b.act(ues[1:2], func(ue *sim.UE) { ue.PathSwitch(b.gnbs[0]) })
	b.act(ues[2:], func(ue *sim.UE) { ue.Handover(b.gnbs[0]) })
	b.echo(ues)
	ues[1].Release()
	ues[2].Release()
	g.Reset()
	b.until("all are gone, and the reset is answered", func() bool {
		return g.Inbox.Of(ngap.NGReset.Success()) != nil && all(b.amfs, func(a *sim.AMF) bool { return a.UEs() == 0 })
	})
	b.only(g.Inbox, ngap.NGReset.Success())
	b.check(all(b.gnbs, func(g *sim.GNB) bool { return g.Losses == 0 }), "a gNB lost its association")
}

func TestPairSurvivesAPowerCutAtEachStep(t *testing.T) {
	stride := 1
	if testing.Short() {
		stride = 20
	}
	for cutAt := 1; ; cutAt += stride {
		b := newPairBed(t, 1, 1)
		b.audits = true
		steps := 0
		b.cutsNow = func() bool { steps++; return steps == cutAt }
		b.everyProcedure()
		if b.cuts == 0 {
			b.check(steps > 200 && b.audited > 50, "only %d steps, and %d chunks", steps, b.audited)
			t.Logf("%d steps", steps)
			return
		}
	}
}

func TestPairSurvivesRestartsAndHandovers(t *testing.T) {
	for seed := range uint64(max(rounds(6), 1)) {
		b := newPairBed(t, seed, 3)
		b.audits = true
		b.net.Loss, b.net.Delay = 0.02*float64(seed%2), 2*time.Millisecond
		load := b.startCarrier(60)
		for range 25 {
			b.wait(time.Duration(b.net.Rand.IntN(100)) * time.Millisecond)
			pause := time.Duration(b.net.Rand.IntN(300)) * time.Millisecond
			switch from, to := b.active, b.standby; b.net.Rand.IntN(6) {
			case 0: // a restart of either daemon
				h := b.hosts()[b.net.Rand.IntN(2)]
				h.node = nil
				b.wait(pause)
				h.boot()
			case 1: // the addresses go, and come back
				from.set(noAddresses)
				b.wait(pause)
				from.set(bothAddresses)
			case 2: // they move, one after the other
				from.set(pair.Addresses{Listen: true})
				to.set(pair.Addresses{Source: true})
				b.wait(pause)
				from.set(noAddresses)
				to.set(bothAddresses)
				b.active, b.standby = to, from
			case 3: // both have them for a while, and either keeps them
				to.set(bothAddresses)
				b.active, b.standby = to, from
				b.wait(pause)
				if b.net.Rand.IntN(2) == 0 {
					b.active, b.standby = from, to
				}
				b.standby.set(noAddresses)
			case 4: // they move while the standby has no copy yet
				to.loseMemory()
				to.boot()
				b.wait(pause / 20)
				from.set(noAddresses)
				to.set(bothAddresses)
				b.active, b.standby = to, from
			case 5: // the active host reboots, and keeps them
				from.loseMemory()
				b.wait(pause)
				from.set(bothAddresses)
				from.boot()
			}
			b.awaitSync()
			b.compare()
		}
		b.finish(load)
	}
}

func TestPairKeepsCommandsAndDeadlinesAcrossClocks(t *testing.T) {
	for _, skew := range []time.Duration{-50 * time.Minute, 1000 * time.Hour} {
		b := unstartedPair(t, 1)
		b.standby.skew = skew
		b.startPair(1)
		g := b.gnbs[0]
		b.must(b.active.relay.ChangeAMF("amf1", api.Change{Action: api.Drain}))
		b.amfs[0].Passive = true
		g.Reset()
		b.wait(100 * time.Millisecond)
		unanswered := g.Attach(sim.Access{})
		b.wait(1500 * time.Millisecond)
		b.failOver()

		took := b.until("the reset is answered", func() bool { return g.Inbox.Of(ngap.NGReset.Success()) != nil })
		b.check(took > time.Second && took < 4*time.Second, "the reset's deadline came after %v", took)
		b.wait(30 * time.Second)
		took += 30*time.Second + b.until("the UE is given up", func() bool { return unanswered.Ended })
		b.check(took > 55*time.Second && took < 65*time.Second, "the UE's deadline came after %v", took)
		b.check(b.active.relay.AMFs()[1].Admin == "draining", "the command was lost")
	}
}

func TestPairGoesOnAloneWithin200ms(t *testing.T) {
	for name, onLink := range map[string]func(b *pairBed, from *pairHost, datagram []byte) []byte{
		"nothing passes":  func(*pairBed, *pairHost, []byte) []byte { return nil },
		"nothing returns": func(b *pairBed, from *pairHost, d []byte) []byte { return map[bool][]byte{true: d}[from == b.active] },
		"only hellos pass": func(_ *pairBed, _ *pairHost, d []byte) []byte {
			return map[bool][]byte{true: d}[bpf.DatagramKind(d[1]) > bpf.DatagramKindSuperseded]
		},
	} {
		for _, isIdle := range []bool{true, false} {
			b := newPairBed(t, 1, 1)
			ues := b.attachUEs(b.gnbs[0], 3)
			b.onLink = func(from *pairHost, datagram []byte) []byte { return onLink(b, from, datagram) }
			var took time.Duration
			if !isIdle {
				took = b.echo(ues)
				b.check(took > 100*time.Millisecond, "%s: nothing was withheld", name)
			}
			took += b.until("it says so", func() bool { return b.active.describe().State == pair.Alone })
			b.check(took <= 150*time.Millisecond, "%s: it took %v", name, took)
			for range 30 { // nor does any try to join hold it up
				b.wait(100 * time.Millisecond)
				b.check(b.echo(ues) <= 150*time.Millisecond, "%s: it was held up again", name)
			}
			b.onLink = nil
			b.awaitSync()
			b.compare()
		}
	}
}

// The longest pair.timeout outlasts every timer that waits for an AMF.
func TestTheWaitForAStandbyIsNotHeldAgainstTheAMFs(t *testing.T) {
	b := unstartedPair(t, 1)
	b.cfg.Timers.AnswerTimeout = 5 * time.Second
	b.active.config.Timeout, b.standby.config.Timeout = 10*time.Second, 10*time.Second
	b.startPair(1)
	b.net.Delay = 50 * time.Millisecond
	b.wait(time.Minute) // in which no AMF is taken for mute
	ues := b.attachUEs(b.gnbs[0], 6)
	b.wait(time.Second)
	links := []*sim.Link{b.amfs[0].LinkTo(b.gnbs[0]), b.amfs[1].LinkTo(b.gnbs[0])}

	b.cutLink()
	for range 10 {
		ues = append(ues, b.gnbs[0].Attach(of(b.amfs[0])))
	}
	took := b.until("the new UEs have an answer", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers > 0 }) })
	b.check(took > 10*time.Second, "they were held up for only %v", took)
	b.wait(time.Second)
	b.echo(ues)
	for i, a := range b.amfs {
		b.check(a.LinkTo(b.gnbs[0]) == links[i], "AMF %d was given up", i)
	}

	b.wait(10 * time.Second)
	b.check(b.active.relay.Lag == 0, "the AMFs are still allowed %v", b.active.relay.Lag)
}

func TestPairLeavesASlowStandbyBehind(t *testing.T) {
	b := newPairBed(t, 1, 1)
	ues := b.attachUEs(b.gnbs[0], 3)
	b.net.Latency = func(p simnet.Packet) time.Duration {
		return map[bool]time.Duration{true: 300 * time.Millisecond}[p.Src == b.standby.end.Addr()]
	}
	for range 100 {
		b.wait(50 * time.Millisecond)
		b.check(b.echo(ues) <= 150*time.Millisecond, "it was held up too long")
	}
	b.check(b.active.describe().State != pair.InSync, "it says that it is in sync")
}

// goAlone gives each of two gNBs some UEs, and then cuts the link.
func (b *pairBed) goAlone() (busy, idle []*sim.UE) {
	busy, idle = b.attachUEs(b.gnbs[0], 8), b.attachUEs(b.gnbs[1], 8)
	b.wait(100 * time.Millisecond)
	b.cutLink()
	b.until("it is alone", func() bool { return b.active.describe().State == pair.Alone })
	return busy, idle
}

func (b *pairBed) expectOnlyFirstAborted(idle []*sim.UE) {
	b.Helper()
	b.until("the first gNB is aborted at both ends", func() bool {
		return b.gnbs[0].Losses == 1 && all(b.amfs, func(a *sim.AMF) bool { return a.LinkTo(b.gnbs[0]) == nil })
	})
	b.echo(idle)
	b.check(b.active.relay.SCTP.Stats().Stale == 1, "%+v", b.active.relay.SCTP.Stats())
}

func TestAStaleCopyAbortsTheGNBsThatWentOn(t *testing.T) {
	for name, meanwhile := range map[string]func(*pairBed, []*sim.UE){
		"both ways": func(b *pairBed, ues []*sim.UE) { b.echo(ues) },
		"only to an AMF": func(_ *pairBed, ues []*sim.UE) {
			ues[0].Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{})
		},
		"only to the gNB": func(b *pairBed, _ []*sim.UE) {
			b.amfs[0].LinkTo(b.gnbs[0]).Send(0, message(ngap.Paging.Request(), ngap.Connection{}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newPairBed(t, 1, 2)
			busy, idle := b.goAlone()
			meanwhile(b, busy)
			b.wait(100 * time.Millisecond)
			delivered := b.Delivered
			b.failOver()
			busy[1].Echo(66)
			b.wait(1500 * time.Millisecond)
			b.check(b.Delivered == delivered, "a gNB in doubt had a message relayed")
			b.expectOnlyFirstAborted(idle)
		})
	}
}

// No peer has had DATA that the copy lacks, so only the gNB's own can show it.
func TestAStaleCopyFindsWhatWasOnlyAcknowledged(t *testing.T) {
	b := newPairBed(t, 1, 2)
	busy, idle := b.goAlone()
	b.gnbs[0].Send(0, message(ngap.ErrorIndication.Request(), ngap.Connection{}, ngap.CauseUnspecified.IE()))
	b.net.Passes = func(p simnet.Packet) bool { return p.Src != lab.BackAddr }
	b.wait(50 * time.Millisecond)
	b.failOver()
	b.net.Passes = nil
	b.until("the copy passes for current", func() bool { return b.active.relay != nil && !b.active.shared.IsInDoubt })
	b.check(b.gnbs[0].Losses == 0, "a SACK showed it")
	busy[0].Echo(66)
	b.expectOnlyFirstAborted(idle)
}

func TestAGNBThatNeverAnswersIsAbortedAlone(t *testing.T) {
	b := newPairBed(t, 1, 2)
	idle := b.attachUEs(b.gnbs[1], 8)
	b.wait(100 * time.Millisecond)
	silentPort := b.active.memory.Associations[b.active.memory.GNBs[1].Front].PeerPort
	b.net.Passes = func(p simnet.Packet) bool {
		return p.Src != lab.RANAddr || uint16(p.Data[0])<<8|uint16(p.Data[1]) != silentPort
	}
	b.failOver()
	b.check(b.echo(idle) < time.Second, "the other gNB waited for it")
	b.active.boot() // a successor asks again
	b.expectOnlyFirstAborted(idle)
}

func TestAnAMFThatDiesWithTheActiveHostCostsOnlyItsUEs(t *testing.T) {
	b := newPairBed(t, 1, 1)
	lost, kept := on(b.attachUEs(b.gnbs[0], 20), b.amfs[0])
	b.killAMF(0)
	b.failOver()
	b.until("its UEs are released", func() bool { return all(lost, ended) })
	b.echo(kept)
	b.check(len(lost) > 0 && len(kept) > 0 && b.gnbs[0].Losses == 0, "the gNB was lost")
}

func TestAHostThatIsDisplacedForAMomentWaitsForItsCopy(t *testing.T) {
	b := newPairBed(t, 1, 1)
	ues := b.attachUEs(b.gnbs[0], 8)
	b.net.Latency = func(simnet.Packet) time.Duration { return 2 * time.Millisecond }
	b.wait(20 * time.Second)
	for moment := range 20 {
		b.standby.set(bothAddresses)
		b.wait(time.Duration(1+2*moment) * time.Millisecond)
		b.standby.set(noAddresses)
		b.wait(10 * time.Millisecond)
		b.awaitSync()
		b.echo(ues)
		b.wait(16 * time.Second)
	}
}

func TestAHostTakesBackFromOneThatNoGNBHears(t *testing.T) {
	b := newPairBed(t, 1, 2)
	ues := b.attachUEs(b.gnbs[0], 8)
	deaf := b.standby
	b.net.Passes = func(p simnet.Packet) bool { return p.Dst != lab.RANAddr || deaf.relay == nil }
	deaf.set(bothAddresses)
	b.until("it takes over", func() bool { return deaf.relay != nil })
	b.check(b.echo(ues) < time.Second, "the UEs waited too long")
	b.wait(3 * time.Second)
	b.check(deaf.relay == nil && deaf.describe().Takeovers == 1, "%+v", deaf.describe())
}

func TestBothServingApartMisdeliverNothingAndHeal(t *testing.T) {
	for seed := range uint64(max(rounds(16), 2)) {
		b := newPairBed(t, seed, 3)
		b.net.Delay = 2 * time.Millisecond
		for _, g := range b.gnbs {
			g.TakesNewID = true // the host that takes a Path Switch may have lost the source
		}
		load := b.startCarrier(30)
		b.wait(100 * time.Millisecond)
		b.cutLink()
		b.wait(time.Duration(seed%4) * 60 * time.Millisecond)
		b.standby.set(bothAddresses)
		for range 10 { // the network cannot make up its mind
			b.wait(500 * time.Millisecond)
			b.routed = b.hosts()[b.net.Rand.IntN(2)]
		}
		load.Stop()
		if seed&4 != 0 {
			b.active, b.standby = b.standby, b.active
		}
		b.standby.set(noAddresses)
		b.routed, b.onLink = b.active, nil
		b.awaitSync()
		b.until("every gNB is served", func() bool {
			for _, g := range b.gnbs {
				if g.Losses > 0 {
					g.Losses = 0
					g.Connect(b.ran, lab.Listen)
				}
			}
			return !slices.ContainsFunc(b.gnbs, func(g *sim.GNB) bool {
				if !g.Ready {
					return true
				}
				ue := g.Attach(sim.Access{})
				b.wait(300 * time.Millisecond)
				return ue.Answers == 0
			})
		})
		b.compare()
	}
}

func TestPairTakesNoDatagramThatIsDamagedReplayedOrForeign(t *testing.T) {
	b := unstartedPair(t, 1)
	heard := map[*pairHost][][]byte{}
	b.onLink = func(from *pairHost, datagram []byte) []byte {
		heard[from] = append(heard[from], datagram)
		return datagram
	}
	b.startPair(1)
	ues := b.attachUEs(b.gnbs[0], 5)
	b.standby.boot() // so some are of an earlier run and session
	b.awaitSync()
	b.echo(ues)
	b.wait(1100 * time.Millisecond)
	b.onLink = nil

	for i, to := range b.hosts() {
		from := b.hosts()[1-i]
		refuses := func(reason pair.Refusal, input func()) {
			t.Helper()
			b.compare()
			tables, state, before := to.contents(), *to.shared.Pair, to.describe()
			input()
			to.node.Flush()
			to.catchUp()
			after := to.describe()
			state.Repeats = to.shared.Repeats
			b.check(slices.Equal(tables, to.contents()) && state == *to.shared.Pair && after.State == pair.InSync, "%s changed something", reason)
			b.check(after.Refused[reason] > before.Refused[reason], "%s was not counted: %v", reason, after.Refused)
			b.check(slices.ContainsFunc(after.Faults, func(f pair.Fault) bool { return f.Reason == reason }), "%s was not named", reason)
		}
		each := func(datagrams [][]byte, sender *pairHost, change func([]byte) []byte) func() {
			return func() {
				for _, datagram := range datagrams {
					to.node.Input(sender.end, change(slices.Clone(datagram)))
				}
			}
		}
		asItWas := func(d []byte) []byte { return d }
		refuses(pair.Replayed, each(heard[from], from, asItWas))
		refuses(pair.Foreign, each(heard[from], to, asItWas))
		refuses(pair.Foreign, each(heard[to], from, asItWas))
		refuses(pair.Damaged, each(heard[from], from, func(d []byte) []byte { return d[:b.net.Rand.IntN(len(d))] }))
		for range 20 {
			refuses(pair.Damaged, each(heard[from], from, func(d []byte) []byte {
				d[b.net.Rand.IntN(len(d))] ^= 1 << b.net.Rand.IntN(8)
				return d
			}))
		}
	}
	b.wait(100 * time.Millisecond)
	b.check(b.active.describe().Splits == 1, "%+v", b.active.describe())
	b.failOver()
	b.echo(ues)
}
