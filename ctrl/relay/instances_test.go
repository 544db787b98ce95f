package relay

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

var switchFailure = ngap.PathSwitch.Failure()

// expectFailure checks that a UE's switch to the east has failed, and that it is still at its source.
func (c *cluster) expectFailure(ue *sim.UE) {
	c.Helper()
	c.await(2*time.Second, "the Failure", func() bool { return len(c.east.gnbs[0].Legs) == 0 })
	c.check(c.west.owns(ue) && c.holds(1, 0), "%s", c.counts())
}

func (c *cluster) expectAllCounted() {
	c.Helper()
	for _, i := range c.instances() {
		m := i.Status().Messages
		c.check(m.Received == m.Userspace+m.Consumed+m.Dropped, "%+v", m)
	}
}

func TestUEsMoveBetweenInstances(t *testing.T) {
	c := newCluster(t)
	for _, amf := range c.amfs {
		ue := c.west.gnbs[0].Attach(of(amf))
		c.settle()
		for _, to := range []*sim.GNB{c.east.gnbs[0], c.west.gnbs[0], c.east.gnbs[1], c.east.gnbs[0], c.west.gnbs[1]} {
			c.move(ue, to)
			c.check(ue.GNB == to && ue.AMF == amf, "it did not reach %s; %s", to.Name, c.counts())
			c.check(c.west.owns(ue) && c.holds(1, 0) || c.east.owns(ue) && c.holds(0, 1), "ID %d; %s", ue.FrontID, c.counts())
			c.talk(ue)
		}
		ue.Release()
		c.settle()
		c.check(c.holds(0, 0) && amf.UEs() == 0, "%s", c.counts())
		c.none(amf.Inbox, ngap.NGReset.Request(), errorKind)
	}
	c.pass(10 * time.Second)
	west, east := c.west.Status(), c.east.Status()
	c.check(len(west.Warnings)+len(east.Warnings) == 0 && west.Messages.Dropped+east.Messages.Dropped == 0, "%s", c.counts())
	c.check(west.Messages.Userspace+east.Messages.Userspace == uint64(c.Delivered), "%d were delivered: %+v, %+v", c.Delivered, west.Messages, east.Messages)
}

func TestAnInquiryKeepsItsUEsMessagesAndHoldsUpNoOther(t *testing.T) {
	c := newCluster(t)
	target := c.east.gnbs[0]
	ue, other := c.attachWest(), target.Attach(sim.Access{})
	answers := c.withhold(instancewire.Answer)
	target.NextRANID = 50
	c.move(ue, target)
	early := ngap.Pair(ue.FrontID, 50)
	target.Send(1, message(uplinkNAS, early))
	c.talk(other)
	page, err := c.east.UEs(api.Filter{Limit: 10})
	c.check(err == nil && slices.ContainsFunc(page.Items, func(u api.UE) bool { return u.State == "path_switching" }), "%v", page)
	c.none(c.amfs[0].Inbox, uplinkNAS)

	c.deliver(*answers...)
	c.check(c.east.owns(ue), "%s", c.counts())
	// This one crosses the Acknowledge.
	target.Send(1, message(uplinkNAS, early))
	c.talk(ue)
	got := c.amfs[0].Inbox.Of(uplinkNAS)
	c.check(len(got) == 2 && all(got, func(m *ngap.Message) bool { return m.Connection() == atAMF(ue) }), "%d arrived", len(got))
	c.expectAllCounted()
}

func TestWhatTheAMFSendsBeforeItsAcknowledgeHasTheOldID(t *testing.T) {
	c := newCluster(t)
	ue, amf, target := c.attachWest(), c.amfs[0], c.east.gnbs[0]
	old, atTarget := ue.FrontID, ngap.Pair(ue.AMFID, 0)
	amf.Passive = true
	c.move(ue, target)
	amf.LinkTo(target).Send(1, message(downlinkNAS, atTarget))
	c.pass(2 * time.Second)
	c.check(c.only(target.Inbox, downlinkNAS).Connection().AMFID == old && c.holds(1, 1), "%s", c.counts())
	amf.LinkTo(target).Send(1, message(ngap.PathSwitch.Success(), atTarget))
	c.settle()
	c.check(c.east.owns(ue) && c.holds(0, 1), "%s", c.counts())
}

