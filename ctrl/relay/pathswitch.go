package relay

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ngap"
)

// Path Switch (TS 38.413 §8.4.4). The request comes from the target gNB with the front ID that the
// source had. Until the AMF answers, the UE stays where it was, and a stand-in holds its RAN ID on
// the target.

func (r *Relay) pathSwitch(from origin) outcome {
	g, m := from.gnb, &r.message
	source, hasSource := m.IDIn(ngap.IESourceAMFUEID)
	ran, hasRAN := m.RANID()
	if !hasSource || !hasRAN {
		r.indicateError(from, m.Connection(), ngap.CauseAbstractSyntax)
		return dropInvalid
	}
	sessions := m.SessionsToSwitch()
	ue, ok := r.Memory.UE(bpf.FrontID(source))
	if ok = ok && source <= math.MaxUint32 && r.Memory.KnownToGNB(&ue); ok {
		ue = r.settle(ue)
	}
	if !ok || !r.Memory.KnownToAMF(&ue) || !shm.HasAMFID(ue.Phase) {
		r.failPathSwitch(g, ngap.Pair(source, ran), sessions, ngap.CauseUnknownLocalID)
		return dropUnknownUE
	}
	r.subject = ue.ID
	backlog := r.backlogAt(g, ue.AMF)
	if !g.Accepted.Has(ue.AMF) || backlog == tooSlow {
		r.failPathSwitch(g, ngap.Pair(source, ran), sessions, ngap.CauseNoTransport)
		return dropNoAMF
	} else if backlog == waitable {
		return held
	}

	if old, taken := r.Memory.UEByRANID(g.id, bpf.RANID(ran)); taken && old.ID == ue.ID {
		return r.toAMF(m, g, ue) // it is not moving
	} else if taken {
		r.replace(old)
	}
	id, ok := r.Memory.ClaimFrontID()
	standIn := r.anchored(bpf.UE{ID: id, RAN: bpf.RANID(ran), AMFID: ue.AMFID, Partner: ue.ID, Phase: bpf.PhaseSwitching, Why: ue.Why, StreamKey: uint8(ran)}, g, ue.AMF)
	if ok && !r.Memory.PutUE(standIn) {
		r.Memory.FreeUE(id)
		ok = false
	}
	if !ok {
		r.failPathSwitch(g, ngap.Pair(source, ran), sessions, ngap.CauseOverload)
		return dropUELimit
	}
	kept := make([]byte, len(sessions))
	for i, session := range sessions {
		kept[i] = byte(session)
	}
	r.Memory.PutRecord(&standIn.Waiting, kept) // without room, a failure lists no real session
	r.Memory.PutUE(standIn)
	return r.toAMF(m, g, standIn)
}

func (r *Relay) failPathSwitch(g *gnb, c ngap.Connection, sessions []ngap.PDUSessionID, cause ngap.Cause) {
	r.answerAbout(origin{gnb: g}, c, ngap.AppendPathSwitchFailure(r.out[:0], c, sessions, cause))
}

// abandonPathSwitch fails a request whose AMF will not answer it.
func (r *Relay) abandonPathSwitch(standIn bpf.UE) {
	var sessions []ngap.PDUSessionID
	for _, session := range r.Memory.AppendRecord(nil, standIn.Waiting) {
		sessions = append(sessions, ngap.PDUSessionID(session))
	}
	r.failPathSwitch(r.gnbs[standIn.GNB], ngap.Pair(ngap.AMFUEID(standIn.Partner), ngap.RANID(standIn.RAN)), sessions, ngap.CauseNoTransport)
	r.Memory.FreeUE(standIn.ID)
}

// pathSwitchAnswer takes what the AMF sends to a stand-in, and re-anchors the UE at the Acknowledge.
func (r *Relay) pathSwitchAnswer(from origin, standIn bpf.UE) outcome {
	m := &r.message
	r.subject = standIn.Partner
	if m.Kind != ngap.PathSwitch.Success() {
		result := r.forward(m, from.Front, standIn, ngap.AMFUEID(standIn.Partner))
		if m.Procedure == ngap.PathSwitch || m.Procedure == ngap.ErrorIndication {
			r.Memory.FreeUE(standIn.ID)
		}
		return result
	}

	ue, ok := r.Memory.UE(standIn.Partner)
	if ok && ue.Phase != bpf.PhaseSwitching {
		r.Memory.FreeUE(standIn.ID)
	} else {
		// The source has gone meanwhile. The gNB takes its ID from the Acknowledge, so the stand-in's serves.
		ue = standIn
		r.Memory.PutRecord(&ue.Waiting, nil)
	}
	ue.LastGNB, ue.LastRAN = ue.GNB, ue.RAN
	ue = r.anchored(ue, from.gnb, from.amf.Index)
	ue.RAN, ue.StreamKey, ue.Phase, ue.AMFID = standIn.RAN, standIn.StreamKey, bpf.PhaseActive, standIn.AMFID
	if id, ok := m.AMFUEID(); ok {
		ue.AMFID = bpf.AMFUEID(id)
	}
	r.Memory.PutUE(ue) // the stand-in has made room in the index
	return r.forward(m, from.Front, ue, ngap.AMFUEID(ue.ID))
}

// whileSwitching relays what the target gNB sends before the answer.
func (r *Relay) whileSwitching(from origin, standIn bpf.UE) outcome {
	m := &r.message
	if standIn.LinkEpoch != from.Links[standIn.AMF].Epoch {
		r.abandonPathSwitch(standIn)
		return dropUEReleased
	}
	result := r.toAMF(m, from.gnb, standIn)
	if m.Kind == ngap.UEContextRelease.Success() || endsConnection(m) {
		r.Memory.FreeUE(standIn.ID)
	}
	return result
}

// isLateFromSource tells one of the reports that a gNB may send about a UE that has just left it.
func (r *Relay) isLateFromSource(g *gnb, ue bpf.UE, c ngap.Connection) bool {
	late := r.message.Procedure == ngap.NASNonDeliveryIndication || r.message.Procedure == ngap.SecondaryRATDataUsageReport
	return late && ue.LastGNB == g.id && c.HasRANID && ue.LastRAN == bpf.RANID(c.RANID) && g.Accepted.Has(ue.AMF)
}
