package relay

import (
	"fmt"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// onBothPaths runs a test in Go alone, and behind the kernel.
func onBothPaths(t *testing.T, amfs int, more string, test func(b *bed)) {
	t.Run("Go", func(t *testing.T) { test(newBed(t, amfs, more)) })
	t.Run("XDP", func(t *testing.T) { test(newKernelBed(t, amfs, more)) })
}

// spread attaches UEs one by one, and counts them by AMF, and last those that were refused.
func (b *bed) spread(g *sim.GNB, n int, access sim.Access) []int {
	b.Helper()
	counts := make([]int, len(b.amfs)+1)
	for range n {
		access.NAS.TMSI++
		ue := b.attach(g, access)
		at := len(b.amfs)
		for i, a := range b.amfs {
			if ue.AMF == a && !ue.Ended {
				at = i
			}
		}
		counts[at]++
	}
	return counts
}

// expectSpread also holds the kernel, if there is one, to every choice that is no refusal.
func (b *bed) expectSpread(g *sim.GNB, access sim.Access, want ...int) {
	b.Helper()
	total := 0
	for _, n := range want {
		total += n
	}
	before := b.Status().Messages
	got := b.spread(g, total, access)
	for i := range want {
		isNear := want[i] != 0 && want[i] != total && max(got[i]-want[i], want[i]-got[i]) <= 3
		b.check(got[i] == want[i] || isNear, "they went %v, not %v", got, want)
	}
	inGo := b.Status().Messages.Since(before).Userspace
	b.check(b.kernel == nil || inGo == 0, "Go relayed %d of them", inGo)
}

func (b *bed) serve(i int, plmn ngap.PLMN) {
	p := &b.amfs[i].Profile
	p.GUAMIs[0].PLMN, p.PLMNs[0].PLMN = plmn, plmn
}

var attInNGAP, attInNAS = ngap.PLMN{0x13, 0x40, 0x01}, ngap.PLMN{0x13, 0x00, 0x14}

func TestAThreeDigitMNCFindsItsAMF(t *testing.T) {
	// The second is an AMF that has the order of NAS in NGAP too.
	for announced, shown := range map[ngap.PLMN]string{attInNGAP: "310/410:2:1:0", attInNAS: "310/041:2:1:0"} {
		onBothPaths(t, 3, "", func(b *bed) {
			for i := range b.amfs {
				b.serve(i, announced)
			}
			g := b.newGNB()
			g.PLMN = announced
			nas := []byte("\x7e\x00\x41\x02\x00\x0b\xf2\x13\x00\x14\x02\x00\x40\x00\x00\x00\x07")
			b.expectSpread(b.connect(g), sim.Access{IEs: []ngap.IE{{ID: ngap.IENASPDU, Value: ngap.AppendOctetString(nil, nas)}}}, 60, 0, 0)
			b.check(b.amfInfo(0).GUAMIs[0] == shown, "%v", b.amfInfo(0).GUAMIs)
		})
	}
}

func TestAStoredNodeIDWithItsDigitsOutOfOrderIsMended(t *testing.T) {
	b := newBed(t, 1, "")
	old := b.newGNB()
	old.PLMN = attInNGAP
	b.connect(old)
	b.storeNodeID(b.gnbID(), "gnb-310/104-0/32")
	b.boot()

	again := b.NewGNB(old.ID)
	again.PLMN = attInNGAP
	b.connect(again)
	b.check(!old.Connected && len(b.amfs[0].Links) == 1, "the AMF has the gNB twice")
}

func TestAUEBackFrom4GGoesByItsAdditionalGUTI(t *testing.T) {
	onBothPaths(t, 3, "", func(b *bed) {
		g, mapped := b.gnb(), of(b.amfs[0]).NAS
		b.expectSpread(g, sim.Access{NAS: mapped, Additional: of(b.amfs[2]).NAS}, 0, 0, 20)
		mapped.Region = 0x80
		b.expectSpread(g, sim.Access{NAS: mapped, Additional: of(b.amfs[1]).NAS}, 0, 60, 0)
		b.expectSpread(g, sim.Access{NAS: of(b.amfs[0]).NAS, Additional: mapped}, 20, 0, 0)
	})
}

func TestFrontIDsOfInstancesNeverMeet(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1) // a true draw may fall at the start of its range
	ranges := map[string][2]ngap.AMFUEID{"": {1 << 29, 1 << 30}, "instance: 0": {1 << 30, 1<<30 + 1<<24}, "instance: 63": {1<<31 - 1<<24, 1 << 31}}
	for config, want := range ranges {
		onBothPaths(t, 1, config, func(b *bed) {
			g := b.gnb()
			b.check(b.attach(g, sim.Access{}).FrontID > want[0]+1000, "they begin at the start of the range")
			b.Memory.Control.LastFrontID = bpf.FrontID(want[1] - 5)
			for range 10 {
				id := b.attach(g, sim.Access{}).FrontID
				b.check(id >= want[0] && id < want[1], "%q gave %d", config, id)
			}
		})
	}
}

func TestARestartGoesOnCountingAndANewRangeKeepsTheUEs(t *testing.T) {
	b := newBed(t, 1, "")
	g, other := b.gnb(), b.gnb()
	first := b.attach(g, sim.Access{})
	b.boot()
	b.check(b.attach(g, sim.Access{}).FrontID == first.FrontID+1, "the count began again")
	b.cfg = b.parse(lab.Config(1) + "instance: 2")
	b.boot()
	b.check(b.attach(g, sim.Access{}).FrontID>>24 == 64+2, "not in the new range")
	first.PathSwitch(other)
	b.settle()
	b.check(first.GNB == other, "an ID of the old range is not ours")
	b.talk(first)
}