func TestAfterTheAMFsFailureTheUEStaysAtItsSource(t *testing.T) {
	for _, isReportLost := range []bool{false, true} {
		c := newCluster(t)
		ue := c.attachWest()
		c.amfs[0].RefusePathSwitch = true
		if isReportLost {
			c.withhold(instancewire.Report)
		}
		c.move(ue, c.east.gnbs[0])
		c.withhold()
		c.expectFailure(ue)
		c.pass(15 * time.Second)
		c.talk(ue)
		c.amfs[0].RefusePathSwitch = false
		c.move(ue, c.west.gnbs[1])
		c.check(ue.GNB == c.west.gnbs[1], "it is still lent; %s", c.counts())
	}
}

func TestASilentInstanceGivesAFailureAndAWarning(t *testing.T) {
	c := newCluster(t)
	ue := c.attachWest()
	c.channel.Loss = 1
	c.move(ue, c.east.gnbs[0])
	c.expectFailure(ue)
	c.only(c.east.gnbs[0].Inbox, switchFailure)
	c.check(c.east.warns(api.WarnInstanceSilent, "instance 1 did not answer in time") && c.east.Status().MessageDrops["instance_silent"] == 1, "%s", c.counts())
	c.expectAllCounted()
	c.await(5*time.Second, "the standing warning", func() bool { return c.west.warns(api.WarnInstanceSilent, "instance 2 (10.0.2.2:38414)") })
	c.channel.Loss = 0
	c.await(2*time.Second, "it is withdrawn", func() bool { return len(c.west.Status().Warnings) == 0 })
}

func TestRestartsDoNotKeepAnInquiryForEver(t *testing.T) {
	c := newCluster(t)
	ue := c.attachWest()
	c.channel.Loss = 1
	c.move(ue, c.east.gnbs[0])
	for range 12 {
		c.east.boot()
		c.pass(500 * time.Millisecond)
	}
	c.only(c.east.gnbs[0].Inbox, switchFailure)
	c.expectFailure(ue)
}

func TestAnIDThatNoMemberHasFailsAtOnce(t *testing.T) {
	c := newCluster(t)
	ue, target := c.attachWest(), c.east.gnbs[0]
	request := func(id ngap.AMFUEID) {
		source := id.IE(ngap.Reject)
		source.ID = ngap.IESourceAMFUEID
		target.Send(1, message(ngap.PathSwitch.Request(), ngap.Connection{RANID: 9, HasRANID: true}, source))
		c.settle()
	}
	request(ue.FrontID ^ 1)
	c.check(len(target.Inbox.Of(switchFailure)) == 1 && len(c.east.Status().Warnings) == 0, "%s", c.counts())
	request(ue.FrontID + 2<<24)
	c.check(len(target.Inbox.Of(switchFailure)) == 2 && c.east.warns(api.WarnForeignPathSwitch, "") && c.holds(1, 0), "%s", c.counts())
}

func TestTheTargetMustReachTheUEsAMF(t *testing.T) {
	eastWith := func(amfs string) func(*cluster) {
		return func(c *cluster) {
			c.east.cfg = c.parse("instance: 2\nlisten: 10.0.1.3\namfs: " + amfs + "\n" + members)
		}
	}
	atSecondAddress := func(c *cluster) {
		second := c.machine(netip.MustParseAddr("10.0.2.21"))
		c.cores = append(c.cores, second)
		c.amfs[0].Serve(second)
	}
	t.Run("at another address", func(t *testing.T) {
		c := newCluster(t, atSecondAddress, eastWith("[10.0.2.12, 10.0.2.21]"))
		ue := c.attachWest()
		c.move(ue, c.east.gnbs[0])
		c.check(c.east.owns(ue), "%s", c.counts())
		c.talk(ue)
	})
	for name, prepare := range map[string][]func(*cluster){
		"it lacks it":               {eastWith("[10.0.2.12]")},
		"it has only its lookalike": {eastWith("[10.0.2.12]"), func(c *cluster) { c.amfs[1].Profile, c.amfs[1].Profile.Capacity = c.amfs[0].Profile, 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, prepare...)
			ue := c.west.gnbs[0].Attach(sim.Access{})
			for c.settle(); ue.AMF != c.amfs[0]; c.settle() {
				ue.Release()
				ue = c.west.gnbs[0].Attach(sim.Access{})
			}
			c.move(ue, c.east.gnbs[0])
			c.expectFailure(ue)
			c.check(c.east.warns(api.WarnInstanceAMF, "[10.0.2.11:38412] is not in this instance's pool"), "%s", c.counts())
		})
	}
	t.Run("its gNB has no link", func(t *testing.T) {
		c := newCluster(t)
		ue := c.attachWest()
		c.amfs[0].Refusal = &ngap.CauseUnknownPLMN
		c.amfs[0].LinkTo(c.east.gnbs[0]).Abort()
		c.settle()
		c.move(ue, c.east.gnbs[0])
		c.expectFailure(ue)
		c.check(c.east.warns(api.WarnInstanceAMF, "has no link for"), "%s", c.counts())
	})
}

