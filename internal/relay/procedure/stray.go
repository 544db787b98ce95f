package procedure

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// Messages whose IDs name no connection of their sender's (TS 38.413 §10.6). After one, both nodes
// release whatever has either of its IDs. So ngaplb ends those connections on both sides, but
// only the sender's own.

func (p *Procedures) strayUplink(from gnbs.Peer, m message) tally.Outcome {
	if left, isLate := p.ues.ReportedAfterDeparture(from, m.Message); isLate {
		return p.ues.ToAMF(m.Message, from.GNB, left)
	}
	if m.Kind != ngap.UEContextRelease.Success() {
		return p.unknownUE(from, m)
	}
	// A connection's last message draws no error. Most often its UE was refused.
	if ue, found := p.misnamedByRANID(from, m.Connection()); found {
		p.ues.LetGoAndClear(ue)
	}
	return tally.Consumed
}

func (p *Procedures) strayDownlink(from gnbs.Peer, m message) tally.Outcome {
	c := m.Connection()
	isLate := p.ues.IsLateToSource(from, c)
	switch {
	case m.Kind == ngap.UEContextRelease.Request() && c.HasAMFID:
		if !isLate {
			p.endMisnamedByAMFID(from, c) // its RAN ID may be another UE's by now
		}
		p.completeRelease(from, c)
		return tally.Consumed
	case isLate:
		return tally.DropUnexpected
	case m.Kind == ngap.PathSwitch.Failure():
		return tally.DropUnexpected // its request was given up, and the UE is where it was
	case m.Kind == ngap.PathSwitch.Success() && c.HasAMFID:
		p.ues.EndAbandonedSource(from.AMF.Index, c.AMFID)
	}
	return p.unknownUE(from, m)
}

// completeRelease answers a Release Command, or the AMF would hold the UE until a timer ran out.
func (p *Procedures) completeRelease(to gnbs.Peer, c ngap.Connection) {
	if !c.HasRANID { // the Complete needs one
		c = ngap.Pair(c.AMFID, math.MaxUint32)
	}
	p.scratch.out = ngap.AppendReleaseComplete(p.scratch.out[:0], c)
	p.Post.TellAbout(to.Association(), c, p.scratch.out)
}

// unknownUE answers a message with an Error Indication, and ends what it misnames.
func (p *Procedures) unknownUE(from gnbs.Peer, m message) tally.Outcome {
	c := m.Connection()
	p.indicateError(from, m, c, p.causeOfStray(from.GNB, c))

	isHarmlessError := m.Procedure == ngap.ErrorIndication && !ues.IsFatalError(m.Message)
	if isHarmlessError {
		return tally.DropUnknownUE
	}
	if ue, found := p.misnamedByRANID(from, c); found {
		p.ues.End(ue, tally.ReleaseInconsistent)
	}
	p.endMisnamedByAMFID(from, c)
	return tally.DropUnknownUE
}

func (p *Procedures) causeOfStray(g *gnbs.GNB, c ngap.Connection) ngap.Cause {
	if !c.HasAMFID && !c.HasRANID {
		return ngap.CauseAbstractSyntax
	}
	if _, isInUse := p.ues.ByRANID(g, c); isInUse {
		return ngap.CauseInconsistentID
	}
	return ngap.CauseUnknownLocalID
}

// misnamedByRANID passes over a connection that is new: the pair is then of an earlier one.
func (p *Procedures) misnamedByRANID(from gnbs.Peer, c ngap.Connection) (bpf.UE, bool) {
	ue, found := p.ues.ByRANID(from.GNB, c)
	if !found || !c.HasAMFID || ue.Phase == bpf.PhaseNew {
		return bpf.UE{}, false
	}
	if from.IsGNB() {
		return ue, true
	}
	return ue, ue.AMF == from.AMF.Index && p.ues.HasReachedAMF(&ue)
}

func (p *Procedures) endMisnamedByAMFID(from gnbs.Peer, c ngap.Connection) {
	for _, leg := range p.misnamedByAMFID(from, c) {
		if !ues.HasJustLeft(leg, from.GNB, c) {
			p.ues.End(leg, tally.ReleaseInconsistent)
		}
	}
}

func (p *Procedures) misnamedByAMFID(from gnbs.Peer, c ngap.Connection) []bpf.UE {
	if !c.HasAMFID || !c.HasRANID {
		return nil
	}
	if !from.IsGNB() {
		return p.ues.ByAMFID(from.GNB, from.AMF.Index, c.AMFID)
	}
	ue, found := p.ues.ByFrontID(c.AMFID)
	if found && ue.GNB == from.ID && shm.OnAMF(ue.Phase) {
		return []bpf.UE{ue}
	}
	return nil
}
