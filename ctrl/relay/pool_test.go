package relay

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

func TestALostAMFsUEsAreReleasedAtAPace(t *testing.T) {
	b := newBed(t, 2, "limits: {release_rate: 500}")
	g := b.gnb()
	own, others := on(b.many(g, 400), b.amfs[0])
	b.amfs[0].Mute = true
	own = append(own, b.attach(g, of(b.amfs[0]))) // half registered: it has no AMF-side ID
	b.killAMF(0)
	b.within(2*time.Second, "it is found", func() bool { return b.amfInfo(0).State == api.AMFDown })
	b.talk(b.attach(g, of(b.amfs[0])))
	took := b.within(time.Second, "the releases", func() bool { return all(own, ended) })
	b.check(took > 300*time.Millisecond && b.Status().Releases["amf_lost"] == uint64(len(own)) && g.Losses == 0, "in %v", took)
	b.talk(others...)

	// With none left the gNB stays, and new UEs are released at once.
	b.killAMF(1)
	b.pass(time.Minute)
	b.check(b.attach(g, sim.Access{}).Ended && g.Losses == 0 && b.Status().UEs == 0 && b.Status().Health == api.Down, "%+v", b.Status())

	b.amfs[0].Mute = false
	b.startAMF(0)
	b.within(5*time.Second, "it is back", func() bool { return b.amfInfo(0).State == api.AMFUp })
	b.talk(b.attach(g, of(b.amfs[1])))
	b.only(g.Inbox, ngap.NGSetup.Success())
}

func TestAnAMFIsNotBlamedForUnreadAnswers(t *testing.T) {
	b := newBed(t, 1, "")
	ue := b.attach(b.gnb(), sim.Access{})
	var unread []simnet.Packet
	b.net.Hosts[lab.BackAddr] = func(p simnet.Packet) { unread = append(unread, p) }
	for ; b.Lag < 4*time.Second; b.Lag += choreInterval {
		b.step()
	}
	b.net.Hosts[lab.BackAddr], b.Lag = b.input, 0
	for _, p := range unread {
		b.input(p)
	}
	b.talk(ue)
	b.check(len(unread) > 0 && !ue.Ended, "%d packets waited; %+v", len(unread), ue)
}

func TestProbingDoesNotGrowWithTheGNBs(t *testing.T) {
	var costs [][2]int
	for _, gnbs := range []int{1, 50} {
		b := newBed(t, 1, "")
		for range gnbs {
			b.gnb()
		}
		b.pass(3 * time.Second) // one of them probes the MTU
		sent := map[chunk.Type]int{}
		b.net.Passes = func(p simnet.Packet) bool {
			if p.Dst == lab.AMFAddr(0) {
				sent[chunk.Type(p.Data[chunk.CommonHeader])]++
			}
			return true
		}
		b.pass(5 * time.Second)
		heartbeats := sent[chunk.Heartbeat]
		b.killAMF(0)
		b.pass(time.Minute)
		costs = append(costs, [2]int{heartbeats, sent[chunk.Init]})

		// One that restarts unseen is found by a single heartbeat, on all its associations.
		b.startAMF(0)
		b.within(10*time.Second, "all are back", func() bool { return b.amfInfo(0).GNBs == gnbs })
		b.pass(2 * time.Second)
		b.killAMF(0)
		b.startAMF(0)
		b.within(2*time.Second, "all are made anew", func() bool { return len(b.amfs[0].Links) == gnbs })
	}
	if one, many := costs[0], costs[1]; many[0] > one[0] || many[1] > 2*one[1] {
		t.Errorf("heartbeats and INITs: %v for one gNB, %v for 50", one, many)
	}
}

func TestAnAMFThatAnswersNoNGAPIsEjected(t *testing.T) {
	b := newBed(t, 2, "")
	g := b.gnb()
	b.step()
	b.amfs[0].Mute = true
	stuck := slices.DeleteFunc(b.many(g, 10), func(ue *sim.UE) bool { return ue.Answers > 0 })
	b.within(6*time.Second, "its UEs are released", func() bool { return all(stuck, ended) })
	b.pass(20 * time.Second)
	b.talk(b.many(g, 10)...)
	b.amfs[0].Mute = false
	b.within(10*time.Second, "it is back", func() bool { return b.amfInfo(0).State == api.AMFUp })
}

