package ues_test

import (
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/routing"
)

const (
	releaseHere = "here UEContextReleaseCommand"
	resetAtA    = "a NGReset"
)

func TestAConnectionFromItsFirstMessageToItsRelease(t *testing.T) {
	b := newBed(t, "")
	ue := b.begin(7, 0)
	b.is(ue, bpf.PhaseNew)

	answer := b.downlink(ngap.Pair(amfID(7), 7))
	ue, found := b.ues.FromAMF(b.link(b.here, 0), answer.Connection(), answer)
	b.Check(found, "the AMF's answer finds nothing")
	ue = b.ues.FollowAMF(ue, answer)
	b.is(ue, bpf.PhaseActive)

	b.ues.ToGNB(answer, b.here, ue)
	b.ues.ToAMF(b.uplink(atGNB(ue)), b.here, ue)
	got := b.sent("here DownlinkNASTransport", "a UplinkNASTransport")
	b.Check(got[0].Connection() == atGNB(ue) && got[1].Connection() == ngap.Pair(amfID(7), 7), "the IDs are not each side's own")

	b.is(b.command(ue), bpf.PhaseReleasing)
	b.ues.Forget(ue.ID)
	b.is(ue, bpf.PhaseFree)
	b.sent()
}

func TestAPeerFindsOnlyItsOwn(t *testing.T) {
	b := newBed(t, "")
	ue := b.active(7, 0)
	front := ngap.AMFUEID(ue.ID)
	for c, want := range map[ngap.Connection]bool{
		ngap.Pair(front, 7): true, {RANID: 7, HasRANID: true}: true, {AMFID: front, HasAMFID: true}: true,
		ngap.Pair(front, 8): false, ngap.Pair(front+1, 7): false, ngap.Pair(front+1<<32, 7): false, ngap.Pair(0, 7): false,
	} {
		_, found := b.ues.FromGNB(b.here, b.uplink(c))
		_, foundByOther := b.ues.FromGNB(b.away, b.uplink(c))
		b.Check(found == want && !foundByOther, "%+v from the gNBs: %v, %v", c, found, foundByOther)
	}
	for c, want := range map[ngap.Connection]bool{
		ngap.Pair(amfID(7), 7): true, {RANID: 7, HasRANID: true}: true, {AMFID: amfID(7), HasAMFID: true}: true,
		ngap.Pair(amfID(7), 8): false, ngap.Pair(amfID(8), 7): false,
	} {
		_, found := b.ues.FromAMF(b.link(b.here, 0), c, b.downlink(c))
		_, foundByOther := b.ues.FromAMF(b.link(b.here, 1), c, b.downlink(c))
		b.Check(found == want && !foundByOther, "%+v from the AMFs: %v, %v", c, found, foundByOther)
	}
}

// inEachPhase makes a connection in that phase, on AMF a and the gNB here.
var inEachPhase = map[bpf.Phase]func(*bed) bpf.UE{
	bpf.PhaseNew:       func(b *bed) bpf.UE { return b.begin(7, 0) },
	bpf.PhaseActive:    func(b *bed) bpf.UE { return b.active(7, 0) },
	bpf.PhaseReleasing: func(b *bed) bpf.UE { return b.command(b.active(7, 0)) },
	bpf.PhaseOrphan:    func(b *bed) bpf.UE { return b.ues.Orphan(b.active(7, 0), tally.ReleaseAMFReset) },
	bpf.PhaseClosing:   func(b *bed) bpf.UE { return b.ues.Orphan(b.command(b.active(7, 0)), tally.ReleaseAMFReset) },
	bpf.PhaseTarget: func(b *bed) bpf.UE {
		leg, _ := b.ues.BeginTarget(b.link(b.here, 0), amfID(7))
		return leg
	},
	bpf.PhaseSwitching: func(b *bed) bpf.UE {
		standIn, _ := b.ues.BeginSwitch(b.active(7, 0), b.away, 9, nil)
		return standIn
	},
}

func TestEndingTellsWhoeverStillKnowsTheConnection(t *testing.T) {
	for phase, want := range map[bpf.Phase]struct {
		then bpf.Phase
		sent []string
	}{
		bpf.PhaseNew:       {bpf.PhaseClosing, []string{resetAtA, releaseHere}},
		bpf.PhaseActive:    {bpf.PhaseClosing, []string{resetAtA, releaseHere}},
		bpf.PhaseReleasing: {bpf.PhaseClosing, []string{resetAtA}},
		bpf.PhaseOrphan:    {bpf.PhaseClosing, []string{releaseHere}},
		bpf.PhaseClosing:   {bpf.PhaseClosing, nil},
		bpf.PhaseTarget:    {bpf.PhaseFree, []string{resetAtA}},
		bpf.PhaseSwitching: {bpf.PhaseFree, []string{resetAtA, resetAtA, releaseHere, "away PathSwitchRequestFailure"}},
	} {
		t.Run(phase.String(), func(t *testing.T) {
			b := newBed(t, "")
			ue := inEachPhase[phase](b)
			b.is(ue, phase)
			b.ues.End(ue, tally.ReleaseEvicted)
			b.is(ue, want.then)
			b.sent(want.sent...)
		})
	}
}

