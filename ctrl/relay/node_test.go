package relay

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

func (b *bed) advertised(g *sim.GNB) node.Profile {
	b.Helper()
	profile, fault := node.Profile{}.Updated(b.only(g.Inbox, ngap.NGSetup.Success()))
	b.check(fault == nil, "%v", fault)
	return profile
}

func TestNGSetupIsMerged(t *testing.T) {
	for config, guamis := range map[string]int{"": 2, "advertise_guamis: one_per_plmn": 1} {
		b := newBed(t, 2, config)
		b.amfs[1].Profile.PLMNs[0].Slices = []ngap.Slice{{SST: 2, SD: 7}}
		g := b.gnb()
		p := b.advertised(g)
		b.check(len(p.GUAMIs) == guamis && len(p.PLMNs) == 1 && len(p.PLMNs[0].Slices) == 2 && p.Name == "ngaplb", "%+v", p)
		b.check(bytes.Equal(b.amfs[1].Links[0].Setup, g.SetupRequest()), "the replay differs")
	}
}

func TestNGSetupWithAMFsThatRefuseOrAreSilent(t *testing.T) {
	b := newBed(t, 3, "")
	b.amfs[0].Refusal, b.amfs[1].Mute = &ngap.CauseUnknownPLMN, true
	g := b.newGNB()
	g.Connect(b.ran, lab.Listen)
	took := b.within(1100*time.Millisecond, "the answer", func() bool { return g.Ready })
	b.talk(append(b.many(g, 10), b.attach(g, of(b.amfs[0])))...)
	b.check(took >= time.Second && b.amfs[2].UEs() == 11 && strings.Contains(b.Status().Warnings[0].Problem, "unknown PLMN"), "%v, %v", took, b.Status().Warnings)

	b.amfs[2].Refusal = &ngap.CauseUnknownPLMN
	refused := b.newGNB()
	refused.Connect(b.ran, lab.Listen)
	b.pass(4100 * time.Millisecond)
	failure := b.only(refused.Inbox, ngap.NGSetup.Failure())
	cause, _ := failure.Cause()
	b.check(cause == ngap.CauseUnknownPLMN && node.TimeToWait(failure) > 0 && refused.Connected, "%v", cause)

	b.amfs[0].Refusal, b.amfs[1].Mute, b.amfs[2].Refusal = nil, false, nil
	refused.Send(0, refused.SetupRequest())
	b.within(time.Minute, "all have both", func() bool { return all(b.pool.Members(), func(a *pool.AMF) bool { return a.Accepted() == 2 }) })
	b.only(g.Inbox, ngap.NGSetup.Success())
}

func TestGNBsInLineForASlowAMFAreNotFailed(t *testing.T) {
	const crowd = 4 * dialWindow
	b := unstarted(t, 1, "")
	b.regions = shm.Heap(bpf.Limits{GNBs: crowd, Associations: 2 * crowd, UEs: 10, BufferBytes: 4 << 20})
	b.boot()
	for range crowd {
		b.newGNB().Connect(b.ran, lab.Listen)
	}
	// The AMF answers one window of requests every 3 s, and then no more.
	for range 3 {
		b.cores[0].Deaf = true
		b.pass(3 * time.Second)
		b.cores[0].Deaf = false
		b.cores[0].Tick()
	}
	b.cores[0].Deaf = true
	b.settle()
	served, rest := b.gnbs[:3*dialWindow], b.gnbs[3*dialWindow:]
	b.check(all(served, func(g *sim.GNB) bool { return g.Ready }) && rest[0].Inbox == nil, "one was failed while the line moved")
	b.within(setupTime+afterFirstAMF, "the rest are failed", func() bool {
		return all(rest, func(g *sim.GNB) bool { return g.Inbox.Of(ngap.NGSetup.Failure()) != nil })
	})
}

