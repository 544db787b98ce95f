package relay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/bench"
	"ngaplb/sim/lab"
)

// nap keeps the daemon from its work until wake.
func (b *bed) nap() { b.kernel.napping = true }

func (b *bed) wake() {
	b.Helper()
	b.kernel.napping = false
	b.kernel.readRing()
	b.settle()
}

func (b *bed) frontOf(g *sim.GNB) *bpf.Association {
	match, err := b.Match(api.Filter{GNB: g.Name})
	b.must(err)
	return &b.Memory.Associations[b.entryOf(match.GNB).Front]
}

func (b *bed) hasPuntedPacket() bool {
	return slices.ContainsFunc(b.Memory.Control.PuntedBytes[:], func(n int32) bool { return n > 0 })
}

// checkNothingLeft is for a bed whose UEs have all gone.
func (b *bed) checkNothingLeft(buffer int) {
	b.Helper()
	b.pass(time.Second)
	s := b.Status()
	b.check(s.UEs == 0 && s.Messages.Dropped == 0, "%d UEs are left; dropped: %v", s.UEs, s.MessageDrops)
	b.check(s.Tables["buffer"].Used == buffer, "the buffer holds %d octets, and held %d", s.Tables["buffer"].Used, buffer)
}

func TestKernelDefersAMessageAndGoesOnWithTheOtherUEs(t *testing.T) {
	toFirstSet := ngap.SetID(1).IE()
	for name, ask := range map[string]func(*sim.UE) *sim.UE{
		"Path Switch":      func(ue *sim.UE) *sim.UE { ue.PathSwitch(ue.GNB); return ue },
		"Handover Request": func(ue *sim.UE) *sim.UE { ue.Handover(ue.GNB); return ue },
		"two packets up": func(ue *sim.UE) *sim.UE {
			ue.Send(uplinkNAS, 2000, sim.Step{Procedure: ngap.DownlinkNASTransport})
			return ue
		},
		"two packets down": func(ue *sim.UE) *sim.UE {
			ue.Send(uplinkNAS, 66, sim.Step{Procedure: ngap.DownlinkNASTransport, Size: 2000})
			return ue
		},
		"too long once spliced": func(ue *sim.UE) *sim.UE { ue.Echo(1450); return ue },
		"unusual steering":      func(ue *sim.UE) *sim.UE { return ue.GNB.Attach(sim.Access{PLMN: ngap.PLMN{1, 2, 3}}) },
		"reroute": func(ue *sim.UE) *sim.UE {
			return ue.GNB.Attach(sim.Access{IEs: []ngap.IE{toFirstSet}, Answer: sim.RerouteTo(2)})
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newKernelBed(t, 2, "")
			b.amfs[1].Profile.GUAMIs[0].Set = 2
			g := b.gnb()
			first := b.attach(g, of(b.amfs[0]))
			others := b.many(g, 20)
			before := b.Status().Messages

			b.nap()
			first.Answers = 0
			asker := ask(first)
			b.talk(others...)
			b.talk(b.many(g, 5)...)
			b.check(asker.Answers == 0 && !asker.Ended, "the kernel did the daemon's work")
			b.check(!b.hasPuntedPacket() && b.Status().Messages.Since(before).Userspace == 0, "%v", b.Status().Punts)

			b.wake()
			b.check(asker.Answers == 1 || asker.Ended, "the message was not delivered")
			b.check(b.frontOf(g).Held == 0 && b.frontOf(g).Docket == 0, "something is still deferred")
		})
	}
}

func TestKernelHoldsAUEsLaterMessagesBehindADeferredOne(t *testing.T) {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	ues := b.many(g, 2)
	b.nap()
	for _, size := range []uint16{66, 3000, 66, 70} {
		ues[0].Echo(size)
		b.talk(ues[1])
	}
	b.check(ues[0].Answers == 2, "%d answers, where only the first message could go", ues[0].Answers)
	front := b.frontOf(g)
	b.check(front.Held != 0 && !b.hasPuntedPacket(), "the kernel has punted: %v", b.Status().Punts)

	b.wake() // the peers check the order
	b.check(ues[0].Answers == 5, "%d answers", ues[0].Answers)
	before := b.Status().Messages
	b.talk(ues...)
	b.check(b.Status().Messages.Since(before).Userspace == 0, "the UE has not come back to the kernel")
}

