package procedure

import (
	"fmt"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/routing"
)

// initial steers an Initial UE Message (TS 38.413 §8.6.1), and makes its UE connection.
func (p *Procedures) initial(from gnbs.Peer, m message) tally.Outcome {
	g := from.GNB
	ran, hasRANID := m.RANID()
	if !hasRANID || m.IDCount() > 0 {
		p.indicateError(from, m, m.Connection(), ngap.CauseAbstractSyntax)
		return tally.DropInvalid
	}
	among, mustWait := p.amfsWithRoom(g, m)
	if mustWait {
		return tally.Held
	}

	// A gNB that uses a RAN ID again has let go of the old connection.
	var clearing bpf.AMFMask
	if old, isTaken := p.Memory.UEByRANID(g.ID, bpf.RANID(ran)); isTaken {
		hadReachedAMF := p.ues.Replace(old)
		if hadReachedAMF {
			clearing = old.AMF.Mask()
		}
	}

	request := &p.scratch.request
	request.Read(m.Message)
	id, refusal := p.ues.Admit(g, request.Cause.HasPriority())
	if id == 0 {
		p.ues.Refuse(g, ran, tally.ReleaseRefused)
		return refusal
	}
	p.Post.SetSubject(id)

	p.completeRequest(request, g, among, id)
	choice := p.pool.Table().Choose(request)
	if choice.Refusal != routing.NotRefused {
		p.ues.Forget(id)
		p.ues.Refuse(g, ran, tally.ReleaseRefused)
		return p.noteRefusal(g, request, choice.Refusal)
	}
	ue, begun := p.ues.Begin(g, ran, request, choice)
	if !begun {
		p.ues.Refuse(g, ran, tally.ReleaseRefused)
		return tally.DropNoAMF
	}

	// free5GC finds a returning UE by the IE alone, which several gNBs get wrong.
	if p.Config.RepairSTMSI && ue.Why == bpf.WhyNASIdentity && request.IE != choice.Identity.Short() {
		m.Set(choice.Identity.STMSIIE())
	}
	// Open5GS refuses a RAN ID that it still holds, so this waits until that is cleared.
	if clearing.Has(ue.AMF) {
		p.gnbs.AwaitClears(g, ue.AMF, id)
		return p.ues.KeepWaiting(ue, m.Message)
	}
	return p.ues.ToAMF(m.Message, g, ue)
}

// amfsWithRoom leaves out those that are too slow. One that will soon have room is waited for.
func (p *Procedures) amfsWithRoom(g *gnbs.GNB, m message) (among bpf.AMFMask, mustWait bool) {
	for amf := range g.Serving().All() {
		switch p.gnbs.BacklogAt(g, amf, len(m.pdu)) {
		case gnbs.Waitable:
			return 0, true
		case gnbs.HasRoom:
			among |= amf.Mask()
		}
	}
	return among, false
}

// completeRequest adds what the request's message does not say.
func (p *Procedures) completeRequest(request *routing.Request, g *gnbs.GNB, among bpf.AMFMask, id bpf.FrontID) {
	request.Site = g.Site()
	request.Among = among
	request.ID = id
	if p.pool.Table().Policy.Shedding {
		request.Lot = p.gnbs.DrawLot(g)
	}
}

func (p *Procedures) noteRefusal(g *gnbs.GNB, request *routing.Request, why routing.Refusal) tally.Outcome {
	switch why {
	case routing.Overloaded:
		return tally.DropOverload
	case routing.NoneMayServe:
		where := request.Network().String()
		if request.TAC != ngap.NoTAC {
			where += fmt.Sprint(", TAC ", request.TAC)
		}
		p.Incidents.Note(p.Clock(), "", api.Warning{
			Kind:    api.WarnUnservedUEs,
			Problem: fmt.Sprintf("UEs are refused, since no AMF that is up may serve them; the latest was in %s, at %s", where, g.Label()),
			Fix:     "bring up an AMF of that PLMN, or widen the AMFs' tacs, slices, gnbs or dedicated",
		})
	}
	return tally.DropNoAMF
}