func TestOnlyAnActiveConnectionOutlastsSilentPeers(t *testing.T) {
	for phase, begin := range inEachPhase {
		t.Run(phase.String(), func(t *testing.T) {
			b := newBed(t, "timers: {pending_timeout: 10s}")
			ue := begin(b)
			b.pass(9 * time.Second)
			b.Check(b.stored(ue).Phase != bpf.PhaseFree, "it was given up early")
			b.pass(25 * time.Second)
			if phase == bpf.PhaseActive {
				b.is(ue, bpf.PhaseActive)
			} else {
				b.is(ue, bpf.PhaseFree)
			}
		})
	}
}

func TestAGNBThatLeavesTakesItsConnectionsInAnyPhase(t *testing.T) {
	for phase, begin := range inEachPhase {
		t.Run(phase.String(), func(t *testing.T) {
			b := newBed(t, "")
			begin(b)
			b.gnbs.Drop(b.here, "test")
			b.gnbs.Drop(b.away, "test")
			b.pass(env.ChoreInterval)
			b.Check(b.Memory.Control.UEs == 0, "%d are left", b.Memory.Control.UEs)
			b.sent()
		})
	}
}

func TestTheUEsOfALostLinkAreReleasedAtTheSetPace(t *testing.T) {
	b := newBed(t, "limits: {release_rate: 20}")
	other := b.active(1000, 1)
	for ran := range ngap.RANID(60) {
		b.active(ran, 0)
	}
	b.gnbs.LinkFailed(b.here, b.pool.At(0), "test")
	b.pass(time.Second)
	b.Check(len(b.Sent) >= 20 && len(b.Sent) <= 22, "%d in the first second", len(b.Sent))
	b.pass(3 * time.Second)
	b.sent(slices.Repeat([]string{releaseHere}, 60)...)
	b.Check(b.Counts.Releases[tally.ReleaseAMFLost] == 60, "%v", b.Counts.Releases)
	b.is(other, bpf.PhaseActive)
}

func TestSharedStateSavesAUEFromALossButNotFromAReset(t *testing.T) {
	b := newBed(t, "shared_context: true")
	ue := b.active(7, 0)
	b.InFlight = [][]byte{
		b.uplink(ues.AtAMF(ue)).Append(nil),
		b.uplink(ngap.Pair(amfID(99), 7)).Append(nil), // of an earlier connection
		b.uplink(ues.AtAMF(ue)).Append(nil),
	}
	b.gnbs.LinkFailed(b.here, b.pool.At(0), "test")
	b.pass(time.Second)
	b.sent("b UplinkNASTransport", "b UplinkNASTransport")
	b.is(ue, bpf.PhaseActive)

	b = newBed(t, "shared_context: true")
	ue = b.active(7, 0)
	b.gnbs.ResetLink(b.here, b.pool.At(0))
	b.is(b.ues.Settle(ue), bpf.PhaseOrphan)
	b.Check(b.Counts.Releases[tally.ReleaseAMFReset] == 1, "%v", b.Counts.Releases)
}

func TestAMessageThatCannotBeQueuedReleasesItsUE(t *testing.T) {
	b := newBed(t, "")
	ue := b.active(7, 0)
	b.Full[b.here.Front] = true
	b.Check(b.ues.ToGNB(b.downlink(ues.AtAMF(ue)), b.here, ue) == tally.DropQueueFull, "it was queued")
	b.is(ue, bpf.PhaseOrphan)
	b.sent(resetAtA)

	b.Full[b.here.Front] = false
	b.pass(6 * time.Second)
	b.sent(releaseHere)
	b.Check(b.Counts.Releases[tally.ReleaseUndeliverable] == 1, "%v", b.Counts.Releases)
}

func TestAfterARerouteMessagesWaitForTheNewAMFsID(t *testing.T) {
	b := newBed(t, "")
	ue := b.ues.Reroute(b.active(7, 0), &routing.Request{}, routing.Choice{AMF: 1})
	b.is(ue, bpf.PhaseNew)
	b.Check(ues.Tried(ue) == 0b11 && ues.MustWait(ue, b.uplink(atGNB(ue))), "%+v", ue)
	b.ues.KeepWaiting(ue, b.uplink(atGNB(ue)))
	b.ues.KeepWaiting(b.stored(ue), b.Scan(ngap.AppendReleaseComplete(nil, atGNB(ue))))
	b.ues.SendWaiting(ue.ID)
	b.sent(resetAtA)

	b.ues.FollowAMF(b.stored(ue), b.downlink(ngap.Pair(5, 7)))
	b.ues.SendWaiting(ue.ID)
	got := b.sent("b UplinkNASTransport", "b UEContextReleaseComplete")
	b.Check(got[0].Connection() == ngap.Pair(5, 7), "%+v", got[0].Connection())
	b.is(ue, bpf.PhaseFree)
}

