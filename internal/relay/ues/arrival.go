package ues

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// A UE that comes from another instance, at the target of its Path Switch. Its entry is first an
// inquiry, which holds the RAN ID and keeps the request, and all after it, until the source has
// named the AMF. It is then a stand-in like any other, and at the Acknowledge the UE itself.
//
// LastGNB marks such an entry, and LastRAN has the UE's front ID at the source. An inquiry is in the
// phase closing, so a release that knows none of this takes it for a connection without an AMF,
// does not read its record, and frees it in time.

// These are no gNB's ID.
const (
	markInquiry bpf.GNBID = math.MaxUint32 - iota
	markArrival
)

// IsInquiry tells an entry that waits for another instance to name its AMF.
func IsInquiry(entry bpf.UE) bool { return entry.LastGNB == markInquiry }

func isArrival(entry bpf.UE) bool { return IsInquiry(entry) || entry.LastGNB == markArrival }

// CameAs tells whether an entry is of the UE that had this front ID at another instance. Its gNB uses
// that ID until it has the Acknowledge.
func CameAs(entry bpf.UE, id ngap.AMFUEID) bool {
	return isArrival(entry) && ngap.AMFUEID(entry.LastRAN) == id
}

func arrivalOf(entry bpf.UE) instancewire.Move {
	return instancewire.Move{Source: bpf.FrontID(entry.LastRAN), Target: entry.ID}
}

// BeginInquiry keeps a Path Switch Request, and asks its source. It fails at a limit.
func (t *Table) BeginInquiry(g *gnbs.GNB, ran ngap.RANID, source bpf.FrontID, request *ngap.Message) tally.Outcome {
	id, ok := t.Memory.ClaimFrontID()
	if !ok {
		return tally.DropUELimit
	}
	t.Post.SetSubject(id)
	inquiry := bpf.UE{
		ID: id, RAN: bpf.RANID(ran), GNB: g.ID, GNBEpoch: g.Epoch, StreamKey: uint8(ran), Since: t.Clock(),
		Partner: source, LastGNB: markInquiry, LastRAN: bpf.RANID(source), Why: bpf.WhyHandover,
	}
	move(&inquiry, sourceAsked)
	stored := t.Memory.PutUE(inquiry)
	if !stored {
		t.Forget(id)
		return tally.DropUELimit
	}
	kept := t.keep(inquiry, request)
	if !kept {
		t.Forget(id)
		return tally.DropQueueFull
	}
	t.instances.Ask(arrivalOf(inquiry))
	return tally.Kept
}

// KeepBehindRequest stores what an inquiry's gNB sends next. It fails the switch if it cannot.
func (t *Table) KeepBehindRequest(inquiry bpf.UE, m *ngap.Message) tally.Outcome {
	kept := t.keep(inquiry, m)
	if !kept {
		t.FailInquiry(inquiry, ngap.CauseOverload, tally.DropQueueFull)
		return tally.DropQueueFull
	}
	return tally.Kept
}

// Inquiry finds the one of a move, if it still waits.
func (t *Table) Inquiry(of instancewire.Move) (bpf.UE, bool) {
	entry, ok := t.ByFrontID(ngap.AMFUEID(of.Target))
	return entry, ok && IsInquiry(entry) && arrivalOf(entry) == of
}

// CompleteInquiry makes it a stand-in on the UE's AMF, and sends that what was kept.
func (t *Table) CompleteInquiry(inquiry bpf.UE, amf bpf.AMFIndex, lent instancewire.UE) {
	g, kept := t.gnbs.At(inquiry.GNB), t.keptBy(inquiry)
	t.instances.Close(arrivalOf(inquiry))
	t.freeEarlierLegs(g, amf, ngap.AMFUEID(lent.AMFID))

	standIn := t.anchored(inquiry, g, amf)
	move(&standIn, sourceAnswered)
	standIn.LastGNB = markArrival
	standIn.AMFID = lent.AMFID
	standIn.Network = lent.Network
	standIn.Narrowed = lent.Narrowed
	if lent.Why < bpf.WhyCount { // a later release may have more
		standIn.Why = lent.Why
	}
	t.Memory.PutRecord(&standIn.Waiting, nil)
	standIn = t.keepSessions(standIn, kept[0].SessionsToSwitch())

	result := tally.Relayed
	for _, m := range kept {
		if result == tally.Relayed { // else the stand-in is gone
			result = t.ToAMF(m, g, standIn)
		}
		t.countKept(m, result)
	}
}

// FailInquiry answers its request with a Failure. The AMF has heard nothing, so the UE is where it was.
func (t *Table) FailInquiry(inquiry bpf.UE, cause ngap.Cause, why tally.Outcome) {
	c := ngap.Pair(ngap.AMFUEID(inquiry.Partner), ngap.RANID(inquiry.RAN))
	t.FailSwitch(t.gnbs.At(inquiry.GNB), c, t.keptBy(inquiry)[0].SessionsToSwitch(), cause)
	t.dropInquiry(inquiry, why)
}

func (t *Table) dropInquiry(inquiry bpf.UE, why tally.Outcome) {
	for _, m := range t.keptBy(inquiry) {
		t.countKept(m, why)
	}
	t.tellSource(inquiry, instancewire.Stayed)
	t.Forget(inquiry.ID)
}

func (t *Table) countKept(m *ngap.Message, result tally.Outcome) {
	t.Counts.Receive(result)
	if result == tally.Relayed {
		t.Memory.Counters.Relayed[bpf.SideFront][m.Procedure]++
	}
}

// tellSource reports the end of a switch, if its UE is another instance's.
func (t *Table) tellSource(standIn bpf.UE, outcome instancewire.Outcome) {
	if isArrival(standIn) {
		t.instances.Conclude(arrivalOf(standIn), outcome)
	}
}

// OutcomeOf says what became of a move to this instance. After a restart only the table knows.
func (t *Table) OutcomeOf(of instancewire.Move) instancewire.Outcome {
	if outcome, isConcluded := t.instances.OutcomeOf(of); isConcluded {
		return outcome
	}
	entry, ok := t.Memory.UE(of.Target)
	switch {
	case !ok || !CameAs(entry, ngap.AMFUEID(of.Source)):
		return instancewire.Lost
	case IsInquiry(entry) || entry.Phase == bpf.PhaseSwitching:
		return instancewire.Pending
	}
	return instancewire.Moved
}