func TestLateMessagesAtTheSourceInstanceDoNoHarm(t *testing.T) {
	c := newCluster(t)
	ue, amf, source := c.attachWest(), c.amfs[0], c.west.gnbs[0]
	front, back := atGNB(ue), atAMF(ue)
	c.move(ue, c.east.gnbs[0])
	c.move(ue, source)
	amf.Passive = true
	amf.LinkTo(source).Send(1, message(downlinkNAS, back))
	amf.LinkTo(source).Send(1, ngap.AppendReleaseCommand(nil, back, ngap.CauseUnspecified))
	for _, report := range []ngap.Procedure{ngap.NASNonDeliveryIndication, ngap.SecondaryRATDataUsageReport} {
		source.Send(1, message(report.Request(), front))
		c.settle()
		c.check(c.only(amf.Inbox, report.Request()).Connection() == back, "%v has other IDs", report)
	}
	c.check(c.only(amf.Inbox, ngap.UEContextRelease.Success()).Connection() == back, "the Complete has other IDs")
	c.none(amf.Inbox, errorKind, ngap.NGReset.Request())
	amf.Passive = false
	c.talk(ue)

	c.pass(11 * time.Second)
	source.Send(1, message(ngap.NASNonDeliveryIndication.Request(), front))
	c.settle()
	c.only(amf.Inbox, ngap.NASNonDeliveryIndication.Request())
	c.only(source.Inbox, errorKind)
}

func TestASourceThatIsNotToldResetsNoMovedUE(t *testing.T) {
	for name, act := range map[string]func(*cluster, ngap.Connection){
		"its gNB uses the RAN ID again": func(c *cluster, old ngap.Connection) {
			c.west.gnbs[0].NextRANID = old.RANID
			c.talk(c.attachWest())
			c.none(c.amfs[0].Inbox, ngap.NGReset.Request())
		},
		"its gNB resets the leg": func(c *cluster, old ngap.Connection) {
			c.west.gnbs[0].Send(0, ngap.AppendReset(nil, ngap.CauseUnspecified, []ngap.Connection{old}))
		},
		"it gives up": func(c *cluster, _ ngap.Connection) {
			c.await(20*time.Second, "its leg is gone", func() bool { return c.holds(0, 1) })
			c.check(c.west.Status().Releases["path_switch_lost"] == 1, "%s", c.counts())
		},
	} {
		for _, restarts := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", restart ", restarts), func(t *testing.T) {
				c := newCluster(t)
				ue := c.attachWest()
				old := atGNB(ue)
				c.withhold(instancewire.Report)
				c.move(ue, c.east.gnbs[0])
				c.check(c.east.owns(ue) && c.holds(1, 1), "%s", c.counts())
				if restarts {
					c.west.boot()
				}
				act(c, old)
				c.settle()
				for _, reset := range c.amfs[0].Inbox.Of(ngap.NGReset.Request()) {
					c.check(!reset.AppendConnections(nil)[0].HasAMFID, "the AMF was told to forget the moved UE")
				}
				c.talk(ue)
			})
		}
	}
}

func TestAUEThatIsBackBeforeTheReportKeepsOneLeg(t *testing.T) {
	c := newCluster(t)
	ue := c.attachWest()
	reports := c.withhold(instancewire.Report)
	for range 3 {
		c.move(ue, c.east.gnbs[0])
		c.move(ue, c.west.gnbs[0])
	}
	c.check(c.west.owns(ue) && c.holds(1, 1), "%s", c.counts())
	slices.Reverse(*reports)
	c.deliver(*reports...)
	c.check(c.holds(1, 0), "%s", c.counts())
	c.talk(ue)
}

func TestAUEIsInOneMoveAtATime(t *testing.T) {
	c := newCluster(t)
	ue := c.attachWest()
	c.amfs[0].RefusePathSwitch = true
	c.withhold(instancewire.Report)
	c.move(ue, c.east.gnbs[0])
	c.amfs[0].RefusePathSwitch = false
	for to, i := range map[*sim.GNB]*instance{c.west.gnbs[1]: c.west, c.east.gnbs[1]: c.east} {
		c.move(ue, to)
		c.await(2*time.Second, "the Failure", func() bool { return to.Inbox.Of(switchFailure) != nil })
		c.check(i.Status().MessageDrops["ue_moving"] == 1 && len(i.Status().Warnings) == 0, "%s", c.counts())
	}
}

