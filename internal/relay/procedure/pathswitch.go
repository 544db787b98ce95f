package procedure

import (
	"fmt"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// Path Switch (TS 38.413 §8.4.4). The request comes from the target gNB with the front ID that the
// source had. Until the AMF answers, the UE has a stand-in there: see ues/standin.go.

func (p *Procedures) pathSwitch(from gnbs.Peer, m message) tally.Outcome {
	g := from.GNB
	source, hasSource := m.IDIn(ngap.IESourceAMFUEID)
	ran, hasRANID := m.RANID()
	if !hasSource || !hasRANID {
		p.indicateError(from, m, m.Connection(), ngap.CauseAbstractSyntax)
		return tally.DropInvalid
	}
	if p.isOfAnotherInstance(source) {
		return p.pathSwitchFromInstance(from, m, source, ran)
	}
	sessions := m.SessionsToSwitch()
	fail := func(cause ngap.Cause) { p.ues.FailSwitch(g, ngap.Pair(source, ran), sessions, cause) }

	ue, found := p.findSource(source)
	if !found {
		p.noteIfForeign(g, source)
		fail(ngap.CauseUnknownLocalID)
		return tally.DropUnknownUE
	}
	p.Post.SetSubject(ue.ID)
	if ues.IsLent(ue) {
		fail(ngap.CauseNoTransport)
		return tally.DropMoving
	}

	backlog := p.gnbs.BacklogAt(g, ue.AMF, len(m.pdu))
	if !g.Accepted.Has(ue.AMF) || backlog == gnbs.TooSlow {
		fail(ngap.CauseNoTransport)
		return tally.DropNoAMF
	}
	if backlog == gnbs.Waitable {
		return tally.Held
	}

	holder, isTaken := p.Memory.UEByRANID(g.ID, bpf.RANID(ran))
	switch {
	case !isTaken:
	case holder.ID == ue.ID: // it is not moving
		return p.ues.ToAMF(m.Message, g, ue)
	case ues.StandsInFor(holder, ue): // it asks again
		p.ues.Forget(holder.ID)
	default:
		p.ues.Replace(holder)
	}
	standIn, begun := p.ues.BeginSwitch(ue, g, ran, sessions)
	if !begun {
		fail(ngap.CauseOverload)
		return tally.DropUELimit
	}
	return p.ues.ToAMF(m.Message, g, standIn)
}

// isOfAnotherInstance looks in the table too: a connection keeps its ID through a change of `instance`.
func (p *Procedures) isOfAnotherInstance(source ngap.AMFUEID) bool {
	if _, isMembers := p.instances.OwnerOf(source); !isMembers {
		return false
	}
	_, isHere := p.ues.ByFrontID(source)
	return !isHere
}

// findSource finds a connection that its AMF could move.
func (p *Procedures) findSource(id ngap.AMFUEID) (bpf.UE, bool) {
	ue, found := p.ues.ByFrontID(id)
	if !found {
		return ue, false
	}
	ue = p.ues.Settle(ue)
	return ue, p.Memory.KnownToAMF(&ue) && shm.HasAMFID(ue.Phase)
}

// noteIfForeign tells the operator of a Path Switch with an ID that no listed instance gives.
func (p *Procedures) noteIfForeign(g *gnbs.GNB, source ngap.AMFUEID) {
	first, size := p.Config.FrontIDs()
	if source < ngap.AMFUEID(first) || source >= ngap.AMFUEID(first+size) {
		p.Incidents.Note(p.Clock(), "", api.Warning{
			Kind:    api.WarnForeignPathSwitch,
			Problem: fmt.Sprintf("Xn handovers fail from gNBs that are not behind this ngaplb or one of its instances; the latest was to %s", g.Label()),
			Fix:     "put the neighbouring gNBs behind ngaplb too, and list every ngaplb under `instances`; or have them hand over by N2",
		})
	}
}

// fromStandIn relays what the target gNB sends before the answer.
func (p *Procedures) fromStandIn(from gnbs.Peer, m message, standIn bpf.UE) tally.Outcome {
	if !p.ues.HasReachedAMF(&standIn) {
		p.ues.LoseSwitch(standIn)
		return tally.DropUEReleased
	}
	result := p.ues.ToAMF(m.Message, from.GNB, standIn)
	if ues.IsLastUplink(m.Message) {
		p.ues.LetGo(standIn)
	}
	return result
}

// toStandIn relays what the AMF sends to the target gNB, which is most often the answer.
func (p *Procedures) toStandIn(from gnbs.Peer, m message, standIn bpf.UE) tally.Outcome {
	p.Post.SetSubject(standIn.Partner)
	if m.Kind == ngap.PathSwitch.Success() {
		return p.pathSwitchAcknowledge(from, m, standIn)
	}
	if m.Kind == ngap.UEContextRelease.Request() || ues.IsFatalError(m.Message) {
		p.ues.EndSource(standIn)
	}
	p.completeReleaseCommand(m, standIn)
	result := p.ues.ToGNB(m.Message, from.GNB, standIn)
	endsSwitch := m.Procedure == ngap.PathSwitch || m.Procedure == ngap.ErrorIndication
	if endsSwitch {
		p.ues.CancelSwitch(standIn)
	}
	return result
}

func (p *Procedures) pathSwitchAcknowledge(from gnbs.Peer, m message, standIn bpf.UE) tally.Outcome {
	if p.ues.HasMovedOn(standIn) {
		p.ues.Forget(standIn.ID)
		return p.ues.ToGNB(m.Message, from.GNB, standIn)
	}
	ue := p.ues.CompleteSwitch(standIn, m.Message)
	return p.ues.ToGNB(m.Message, from.GNB, ue)
}