func TestARequestThatKillsAnAMFIsNotReplayedInALoop(t *testing.T) {
	b := newBed(t, 2, "")
	innocent, poison := b.gnb(), b.gnb()
	deaths, served := 0, 0
	for range 5 * time.Minute / choreInterval {
		b.step()
		if b.amfs[0].LinkTo(poison) != nil {
			deaths++
			b.killAMF(0)
			b.startAMF(0)
		} else if b.amfs[0].LinkTo(innocent) != nil {
			served++
		}
	}
	// It takes 4 deaths, and more by chance while the innocent gNB is asked last. A loop would give hundreds.
	b.check(deaths <= 20 && served > 12000, "%d deaths, and served %d of 15000 ticks", deaths, served)
}

func TestASlowAMFFillsOnlyItsOwnQueue(t *testing.T) {
	b := newBed(t, 2, "limits: {queue: 100}\ntimers: {answer_timeout: 0s}")
	g := b.gnb()
	own, others := on(b.many(g, 10), b.amfs[0])
	b.cores[0].Deaf = true
	for range 600 {
		own[0].Send(uplinkNAS, 1000, sim.Step{})
	}
	b.within(time.Second, "the UE that overflows is released", func() bool { return own[0].Ended })
	b.talk(append(others, b.many(g, 10)...)...)
	shown, _ := b.GNB(g.Name)
	b.check(shown.Associations[1].Queued <= 102 && b.Status().Releases["undeliverable"] == 1, "%+v", shown.Associations[1])
	b.cores[0].Deaf = false
	b.pass(time.Second)
	b.talk(own[1:]...)
}

func TestASlowGNBHoldsItsAMFsBackAndLosesNothing(t *testing.T) {
	b := newBed(t, 1, "limits: {queue: 100}")
	ue := b.attach(b.gnb(), sim.Access{})
	b.ran.Deaf = true
	for range 1000 {
		ue.Send(uplinkNAS, 0, sim.Step{Procedure: ngap.DownlinkNASTransport, Size: 1000})
	}
	b.pass(5 * time.Second)
	b.ran.Deaf = false
	b.within(5*time.Second, "all arrive", func() bool { return ue.Answers == 1001 })
}

func TestUEsOfAMFsThatShareStateAreReanchored(t *testing.T) {
	b := newBed(t, 3, "shared_context: true")
	b.amfs[0].Sharing, b.amfs[1].Sharing, b.amfs[2].Profile.GUAMIs[0].Set = b.amfs[0], b.amfs[0], 2
	g := b.gnb()
	ues := b.many(g, 30)
	own, _ := on(ues, b.amfs[1])
	b.killAMF(1)
	own[0].Echo(66) // which it never acknowledges
	b.within(3*time.Second, "another answers it", func() bool { return own[0].Answers == 2 })
	b.pass(time.Second)
	b.talk(ues...)
	b.check(all(own, func(ue *sim.UE) bool { return ue.AMF == b.amfs[0] && b.why(ue) == "shared_context" }), "not within the set")
}

func TestDrainEvictResumeAndWeight(t *testing.T) {
	b := newBed(t, 2, "")
	g := b.gnb()
	own, _ := on(b.many(g, 100), b.amfs[0])
	b.change("amf0", api.Drain)
	b.many(g, 20)
	own = append(own, b.attach(g, of(b.amfs[0])))
	b.talk(own...)
	b.check(b.amfs[0].UEs() == len(own), "draining, it has %d of %d", b.amfs[0].UEs(), len(own))
	b.check(b.ChangeAMF("amf0", api.Change{Action: api.Remove}) != nil, "it was removed with its UEs")

	b.must(b.ChangeAMF("amf0", api.Change{Action: api.Evict, Rate: 25}))
	took := b.within(3*time.Second, "the eviction", func() bool { return all(own, ended) && b.amfs[0].UEs() == 0 })
	b.check(took > 1800*time.Millisecond && b.attach(g, of(b.amfs[0])).AMF == b.amfs[1], "in %v", took)

	b.change("amf0", api.Resume)
	b.must(b.ChangeAMF("amf0", api.Change{Action: api.SetWeight, Weight: new(300)}))
	own, _ = on(b.many(g, 100), b.amfs[0])
	b.check(len(own) >= 72 && len(own) <= 78, "weights 300 and 100 gave it %d of 100", len(own))
	b.must(b.ChangeAMF("amf0", api.Change{Action: api.Remove, Force: true}))
	b.within(time.Second, "the releases", func() bool { return all(own, ended) && len(b.amfs[0].Links) == 0 })
}

