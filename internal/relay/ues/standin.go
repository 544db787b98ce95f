package ues

import (
	"ngaplb/bpf"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// The stand-in of a Path Switch. Until the AMF answers, the UE stays at its source, and a stand-in
// holds its RAN ID on the target gNB. Each is the other's Partner.
//
// Only the AMF's Failure shows that it still has the UE at the source. If the switch breaks off in
// any other way the source leg is ended too, since nothing else would ever release it.

// BeginSwitch makes a UE's stand-in on a gNB. It fails at the limit on UEs.
func (t *Table) BeginSwitch(ue bpf.UE, g *gnbs.GNB, ran ngap.RANID, sessions []ngap.PDUSessionID) (standIn bpf.UE, ok bool) {
	id, ok := t.Memory.ClaimFrontID()
	if !ok {
		return bpf.UE{}, false
	}
	standIn = bpf.UE{
		ID: id, RAN: bpf.RANID(ran), AMFID: ue.AMFID, Partner: ue.ID, StreamKey: uint8(ran),
		Why: ue.Why, Narrowed: ue.Narrowed, Network: ue.Network,
	}
	standIn = t.anchored(standIn, g, ue.AMF)
	move(&standIn, switchAsked)
	stored := t.Memory.PutUE(standIn)
	if !stored {
		t.Forget(id)
		return bpf.UE{}, false
	}

	standIn = t.keepSessions(standIn, sessions)
	ue.Partner = standIn.ID
	t.Memory.PutUE(ue)
	return standIn, true
}

// keepSessions stores a stand-in with the sessions that a Failure must list.
func (t *Table) keepSessions(standIn bpf.UE, sessions []ngap.PDUSessionID) bpf.UE {
	kept := make([]byte, len(sessions))
	for i, session := range sessions {
		kept[i] = byte(session)
	}
	t.Memory.PutRecord(&standIn.Waiting, kept) // without room, a failure lists no real session
	t.Memory.PutUE(standIn)
	return standIn
}

// CompleteSwitch takes the AMF's Acknowledge, and re-anchors the UE where its stand-in was.
func (t *Table) CompleteSwitch(standIn bpf.UE, acknowledge *ngap.Message) bpf.UE {
	ue, ok := t.Memory.UE(standIn.Partner)
	if ok && ue.Phase != bpf.PhaseSwitching {
		t.Forget(standIn.ID)
		t.gnbs.NoteDeparture(ue.GNB, ue.ID)
	} else {
		// The source has gone, or is another instance's. The gNB takes its ID from the Acknowledge, so
		// the stand-in's serves.
		ue = standIn
		t.Memory.PutRecord(&ue.Waiting, nil)
	}
	if !isArrival(standIn) {
		ue.LastGNB, ue.LastRAN = ue.GNB, ue.RAN
	}
	ue = t.anchored(ue, t.gnbs.At(standIn.GNB), standIn.AMF)
	move(&ue, switched)
	ue.RAN = standIn.RAN
	ue.StreamKey = standIn.StreamKey
	ue.Since = standIn.Since
	ue.AMFID = standIn.AMFID
	if id, ok := acknowledge.AMFUEID(); ok {
		ue.AMFID = bpf.AMFUEID(id)
	}
	if ue.Partner == standIn.ID || ue.ID == standIn.ID {
		ue.Partner = 0
	}
	t.Memory.PutUE(ue) // the stand-in has made room in the index
	t.tellSource(standIn, instancewire.Moved)
	return ue
}

// CancelSwitch takes the AMF's Failure, after which the UE is where it was.
func (t *Table) CancelSwitch(standIn bpf.UE) {
	t.tellSource(standIn, instancewire.Stayed)
	t.Forget(standIn.ID)
}

// IsMoving tells a connection whose Path Switch is unanswered, here or at another instance.
func (t *Table) IsMoving(ue bpf.UE) bool {
	if IsLent(ue) {
		return true
	}
	standIn, ok := t.Memory.UE(ue.Partner)
	return ok && StandsInFor(standIn, ue)
}

// StandsInFor tells whether an entry is a stand-in, and this UE's.
func StandsInFor(entry, ue bpf.UE) bool {
	return entry.Phase == bpf.PhaseSwitching && entry.Partner == ue.ID
}

// EndSource releases the leg that a stand-in came from, unless a later switch has taken it over.
func (t *Table) EndSource(standIn bpf.UE) {
	t.tellSource(standIn, instancewire.Lost)
	source, ok := t.ByFrontID(ngap.AMFUEID(standIn.Partner))
	if !ok || source.Partner != standIn.ID {
		return
	}
	source = t.Settle(source)
	if source.AMF == standIn.AMF { // else an AMF that shares its state has inherited it there
		t.End(source, tally.ReleasePathSwitch)
	}
}

// LoseSwitch fails a request that its AMF may have carried out, and cannot answer.
func (t *Table) LoseSwitch(standIn bpf.UE) {
	t.EndSource(standIn)
	t.abandonSwitch(standIn)
}

// abandonSwitch fails a request, and leaves the source as it is. One at another instance is ended,
// since a late Acknowledge could not find it.
func (t *Table) abandonSwitch(standIn bpf.UE) {
	t.tellSource(standIn, instancewire.Lost)
	var sessions []ngap.PDUSessionID
	for _, session := range t.Memory.AppendRecord(nil, standIn.Waiting) {
		sessions = append(sessions, ngap.PDUSessionID(session))
	}
	c := ngap.Pair(ngap.AMFUEID(standIn.Partner), ngap.RANID(standIn.RAN))
	t.FailSwitch(t.gnbs.At(standIn.GNB), c, sessions, ngap.CauseNoTransport)
	t.Forget(standIn.ID)
}

// FailSwitch sends a Path Switch Request Failure of ngaplb's own.
func (t *Table) FailSwitch(g *gnbs.GNB, c ngap.Connection, sessions []ngap.PDUSessionID, cause ngap.Cause) {
	t.out = ngap.AppendPathSwitchFailure(t.out[:0], c, sessions, cause)
	t.Post.TellAbout(g.Front, c, t.out)
}
