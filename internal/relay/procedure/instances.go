package procedure

import (
	"fmt"
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/instances"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// A Path Switch whose source is behind another instance. ues/arrival.go has the target's state, and
// ues/loan.go the source's.
//
//	target: Ask ─▶ source: Answer ─▶ target: as pathswitch.go, then Report ─▶ source frees its leg

// pathSwitchFromInstance takes a request whose source ID is in another member's range.
func (p *Procedures) pathSwitchFromInstance(from gnbs.Peer, m message, source ngap.AMFUEID, ran ngap.RANID) tally.Outcome {
	g := from.GNB
	holder, isTaken := p.Memory.UEByRANID(g.ID, bpf.RANID(ran))
	isRepeated := isTaken && ues.CameAs(holder, source)
	switch {
	case isRepeated && ues.IsInquiry(holder): // the first will be answered
		return tally.Consumed
	case isRepeated && p.ues.HasReachedAMF(&holder):
		return p.ues.ToAMF(m.Message, g, holder)
	case isTaken:
		p.ues.Replace(holder)
	}
	result := p.ues.BeginInquiry(g, ran, bpf.FrontID(source), m.Message)
	if result != tally.Kept {
		p.ues.FailSwitch(g, ngap.Pair(source, ran), m.SessionsToSwitch(), ngap.CauseOverload)
	}
	return result
}

// fromInquiry takes what the target gNB sends before the AMF is known.
func (p *Procedures) fromInquiry(m message, inquiry bpf.UE) tally.Outcome {
	if ues.IsLastUplink(m.Message) {
		p.ues.LetGo(inquiry)
		return tally.Consumed
	}
	return p.ues.KeepBehindRequest(inquiry, m.Message)
}

// ReceiveDatagram takes one that came to the instances' port, in a step of its own.
func (p *Procedures) ReceiveDatagram(from netip.AddrPort, data []byte) {
	m, isAboutMove := p.instances.Receive(from, data)
	if !isAboutMove {
		return
	}
	switch m.Kind {
	case instancewire.Ask:
		p.answerAsk(m.Move)
	case instancewire.Answer:
		p.takeAnswer(m)
	case instancewire.FollowUp:
		p.instances.Send(instancewire.Message{Kind: instancewire.Report, Move: m.Move, Outcome: p.ues.OutcomeOf(m.Move)})
	case instancewire.Report:
		p.takeReport(m)
	}
	p.gnbs.Commit()
}

func (p *Procedures) answerAsk(move instancewire.Move) {
	answer := instancewire.Message{Kind: instancewire.Answer, Move: move}
	answer.Verdict, answer.UE = p.lend(move)
	p.instances.Send(answer)
}

func (p *Procedures) lend(move instancewire.Move) (instancewire.Verdict, instancewire.UE) {
	ue, found := p.findSource(ngap.AMFUEID(move.Source))
	if !found {
		return instancewire.Unknown, instancewire.UE{}
	}
	isLent := p.ues.Lend(ue, move)
	if !isLent {
		return instancewire.Busy, instancewire.UE{}
	}
	amf := p.pool.Describe(p.pool.At(ue.AMF))
	return instancewire.Lent, instancewire.UE{AMF: amf, AMFID: ue.AMFID, Network: ue.Network, Why: ue.Why, Narrowed: ue.Narrowed}
}

func (p *Procedures) takeAnswer(m instancewire.Message) {
	inquiry, isWaiting := p.ues.Inquiry(m.Move)
	if !isWaiting {
		return
	}
	p.Post.SetSubject(inquiry.ID)
	switch m.Verdict {
	case instancewire.Unknown:
		p.ues.FailInquiry(inquiry, ngap.CauseUnknownLocalID, tally.DropUnknownUE)
	case instancewire.Busy: // the other switch may yet fail
		p.instances.KeepAsking(m.Move, tally.DropMoving)
	case instancewire.Lent:
		p.switchAtAMF(inquiry, m)
	}
}

func (p *Procedures) switchAtAMF(inquiry bpf.UE, answer instancewire.Message) {
	g := p.gnbs.At(inquiry.GNB)
	a, isInPool := p.pool.Recognize(answer.UE.AMF)
	if !isInPool {
		p.noteUnreachedAMF(answer.UE.AMF, "is not in this instance's pool", "give every instance the same AMFs")
		p.ues.FailInquiry(inquiry, ngap.CauseNoTransport, tally.DropNoAMF)
		return
	}
	if !g.Accepted.Has(a.Index) {
		p.noteUnreachedAMF(answer.UE.AMF, "has no link for "+g.Label(), fmt.Sprintf("see why with `ngaplb ctl amf show %s`", a.Name))
		p.ues.FailInquiry(inquiry, ngap.CauseNoTransport, tally.DropNoAMF)
		return
	}
	switch p.gnbs.BacklogAt(g, a.Index, p.ues.KeptSize(inquiry)) {
	case gnbs.HasRoom:
		p.ues.CompleteInquiry(inquiry, a.Index, answer.UE)
	case gnbs.Waitable: // the next answer may find room
		p.instances.KeepAsking(answer.Move, tally.DropQueueFull)
	case gnbs.TooSlow:
		p.ues.FailInquiry(inquiry, ngap.CauseNoTransport, tally.DropNoAMF)
	}
}

func (p *Procedures) noteUnreachedAMF(amf instancewire.AMF, problem, fix string) {
	where := fmt.Sprint(amf.Endpoints())
	p.Incidents.Note(p.Clock(), where, api.Warning{
		Kind:    api.WarnInstanceAMF,
		Problem: fmt.Sprintf("an Xn handover from another instance failed, since the UE's AMF %s %s", where, problem),
		Fix:     fix,
	})
}

func (p *Procedures) takeReport(m instancewire.Message) {
	if m.Outcome != instancewire.Pending {
		p.instances.Close(m.Move)
		p.ues.EndLoan(m.Move, m.Outcome)
	}
}

// TickInstances repeats the open questions, and gives up those whose time is up.
func (p *Procedures) TickInstances(now bpf.Instant, lag time.Duration) {
	for _, q := range p.instances.Tick(now, lag) {
		if q.Kind == instancewire.Ask {
			p.giveUpAsking(q)
		} else {
			p.ues.EndLoan(q.Move, instancewire.Lost)
		}
		p.gnbs.Commit()
	}
}

func (p *Procedures) giveUpAsking(q *instances.Question) {
	inquiry, isWaiting := p.ues.Inquiry(q.Move)
	if !isWaiting {
		return
	}
	if q.Hindrance == tally.DropInstanceSilent {
		p.instances.NoteSilence(q)
	}
	p.ues.FailInquiry(inquiry, ngap.CauseNoTransport, q.Hindrance)
}