func TestWhatWinsBetweenCommandsAndTheFile(t *testing.T) {
	b := newBed(t, 3, "")
	entry := b.cfg.AMFs[2]
	b.cfg = b.parse(lab.Config(2))
	b.Reload(b.cfg)
	b.step()
	b.must(b.AddAMF(entry))
	b.check(b.AddAMF(entry) != nil && b.AddAMF(config.AMF{Name: "x"}) != nil, "a bad AMF was added")
	b.change("amf0", api.Drain)
	b.change("amf1", api.Remove)
	b.must(b.ChangeAMF("amf0", api.Change{Action: api.SetWeight, Weight: new(5)}))

	b.boot()
	amfs := b.AMFs()
	b.check(len(amfs) == 2 && amfs[0].Weight == 5 && amfs[0].Admin == "draining" && amfs[1].Origin == "command", "after a restart: %+v", amfs)
	b.Reload(b.cfg)
	amfs = b.AMFs()
	b.check(len(amfs) == 3 && amfs[0].Weight != 5 && amfs[0].Admin == "draining", "after a reload: %+v", amfs)
}

func TestADNSNameIsFollowed(t *testing.T) {
	b := newBed(t, 3, "")
	b.cfg = b.parse("listen: 10.0.1.1\namfs: [{name: core, address: amf.example}]")
	b.Reload(b.cfg)
	b.step()
	records := func(amfs ...int) (addrs []netip.Addr) {
		for _, i := range amfs {
			addrs = append(addrs, lab.AMFAddr(i))
		}
		return addrs
	}
	b.Resolved("amf.example", records(0, 1), nil)
	g := b.gnb()
	own, _ := on(b.many(g, 10), b.amfs[0])

	b.Resolved("amf.example", nil, errors.New("no server"))
	b.check(len(b.Status().Warnings) == 1, "%v", b.Status().Warnings)
	b.boot()
	b.pass(time.Second)
	b.check(b.Status().AMFsUp == 2 && b.amfInfo(0).Name == "core@10.0.2.11" && b.amfInfo(0).Admin == "active", "a failure removed an AMF")

	b.Resolved("amf.example", records(1, 2), nil)
	b.pass(time.Second)
	b.many(g, 10)
	b.talk(own...)
	b.check(b.amfs[0].UEs() == len(own) && b.amfs[2].UEs() > 0, "the change was not followed")
	g.Reset()
	b.within(time.Second, "the old one goes", func() bool { return b.Status().AMFs == 2 && len(b.amfs[0].Links) == 0 })
}

func TestListsAreFilteredAndPaged(t *testing.T) {
	b := newBed(t, 2, "")
	b.many(b.gnb(), 30)
	own, _ := on(b.many(b.gnb(), 30), b.amfs[1])
	f, pages := api.Filter{GNB: "gnb1", AMF: "amf1", Limit: 4}, 0
	for _, ue := range own {
		if pages%4 == 0 && pages > 0 {
			page, _ := b.UEs(f)
			f.After = page.Next
		}
		page, err := b.UEs(f)
		b.must(err)
		got := page.Items[pages%4]
		b.check(ngap.Pair(*got.AMFID, *got.RANID) == atAMF(ue), "%+v", got)
		pages++
	}
	_, err := b.UEs(api.Filter{GNB: "gnb9"})
	b.check(err != nil, "an unknown gNB is no error")
}