func TestFaultyRequestsAreAnsweredAndNotCopied(t *testing.T) {
	b := newBed(t, 2, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	var setup ngap.Message
	b.must(setup.Scan(g.SetupRequest()))
	setup.Set(ngap.IE{ID: ngap.IEGlobalRANNodeID, Value: []byte{0, 0, 0xf1}})
	b.amfs[0].Inbox = nil
	for _, pdu := range [][]byte{
		setup.Append(nil), g.SetupRequest()[:20], message(ngap.NGReset.Request(), ngap.Connection{}), message(ngap.PWSRestartIndication.Request(), ngap.Connection{}),
		message(ngap.RANConfigurationUpdate.Request(), ngap.Connection{}, ngap.IE{ID: ngap.IESupportedTAList, Value: []byte{5}}),
	} {
		g.Send(0, pdu)
	}
	b.settle()
	b.only(g.Inbox, ngap.RANConfigurationUpdate.Failure())
	b.check(len(g.Inbox.Of(ngap.NGSetup.Failure())) == 2 && len(g.Inbox.Of(errorKind)) == 2 && b.amfs[0].Inbox == nil, "%x", g.Inbox)
	b.talk(ue)
}

func TestGNBsAreToldApartAndTheNewerSetupWins(t *testing.T) {
	b := newBed(t, 1, "")
	old := b.gnb()
	b.many(old, 3)
	// Another gNB with the same source port, from another address.
	elsewhere := b.machine(lab.RANAddr.Next())
	b.cores = append(b.cores, elsewhere)
	other := b.newGNB()
	other.Connect(elsewhere, lab.Listen)
	b.within(time.Second, "both are there", func() bool { return other.Ready && len(b.amfs[0].Links) == 2 })

	again := b.NewGNB(old.ID)
	again.Connect(b.ran, lab.Listen)
	b.within(time.Second, "the newer is there", func() bool {
		b.check(len(b.amfs[0].Links) <= 2, "the AMF saw the gNB twice")
		return again.Ready && b.Status().UEs == 0
	})
	b.check(!old.Connected && b.amfs[0].UEs() == 0 && other.Losses == 0, "the older is still there")
}

func TestASilentAssociationGivesWayAtTheLimit(t *testing.T) {
	b := newBed(t, 1, "limits: {gnbs: 2}")
	ue, silent, late := b.attach(b.gnb(), sim.Access{}), b.newGNB(), b.newGNB()
	silent.Passive = true
	b.connect(silent)
	refused := func(g *sim.GNB) bool {
		g.Connect(b.ran, lab.Listen)
		b.pass(crowdedTime)
		return !g.Ready
	}
	b.check(refused(late) && silent.Connected, "it had no time to ask")
	b.check(!refused(late) && !silent.Connected, "it kept its place")
	b.check(refused(b.newGNB()) && b.Status().Drops["association_limit"] == 2, "%+v", b.Status())
	b.talk(ue, b.attach(late, sim.Access{}))
}

func TestResetByAGNBIsSplitAndAnsweredOnce(t *testing.T) {
	b := newBed(t, 3, "")
	g := b.gnb()
	first, second, kept := b.attach(g, of(b.amfs[0])), b.attach(g, of(b.amfs[1])), b.attach(g, of(b.amfs[1]))
	theirs := b.attach(b.gnb(), sim.Access{})
	b.amfs[0].Mute = true
	list := []ngap.Connection{{AMFID: second.FrontID, HasAMFID: true}, ngap.Pair(999, 999), {AMFID: theirs.FrontID, HasAMFID: true}, {}, {RANID: first.RANID, HasRANID: true}}
	g.Send(0, ngap.AppendReset(nil, ngap.CauseUnspecified, list))
	b.pass(2 * time.Second)
	b.none(g.Inbox, ngap.NGReset.Success())
	b.boot() // the procedure outlives the process
	b.pass(2 * time.Second)
	b.check(slices.Equal(b.only(g.Inbox, ngap.NGReset.Success()).AppendConnections(nil), list), "the list is not as it came")
	b.check(slices.Equal(b.only(b.amfs[1].Inbox, ngap.NGReset.Request()).AppendConnections(nil), []ngap.Connection{{AMFID: second.AMFID, HasAMFID: true}}), "amf1 got another list")
	b.none(b.amfs[2].Inbox, ngap.NGReset.Request())
	b.amfs[0].Mute = false
	b.talk(kept, theirs)

	g.Inbox = nil
	g.Reset()
	b.within(time.Second, "its UEs are gone", func() bool { return b.Status().UEs == 1 })
	b.only(g.Inbox, ngap.NGReset.Success())
	b.only(b.amfs[2].Inbox, ngap.NGReset.Request())
}

func TestResetByAnAMFReachesTheGNBAsReleases(t *testing.T) {
	b := newBed(t, 2, "")
	g := b.gnb()
	own, others := on(b.many(g, 10), b.amfs[0])
	b.amfs[0].LinkTo(g).Reset(own[0])
	b.within(time.Second, "one is released", func() bool { return own[0].Ended })
	b.talk(own[1:]...)

	// The gNB answers the rest of the Release Commands with an NG Reset.
	g.Passive = true
	b.amfs[0].LinkTo(g).Reset()
	b.within(time.Second, "the commands", func() bool { return len(g.Inbox.Of(releaseKind)) == len(own) })
	g.Passive = false
	g.Reset(own[1:]...)
	b.settle()
	b.none(g.Inbox, ngap.NGReset.Request())
	b.only(g.Inbox, ngap.NGReset.Success())
	b.check(len(b.amfs[0].Inbox.Of(ngap.NGReset.Success())) == 2 && b.Status().UEs == len(others), "%d are left", b.Status().UEs)
	b.talk(append(others, b.attach(g, of(b.amfs[0])))...)
}

func TestRANConfigurationUpdateIsAnsweredOnceAndReplayed(t *testing.T) {
	b := newBed(t, 2, "")
	g := b.gnb()
	b.amfs[0].Passive = true
	g.TAC = 77
	g.Send(0, g.ConfigurationUpdate())
	b.pass(5 * time.Second)
	b.only(g.Inbox, ngap.RANConfigurationUpdate.Success())
	b.only(b.amfs[0].Inbox, ngap.RANConfigurationUpdate.Request())
	accepted := g.SetupRequest()

	// One that every AMF fails is not kept.
	b.amfs[1].Passive, g.TAC = true, 78
	g.Send(0, g.ConfigurationUpdate())
	b.settle()
	for _, a := range b.amfs {
		a.Broadcast(node.Failure(ngap.RANConfigurationUpdate, ngap.CauseUnknownPLMN, 0))
	}
	b.settle()
	b.only(g.Inbox, ngap.RANConfigurationUpdate.Failure())

	b.killAMF(0)
	b.startAMF(0)
	b.within(3*time.Second, "the replay", func() bool { return b.amfs[0].LinkTo(g) != nil })
	b.check(bytes.Equal(b.amfs[0].LinkTo(g).Setup, accepted), "it is not the current one")
}

func TestStatusAndUpdateFromAnAMFStopHere(t *testing.T) {
	for _, notify := range []string{"false", "true"} {
		b := newBed(t, 3, "notify_gnbs: "+notify)
		g, leaving := b.gnb(), b.amfs[0]
		stays := b.attach(g, of(leaving))
		leaving.Broadcast(node.StatusIndication(node.ServedGUAMI{GUAMI: leaving.Profile.GUAMIs[0].GUAMI, Backup: "amf2"}))
		b.settle()
		b.many(g, 20)
		b.check(leaving.UEs() == 1 && b.attach(g, of(leaving)).AMF == b.amfs[2], "it is not drained")
		b.talk(stays)

		var update ngap.Message
		leaving.Profile.GUAMIs[0].Pointer = 9
		b.must(update.Scan(leaving.Profile.ConfigurationUpdate()))
		update.Set(ngap.IE{ID: ngap.IETNLToAddList, Value: []byte{0, 0x07, 0xc0, 10, 0, 2, 99, 1}})
		leaving.Broadcast(update.Append(nil))
		b.pass(100 * time.Millisecond)
		b.check(b.only(leaving.Inbox, ngap.AMFConfigurationUpdate.Success()).Has(ngap.IETNLFailedToSetupList), "the address was not declined")
		b.check(b.attach(g, of(leaving)).AMF == leaving, "its new GUAMI does not lead to it")
		b.none(g.Inbox, ngap.AMFStatusIndication.Request())
		if notify == "false" {
			b.none(g.Inbox, ngap.AMFConfigurationUpdate.Request())
			continue
		}
		told := b.only(g.Inbox, ngap.AMFConfigurationUpdate.Request())
		p, _ := node.Profile{}.Updated(told)
		b.check(len(p.GUAMIs) == 3 && p.GUAMIs[0].Pointer == 9 && !told.Has(ngap.IETNLToAddList), "%+v", p)
	}
}

func TestNodeMessagesFindTheirAMF(t *testing.T) {
	b := newBed(t, 3, "")
	g := b.gnb()
	about := func(kind ngap.Kind, id ngap.IEID, value ...byte) []byte {
		return message(kind, ngap.Connection{}, ngap.IE{ID: id, Value: value})
	}
	reached := func(pdu []byte, amfs ...int) {
		t.Helper()
		for _, a := range b.amfs {
			a.Inbox = nil
		}
		g.Send(0, pdu)
		b.settle()
		var got []int
		for i, a := range b.amfs {
			if len(a.Inbox) == 1 && bytes.Equal(a.Inbox[0], pdu) {
				got = append(got, i)
			}
		}
		b.check(slices.Equal(got, amfs) || len(amfs) == 1 && amfs[0] < 0 && len(got) == 1, "%x reached %v", pdu, got)
	}
	ask := func(amf int, pdu []byte) {
		t.Helper()
		b.amfs[amf].Broadcast(pdu)
		b.settle()
		b.check(bytes.Equal(g.Inbox[len(g.Inbox)-1], pdu), "%x was not relayed", pdu)
	}
	const anyOne, unknown = -1, ngap.Procedure(200)
	warning := ngap.WriteReplaceWarning

	ask(2, about(warning.Request(), ngap.IESerialNumber, 0, 1))
	ask(0, about(warning.Request(), ngap.IESerialNumber, 0, 1))
	ask(1, about(warning.Request(), ngap.IESerialNumber, 0, 2))
	ask(1, about(ngap.DownlinkNonUEAssociatedNRPPaTransport.Request(), ngap.IERoutingID, 1, 7))
	ask(2, about(ngap.BroadcastSessionSetup.Request(), ngap.IEMBSSessionID, 3))
	ask(0, about(unknown.Request(), 999, 1))
	ask(1, about(ngap.Paging.Request(), 115, 1))
	b.boot()
	reached(about(warning.Success(), ngap.IESerialNumber, 0, 2), 1)
	reached(about(warning.Success(), ngap.IESerialNumber, 0, 1), 2)
	reached(about(warning.Success(), ngap.IESerialNumber, 0, 1), 0)
	reached(about(warning.Success(), ngap.IESerialNumber, 0, 1))
	reached(about(ngap.UplinkNonUEAssociatedNRPPaTransport.Request(), ngap.IERoutingID, 1, 7), 1)
	reached(about(ngap.BroadcastSessionSetup.Success(), ngap.IEMBSSessionID, 3), 2)
	reached(about(ngap.BroadcastSessionReleaseRequired.Request(), ngap.IEMBSSessionID, 3), 2)
	reached(about(unknown.Failure(), 999, 2), 0)
	reached(about(unknown.Request(), 999, 2), anyOne)
	reached(about(ngap.UplinkRANConfigurationTransfer.Request(), 99, 0), anyOne)
	reached(message(ngap.RetrieveUEInformation.Request(), ngap.Connection{}, of(b.amfs[1]).NAS.STMSIIE()), 1)
	reached(message(ngap.PWSFailureIndication.Request(), ngap.Connection{}, ngap.IE{ID: ngap.IEPWSFailedCellIDList, Value: []byte{0}}, ngap.IE{ID: ngap.IEGlobalRANNodeID, Value: []byte{0}}), 0, 1, 2)
	reached(about(ngap.Paging.Request(), 115, 1))
}