func TestManyDeferredMessagesHoldUpNoOtherUE(t *testing.T) {
	b := newKernelBed(t, 1, "")
	source, target := b.gnb(), b.gnb()
	moving, others := b.many(source, 500), b.many(target, 500)
	b.nap()
	for _, ue := range moving {
		ue.PathSwitch(target)
	}
	b.settle()
	b.talk(others...)
	b.wake()
	b.within(time.Second, "the switches", func() bool { return all(moving, func(ue *sim.UE) bool { return ue.GNB == target }) })
	b.talk(moving...)
}

// These name their UE by one ID alone, or by one that is not the usual IE's.
func TestKernelHoldsMessagesBehindAnyOfADeferredOnesIDs(t *testing.T) {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	amf := b.amfs[0]
	ues := b.many(g, 3)
	g.Passive, amf.Passive = true, true
	g.Inbox, amf.Inbox = nil, nil
	link := amf.LinkTo(g)
	b.nap()

	link.Send(1, ngap.AppendReleaseCommand(nil, ngap.Connection{AMFID: ues[0].AMFID, HasAMFID: true}, ngap.CauseReleasedByCore))
	link.Send(1, message(ngap.DownlinkNASTransport.Request(), atAMF(ues[0])))
	ues[1].PathSwitch(g)
	g.Send(1, message(uplinkNAS, atGNB(ues[1]))) // under the RAN ID that it is leaving
	g.Send(1, message(uplinkNAS, ngap.Connection{RANID: ues[2].RANID, HasRANID: true}))
	g.Send(1, message(ngap.UEContextRelease.Success(), atGNB(ues[2])))
	b.deliverUnchecked()
	b.check(g.Inbox == nil && amf.Inbox == nil && !b.hasPuntedPacket(), "%d and %d messages have overtaken", len(g.Inbox), len(amf.Inbox))

	b.kernel.readRing()
	b.deliverUnchecked()
	kinds := func(in sim.Inbox) (all []ngap.Procedure) {
		for _, pdu := range in {
			all = append(all, ngap.Procedure(pdu[1]))
		}
		return all
	}
	b.check(slices.Equal(kinds(g.Inbox), []ngap.Procedure{ngap.UEContextRelease, ngap.DownlinkNASTransport}), "%v", kinds(g.Inbox))
	want := []ngap.Procedure{ngap.PathSwitch, ngap.UplinkNASTransport, ngap.UplinkNASTransport, ngap.UEContextRelease}
	b.check(slices.Equal(kinds(amf.Inbox), want), "%v", kinds(amf.Inbox))
}

func TestANodeMessageOvertakesNoDeferredOneAndNoneOvertakesIt(t *testing.T) {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	arrived := b.Delivered
	b.nap()
	ue.Send(uplinkNAS, 2000, sim.Step{})
	b.settle()
	g.Reset()
	b.settle()
	later := b.attach(g, sim.Access{})
	b.check(later.Answers == 0, "a new UE has overtaken the reset, which would end it")

	for range b.kernel.punts.Records(1) { // the call is lost, so that the reset is the first that Go sees
	}
	b.wake()
	b.pass(time.Second)
	b.check(b.Delivered == arrived+3, "%d of 3 messages have arrived", b.Delivered-arrived)
	b.talk(later)
}