func TestWhatWaitsIsBounded(t *testing.T) {
	b := newBed(t, "")
	ue := b.begin(7, 0)
	kept := 0
	for b.ues.KeepWaiting(b.stored(ue), b.uplink(atGNB(ue))) == tally.Relayed {
		b.gnbs.Commit()
		kept++
	}
	b.Check(kept > 1000 && kept < 2000, "%d messages of some 20 octets", kept)
	b.is(ue, bpf.PhaseClosing)
}

func TestAPathSwitchKeepsTheFrontID(t *testing.T) {
	b := newBed(t, "")
	ue := b.active(7, 0)
	standIn, _ := b.ues.BeginSwitch(ue, b.away, 9, []ngap.PDUSessionID{5})
	b.Check(b.ues.IsMoving(b.stored(ue)) && b.stored(ue).GNB == b.here.ID, "it moved before the answer")

	moved := b.ues.CompleteSwitch(standIn, b.message(ngap.PathSwitch.Success(), ngap.Pair(44, 9)))
	b.Check(moved.ID == ue.ID && moved.GNB == b.away.ID && ues.AtAMF(moved) == ngap.Pair(44, 9), "%+v", moved)
	b.is(standIn, bpf.PhaseFree)
	b.Check(b.ues.IsLateToSource(b.link(b.here, 0), ngap.Pair(44, 7)), "the source has forgotten it")

	_, isTaken := b.ues.FromGNB(b.here, b.uplink(atGNB(ue)))
	_, isReportTaken := b.ues.FromGNB(b.here, b.message(ngap.NASNonDeliveryIndication.Request(), atGNB(ue)))
	b.Check(!isTaken && isReportTaken, "from the source: %v, a report: %v", isTaken, isReportTaken)
}

func TestTheLegsOfAHandoverWithOneAMFIDAreToldApart(t *testing.T) {
	b := newBed(t, "")
	source, from := b.active(7, 0), b.link(b.here, 0)
	first, _ := b.ues.BeginTarget(from, amfID(7))
	leg, _ := b.ues.BeginTarget(from, amfID(7))
	b.is(first, bpf.PhaseFree)
	b.is(b.ues.CompleteTarget(leg, 8), bpf.PhaseActive)

	c := ngap.Connection{AMFID: amfID(7), HasAMFID: true}
	for cause, want := range map[ngap.Cause]bpf.FrontID{{Group: ngap.RadioNetwork, Value: 2}: source.ID, ngap.CauseUnspecified: leg.ID} {
		got, _ := b.ues.FromAMF(from, c, b.Scan(ngap.AppendReleaseCommand(nil, c, cause)))
		b.Check(got.ID == want, "%v releases %+v", cause, got)
	}
}

func TestTheLimitOnUEsKeepsAReserve(t *testing.T) {
	b := newBed(t, "")
	var ue bpf.UE
	for ran := range ngap.RANID(ueLimit * 9 / 10) {
		ue = b.active(ran, 0)
	}
	id, refusal := b.ues.Admit(b.here, false)
	b.Check(id == 0 && refusal == tally.DropUELimit, "an ordinary UE gets %d", id)
	for ran := range ngap.RANID(ueLimit / 10) {
		id, _ = b.ues.Admit(b.here, true)
		b.Check(id != 0, "priority access is refused")
		b.ues.Begin(b.here, 1000+ran, &routing.Request{ID: id}, routing.Choice{})
	}

	id, _ = b.ues.Admit(b.here, true)
	_, hasTarget := b.ues.BeginTarget(b.link(b.away, 0), 1)
	_, hasStandIn := b.ues.BeginSwitch(ue, b.away, 9, nil)
	b.Check(id == 0 && !hasTarget && !hasStandIn && b.Memory.Control.UEs == ueLimit, "the limit is passed")
}

func TestAnEvictionKeepsItsRate(t *testing.T) {
	b := newBed(t, "")
	other := b.active(1000, 1)
	for ran := range ngap.RANID(30) {
		b.active(ran, 0)
	}
	b.Check(b.pool.Change("a", api.Change{Action: api.Evict, Rate: 10}) == nil, "refused")
	for range time.Second / env.ChoreInterval {
		b.Now = b.Now.Add(env.ChoreInterval)
		b.ues.Evict(b.pool.At(0), b.Now)
	}
	evicted := b.Counts.Releases[tally.ReleaseEvicted]
	b.Check(evicted >= 10 && evicted <= 11, "%d in a second", evicted)
	b.is(other, bpf.PhaseActive)
}