func TestABrokenSwitchBetweenInstancesLeavesNoLeg(t *testing.T) {
	for name, breakOff := range map[string]func(*cluster, *sim.UE){
		"the AMF releases the target": func(c *cluster, ue *sim.UE) {
			c.amfs[0].LinkTo(c.east.gnbs[0]).Send(1, ngap.AppendReleaseCommand(nil, ngap.Pair(ue.AMFID, 0), ngap.CauseUnspecified))
		},
		"the AMF never answers":     func(*cluster, *sim.UE) {},
		"the target's link is lost": func(c *cluster, _ *sim.UE) { c.amfs[0].LinkTo(c.east.gnbs[0]).Abort() },
		"the target leaves":         func(c *cluster, _ *sim.UE) { c.east.gnbs[0].Abort() },
		"its instance loses its state": func(c *cluster, _ *sim.UE) {
			c.east.regions = shm.Heap(limits)
			c.east.boot()
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			ue := c.attachWest()
			c.amfs[0].Passive = true
			c.move(ue, c.east.gnbs[0])
			breakOff(c, ue)
			c.await(12*time.Second, "both legs are gone", func() bool { return c.holds(0, 0) && ue.Ended })
		})
	}
}

func TestAnInquiryThatItsGNBGivesUpLeavesTheUEAtItsSource(t *testing.T) {
	for name, giveUp := range map[string]func(*sim.GNB, ngap.Connection){
		"it leaves": func(g *sim.GNB, _ ngap.Connection) { g.Abort() },
		"it resets the leg": func(g *sim.GNB, leg ngap.Connection) {
			g.Send(0, ngap.AppendReset(nil, ngap.CauseUnspecified, []ngap.Connection{leg}))
		},
		"it does not know the UE": func(g *sim.GNB, leg ngap.Connection) {
			g.Send(1, ngap.AppendErrorIndication(nil, leg, ngap.CauseUnknownLocalID))
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			ue := c.attachWest()
			answers := c.withhold(instancewire.Answer)
			c.move(ue, c.east.gnbs[0])
			giveUp(c.east.gnbs[0], ngap.Pair(ue.FrontID, 0))
			c.settle()
			c.deliver(*answers...)
			c.pass(15 * time.Second)
			c.check(!ue.Ended && c.holds(1, 0) && c.east.Status().MessageDrops["ue_released"] == 1, "%s", c.counts())
			c.none(c.amfs[0].Inbox, ngap.NGReset.Request())
		})
	}
}

func TestAMoveOutlivesARestartAtEachStage(t *testing.T) {
	for _, kind := range []instancewire.Kind{instancewire.Ask, instancewire.Answer, instancewire.Report} {
		for _, who := range []string{"west", "east", "west and east"} {
			t.Run(fmt.Sprint(who, " before kind ", kind), func(t *testing.T) {
				c := newCluster(t)
				ue := c.attachWest()
				c.withhold(kind)
				c.move(ue, c.east.gnbs[0])
				for name, i := range map[string]*instance{"west": c.west, "east": c.east} {
					if strings.Contains(who, name) {
						i.boot()
					}
				}
				c.withhold()
				c.await(time.Second, "it has moved", func() bool { return c.east.owns(ue) && c.holds(0, 1) })
				c.talk(ue)
				c.check(c.west.Status().Releases["path_switch_lost"] == 0 && len(c.west.Status().Warnings)+len(c.east.Status().Warnings) == 0, "%s", c.counts())
			})
		}
	}
}

func TestRefusedDatagramsChangeNothing(t *testing.T) {
	c := newCluster(t)
	ue := c.attachWest()
	asks := c.withhold(instancewire.Ask)
	c.move(ue, c.east.gnbs[0])
	ask := (*asks)[0]
	opened, _ := instancewire.Open(c.east.key, ask.Data)
	with := func(data []byte) simnet.Packet { return simnet.Packet{Src: ask.Src, Dst: ask.Dst, Data: data} }
	resealed := func(change func(*instancewire.Datagram)) simnet.Packet {
		d := opened
		change(&d)
		return with(d.Seal(c.east.key))
	}
	expectRefused := func(p simnet.Packet, reason, words string) {
		t.Helper()
		before, table := c.west.Status().Drops[reason], slices.Clone(c.west.Memory.UEs)
		c.deliver(p)
		c.check(c.west.Status().Drops[reason] == before+1 && c.west.warns(api.WarnInstanceRefused, words), "%s: %v", reason, c.west.Status())
		c.check(slices.Equal(table, c.west.Memory.UEs), "%s changed the table", reason)
	}
	expectRefused(with(opened.Seal(config.Key{2})), "instance_key", "wrong key")
	expectRefused(with(bytes.Replace(ask.Data, ask.Data[20:24], []byte("oops"), 1)), "instance_damaged", "damaged")
	expectRefused(with(nil), "instance_damaged", "damaged")
	expectRefused(simnet.Packet{Src: lab.AMFAddr(0), Dst: ask.Dst, Data: ask.Data}, "instance_foreign", "10.0.2.11")
	expectRefused(resealed(func(d *instancewire.Datagram) { d.To = 3 }), "instance_foreign", "10.0.2.2")
	expectRefused(resealed(func(d *instancewire.Datagram) { d.Message.Move.Target += 1 << 24 }), "instance_foreign", "10.0.2.2")

	c.amfs[0].RefusePathSwitch = true
	c.deliver(ask)
	c.expectFailure(ue)
	expectRefused(ask, "instance_replayed", "replayed")
	for _, i := range c.instances() {
		i.boot()
		c.step()
		c.pass(time.Second)
		expectRefused(ask, "instance_replayed", "replayed")
	}
	c.talk(ue)
}