func TestDeferredMessagesOutliveTheDaemon(t *testing.T) {
	for _, successor := range []bpf.Dialect{bpf.DialectErrands, bpf.DialectPlain} {
		t.Run(fmt.Sprint("dialect ", successor), func(t *testing.T) {
			b := newKernelBed(t, 2, "")
			source, target := b.gnb(), b.gnb()
			b.pass(time.Second)
			buffer := b.Status().Tables["buffer"].Used
			ues := b.many(source, 30)
			b.nap()
			for _, ue := range ues {
				ue.PathSwitch(target)
			}
			b.settle()
			front := b.frontOf(target)
			docket := front.Docket
			b.check(docket != 0, "nothing is deferred")

			b.boot()
			if successor == bpf.DialectPlain { // it knows nothing of dockets
				b.Memory.GNBs[0].UEs = uint32(successor)
				front.Docket = docket
				late := b.attach(target, sim.Access{})
				b.check(late.Answers == 0 && b.hasPuntedPacket(), "the kernel has trusted a docket that is gone")
				front.Docket = 0
				ues = append(ues, late)
			}
			b.wake()
			b.within(time.Second, "the switches", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.GNB == target && ue.Answers > 0 }) })
			b.talk(ues...)
			for _, ue := range ues {
				ue.Release()
			}
			b.checkNothingLeft(buffer)
		})
	}
}

func TestASuccessorDeliversWhatWasDeferredBeforeAnAbort(t *testing.T) {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	relayed := b.Status().Messages.Userspace
	b.nap()
	ue.Send(uplinkNAS, 2000, sim.Step{})
	b.settle()
	g.Abort()
	b.settle()
	b.boot()
	b.wake()
	b.check(b.Status().Messages.Userspace == relayed+1 && b.Status().GNBs == 0, "%+v", b.Status().Messages)
}

func TestKernelDefersOnlySoMuch(t *testing.T) {
	for _, size := range []uint16{40, 1000} {
		b := newKernelBed(t, 1, "")
		g := b.gnb()
		ue := b.attach(g, sim.Access{})
		front := b.frontOf(g)
		b.nap()
		ue.Echo(2000)
		sent := 1
		for ; !b.hasPuntedPacket(); sent++ {
			ue.Echo(size)
			b.settle()
			backlog := b.Memory.Docket(front.Docket).Backlog
			b.check(backlog.Cells <= bpf.MaxDeferred && backlog.Bytes <= front.Window/2, "%+v", backlog)
		}
		b.check(sent > 100, "only %d messages were deferred", sent)
		b.wake()
		b.within(5*time.Second, "every answer", func() bool { return ue.Answers == 1+sent })
	}
}

func TestADeferredMessageThatFindsNoRoomHoldsItsSenderBack(t *testing.T) {
	b := newKernelBed(t, 1, "limits: {queue: 16}")
	g := b.gnb()
	ues := b.many(g, 40)
	b.pass(time.Second)
	b.net.Passes = func(p simnet.Packet) bool { return p.Dst != lab.RANAddr }
	b.nap()
	for _, ue := range ues {
		ue.Send(uplinkNAS, 40, sim.Step{Procedure: ngap.DownlinkNASTransport, Size: 1600})
		b.settle()
	}
	b.wake()
	back := &b.Memory.Associations[b.entryOf(b.gnbID()).Links[0].Back]
	b.check(back.Held != 0 && back.Docket == 0, "the AMF is not held back")

	b.net.Passes = nil
	b.within(10*time.Second, "every answer", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers == 2 }) })
}

func TestKernelParksPacketsThatMeetAStep(t *testing.T) {
	b := newKernelBed(t, 2, "")
	g := b.gnb()
	ues := b.many(g, 10)
	before := b.Status().Messages
	// What the gNB sends, without the daemon's flush that would end a step.
	arrive := func() {
		b.ran.Flush()
		b.ran.wire.Flush()
		b.net.Deliver()
	}
	b.nap()
	b.Memory.Own(b.gnbID())
	for _, ue := range ues[:5] {
		ue.Echo(66)
		arrive()
	}
	b.Memory.Commit()
	for _, ue := range ues[5:] { // these are out of order, behind the parked ones
		ue.Echo(66)
		arrive()
	}
	b.check(b.SCTP.HasParked() && !b.hasPuntedPacket(), "%v", b.Status().Punts)
	g.Reset(ues[9]) // and this one turns out to be the daemon's
	arrive()

	b.kernel.readRing()
	m := b.Status().Messages.Since(before)
	b.check(m.XDP == 10 && m.Userspace == 0 && !b.SCTP.HasParked(), "%+v", m)
	b.wake()
	b.check(all(ues[:9], func(ue *sim.UE) bool { return ue.Answers == 2 }), "a UE has no answer")
	b.only(g.Inbox, ngap.NGReset.Success())
}