func TestAPathSwitchWithAnotherInstancesIDFails(t *testing.T) {
	b := newBed(t, 1, "instance: 1")
	g := b.gnb()
	ours := b.attach(g, sim.Access{})
	g.Passive, b.amfs[0].Inbox = true, nil
	// An AMF's own ID, and another instance's that has the same slot.
	for i, foreign := range []ngap.AMFUEID{ours.AMFID, ours.FrontID + 1<<24, ours.FrontID + 1<<32} {
		source := foreign.IE(ngap.Reject)
		source.ID = ngap.IESourceAMFUEID
		g.Send(1, message(ngap.PathSwitch.Request(), ngap.Connection{RANID: 500, HasRANID: true}, source))
		b.settle()
		b.check(len(g.Inbox.Of(ngap.PathSwitch.Failure())) == i+1 && b.amfs[0].Inbox == nil, "%d was taken for ours", foreign)
	}
	b.expectWarning("foreign_path_switch", "(3 times)")
	b.pass(incidentTime + time.Second)
	b.expectNoWarning()
}

func TestTheSecondAMFIDIsTranslated(t *testing.T) {
	onBothPaths(t, 1, "", func(b *bed) {
		g := b.gnb()
		ue := b.attach(g, sim.Access{})
		second := ngap.AMFUEID(1 << 35).IE(ngap.Ignore)
		second.ID = ngap.IEAMFUEID2
		b.amfs[0].LinkTo(g).Send(1, message(ngap.InitialContextSetup.Request(), atAMF(ue), second))
		b.settle()
		got := b.only(g.Inbox, ngap.InitialContextSetup.Request())
		id, _ := got.IDIn(ngap.IEAMFUEID2)
		b.check(id == ue.FrontID && got.Connection() == atGNB(ue), "the gNB got %d", id)
	})
}

func TestAnInconsistentPairEndsItsConnectionsOnBothSides(t *testing.T) {
	type ues struct{ hit, second, elsewhere, otherAMFs *sim.UE }
	uplink := func(kind ngap.Kind, pair func(ues) ngap.Connection) func(*bed, ues) {
		return func(_ *bed, u ues) { u.hit.GNB.Send(1, message(kind, pair(u), ngap.CauseInconsistentID.IE())) }
	}
	downlink := func(pair func(ues) ngap.Connection) func(*bed, ues) {
		return func(b *bed, u ues) { b.amfs[0].LinkTo(u.hit.GNB).Send(1, message(downlinkNAS, pair(u))) }
	}
	for name, c := range map[string]struct {
		send  func(*bed, ues)
		ended int
	}{
		"a wrong front ID":         {uplink(uplinkNAS, func(u ues) ngap.Connection { return ngap.Pair(u.hit.FrontID+1000, u.hit.RANID) }), 1},
		"a wrong RAN ID":           {uplink(uplinkNAS, func(u ues) ngap.Connection { return ngap.Pair(u.hit.FrontID, 1000) }), 1},
		"another gNB's front ID":   {uplink(uplinkNAS, func(u ues) ngap.Connection { return ngap.Pair(u.elsewhere.FrontID, u.hit.RANID) }), 1},
		"two UEs' IDs":             {uplink(uplinkNAS, func(u ues) ngap.Connection { return ngap.Pair(u.second.FrontID, u.hit.RANID) }), 2},
		"an Error Indication":      {uplink(errorKind, func(u ues) ngap.Connection { return ngap.Pair(7, u.hit.RANID) }), 1},
		"a wrong AMF-side ID":      {downlink(func(u ues) ngap.Connection { return ngap.Pair(1000, u.hit.RANID) }), 1},
		"a wrong RAN ID from it":   {downlink(func(u ues) ngap.Connection { return ngap.Pair(u.hit.AMFID, 1000) }), 1},
		"another AMF's UE from it": {downlink(func(u ues) ngap.Connection { return ngap.Pair(u.hit.AMFID, u.otherAMFs.RANID) }), 1},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 2, "")
			g, own := b.gnb(), of(b.amfs[0])
			u := ues{b.attach(g, own), b.attach(g, own), b.attach(b.gnb(), own), b.attach(g, of(b.amfs[1]))}
			c.send(b, u)
			b.pass(time.Second)
			s := b.Status()
			b.check(u.hit.Ended && u.second.Ended == (c.ended == 2) && s.UEs == 4-c.ended && b.amfs[0].UEs() == 3-c.ended, "%d are left, %d at the AMF", s.UEs, b.amfs[0].UEs())
			b.check(s.Releases["inconsistent_ids"] == uint64(c.ended), "%v", s.Releases)
			b.none(b.amfs[0].Inbox, uplinkNAS)
			b.talk(u.elsewhere, u.otherAMFs)
		})
	}
}

// expectWarning finds one of a kind, with a fix and these words.
func (b *bed) expectWarning(kind string, words ...string) {
	b.Helper()
	for _, w := range b.Status().Warnings {
		text := fmt.Sprint(w.Problem, " ", w.Fix)
		if string(w.Kind) == kind && w.Fix != "" && all(words, func(word string) bool { return strings.Contains(text, word) }) {
			return
		}
	}
	b.Fatalf("no %s with %q in %v", kind, words, b.Status().Warnings)
}

func (b *bed) expectNoWarning() {
	b.Helper()
	s := b.Status()
	b.check(len(s.Warnings) == 0 && s.Health == "ok", "%v: %v", s.Health, s.Warnings)
}