func TestMembersComeAndGoByReload(t *testing.T) {
	c := newCluster(t, func(c *cluster) { c.east.cfg = c.parse(eastConfig) })
	ue := c.attachWest()
	c.move(ue, c.east.gnbs[0])
	c.expectFailure(ue)
	c.check(c.east.warns(api.WarnForeignPathSwitch, ""), "%s", c.counts())

	ue = c.attachWest()
	c.east.reload(eastConfig + members)
	c.move(ue, c.east.gnbs[0])
	c.await(time.Second, "it has moved", func() bool { return c.east.owns(ue) })

	c.east.reload(eastConfig)
	c.await(5*time.Second, "it is missed", func() bool { return c.west.warns(api.WarnInstanceSilent, "instance 2") })
	c.west.reload(westConfig + "instances: {key_file: k, members: [{instance: 1, address: 10.0.2.1}]}")
	c.check(len(c.west.Status().Warnings) == 0, "%s", c.counts())
}

func TestAStandbySpeaksToNoInstance(t *testing.T) {
	for name, standBy := range map[string]func(*instance){
		"it lacks the address": func(i *instance) { i.SetPresent(nil) },
		"it has not joined":    func(i *instance) { i.Relay = New(i.Environment, i.cfg, i.cfg.ListenAddrs()) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			standBy(c.west)
			c.channel.Passes = func(p simnet.Packet) bool {
				c.check(p.Src != c.west.back, "it sent a datagram")
				return true
			}
			c.pass(6 * time.Second)
			c.check(c.east.warns(api.WarnInstanceSilent, "instance 1") && !c.west.warns(api.WarnInstanceSilent, ""), "%s", c.counts())
		})
	}
}

func TestTheCarrierMixCrossesInstancesThroughFaultsAndCrashes(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := newCluster(t, func(c *cluster) {
				c.amfs[1].Profile.GUAMIs[0].Set = 2
				// So long that no seed fails a switch by loss alone.
				slow := strings.Replace(members, "key_file", "timeout: 5s, key_file", 1)
				c.west.cfg, c.east.cfg = c.parse(westConfig+slow), c.parse(eastConfig+slow)
			})
			c.net.Rand, c.channel.Rand = simnet.New(seed).Rand, simnet.New(seed+100).Rand
			c.net.Delay = 5 * time.Millisecond
			c.channel.Loss, c.channel.Duplication, c.channel.Corruption, c.channel.Delay = 0.1, 0.1, 0.02, 100*time.Millisecond
			c.crashes = 0.002 * float64(seed%2)

			load := &sim.Load{Mix: sim.CarrierMix}
			load.StartAcross(c.gnbs, 40)
			c.await(10*time.Minute, "the load has got on", func() bool { return load.Completed >= 600 })
			load.Stop()
			c.await(time.Minute, "every life has ended", load.Drained)
			crashes := c.crashes
			c.crashes = 0
			c.await(3*time.Minute, "nothing is left", func() bool { return c.holds(0, 0) && c.amfs[0].UEs()+c.amfs[1].UEs() == 0 })
			c.check(load.Dropped == 0 && load.Astray == 0, "%d dropped, %d astray; %s", load.Dropped, load.Astray, c.counts())
			c.check((crashes > 0) == (c.crashed > 0), "%d crashes", c.crashed)
			if crashes == 0 {
				c.expectAllCounted()
				c.check(c.west.Status().Releases["path_switch_lost"]+c.east.Status().Releases["path_switch_lost"] == 0, "%s", c.counts())
			}
			t.Logf("%d messages, %d crashes", c.Delivered, c.crashed)
		})
	}
}