func TestKernelPuntsWhatItCannotPark(t *testing.T) {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	b.nap()
	b.Memory.Own(b.gnbID())
	packet := b.fromGNB(nil, message(uplinkNAS, atGNB(ue)))
	parked := 0
	for ; b.Status().Punts["busy"] == 0; parked++ {
		b.check(parked < 10_000, "parking has no bound")
		b.input(packet)
	}
	b.amfs[0].Inbox = nil
	b.wake()
	b.only(b.amfs[0].Inbox, uplinkNAS)
	b.check(parked > 100, "only %d packets were parked", parked)
}

// The daemon naps, is preempted within steps and dies at random, and the network may lose and reorder.
func TestTheCarrierMixStaysInOrderAndInTheKernel(t *testing.T) {
	for seed := range uint64(max(rounds(6), 2)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			b := newKernelBed(t, 4, "timers: {answer_timeout: 0s, pending_timeout: 1h, failure_detection: 1m}")
			b.amfs[1].Profile.GUAMIs[0].Set, b.amfs[3].Profile.GUAMIs[0].Set = 2, 2
			gnbs := []*sim.GNB{b.gnb(), b.gnb(), b.gnb()}
			b.pass(time.Second)
			buffer := b.Status().Tables["buffer"].Used
			isRough := seed%2 == 1
			if isRough {
				b.net.Loss, b.net.Duplication, b.net.Delay = 0.01, 0.01, time.Millisecond
			}
			load := &sim.Load{Mix: sim.CarrierMix}
			load.StartAcross(gnbs, 150)
			random := rand.New(rand.NewPCG(seed, 0))
			for round := 0; !load.Drained(); round++ {
				b.check(round < 1_000_000, "%d UEs are stuck", load.Active)
				if load.Completed >= 1500 {
					load.Stop()
				}
				b.runRound(random, isRough)
			}
			b.net.Loss = 0
			b.wake()
			b.check(load.Dropped == 0 && load.Astray == 0, "%d dropped, %d astray", load.Dropped, load.Astray)
			share := bench.Eligible(b.Status()).XDPShare()
			b.check(isRough || share >= 0.95, "%.3f in the kernel: %v", share, b.Status().Punts)
			t.Logf("%.3f in the kernel", share)
			if isRough {
				// The last SACK may have been lost. The kernel times round trips against the real clock, so its RTO is the longest.
				b.pass(b.cfg.SCTP.RTOMax)
			}
			b.checkNothingLeft(buffer)
		})
	}
}

// runRound carries one flight of packets, with the daemon in a state drawn at random.
func (b *bed) runRound(random *rand.Rand, mayDie bool) {
	b.net.Now = b.net.Now.Add(time.Millisecond)
	for _, m := range b.machines() {
		m.Tick()
		m.Flush()
		m.wire.Flush()
	}
	b.kernel.napping = random.IntN(3) > 0
	if b.kernel.napping && random.IntN(3) == 0 {
		b.Memory.Own(bpf.GNBID(1 + random.IntN(len(b.gnbs))))
	}
	b.net.Deliver()
	if mayDie && random.IntN(50) == 0 {
		b.boot()
	}
	if !b.kernel.napping {
		b.kernel.readRing()
		b.Tick()
	}
	b.kernel.sendDue()
	b.Flush()
	b.wire.Flush()
	b.check(b.Faults == nil, "%v", b.Faults)
}
