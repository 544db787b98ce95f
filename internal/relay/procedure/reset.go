package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// NG Reset (TS 38.413 §8.7.4). An Acknowledge lists the items as they were received, unknown
// ones too.

// resetByGNB frees the connections, tells each AMF of its own, and answers when they have.
func (p *Procedures) resetByGNB(from gnbs.Peer, m message) tally.Outcome {
	if fault := node.CheckMandatory(m.Message); fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	cause, hasCause := m.Cause()
	if !hasCause {
		p.failRequest(from, m, ngap.CauseTransferSyntax)
		return tally.DropInvalid
	}

	g, list := from.GNB, m.AppendConnections(nil)
	var asked bpf.AMFMask
	if list == nil {
		p.gnbs.ForgetUEs(g)
		asked = p.gnbs.CopyTo(g, g.Accepted, m.pdu)
	} else {
		asked = p.resetListed(g, list, cause)
	}
	p.gnbs.AnswerAfter(g, ngap.NGReset, asked, ngap.AppendResetAcknowledge(nil, list))
	return tally.Consumed
}

func (p *Procedures) resetListed(g *gnbs.GNB, list []ngap.Connection, cause ngap.Cause) (asked bpf.AMFMask) {
	var byAMF [bpf.MaxAMFs][]ngap.Connection
	for _, item := range list {
		ue, found := p.ues.FromGNBList(g, item)
		if !found {
			continue
		}
		if p.ues.IsHeldByAMF(&ue) {
			byAMF[ue.AMF] = append(byAMF[ue.AMF], p.itemForAMF(ue, item))
		}
		p.ues.LetGo(ue)
	}
	for amf, own := range byAMF {
		if own == nil {
			continue
		}
		queued := p.Post.Tell(g.Links[amf].Back, ngap.AppendReset(nil, cause, own))
		if queued {
			asked |= bpf.AMFIndex(amf).Mask()
		}
	}
	return asked
}

// itemForAMF has the kinds of ID that the gNB gave, as far as the AMF knows them. The AMF would take
// the ID of a UE that is moving for its other leg.
func (p *Procedures) itemForAMF(ue bpf.UE, item ngap.Connection) ngap.Connection {
	c := ues.AtAMF(ue)
	wantsAMFID := item.HasAMFID || !c.HasRANID
	c.HasAMFID = c.HasAMFID && wantsAMFID && !p.ues.IsMoving(ue)
	wantsRANID := item.HasRANID || !c.HasAMFID
	c.HasRANID = c.HasRANID && wantsRANID
	return c
}

// resetAnswer takes an AMF's Acknowledge, of a gNB's NG Reset or of ngaplb's own.
func (p *Procedures) resetAnswer(from gnbs.Peer, m message) tally.Outcome {
	p.gnbs.TakeAnswer(from, m.Message)
	return tally.Consumed
}

// resetByAMF is answered here. The gNB sees only Release Commands, for that AMF's UEs, which the
// sweeper sends.
func (p *Procedures) resetByAMF(from gnbs.Peer, m message) tally.Outcome {
	if fault := node.CheckMandatory(m.Message); fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	list := m.AppendConnections(nil)
	if list == nil {
		p.gnbs.ResetLink(from.GNB, from.AMF)
	}
	for _, item := range list {
		p.resetItemOfAMF(from, m, item)
	}
	p.ues.HurrySweeper()
	p.Post.Tell(from.Association(), ngap.AppendResetAcknowledge(nil, list))
	return tally.Consumed
}

func (p *Procedures) resetItemOfAMF(from gnbs.Peer, m message, item ngap.Connection) {
	ue, found := p.ues.FromAMF(from, item, m.Message)
	if !found && item.HasAMFID {
		ue, found = p.ues.FromAMF(from, ngap.Connection{AMFID: item.AMFID, HasAMFID: true}, m.Message)
	}
	switch {
	case !found:
	case ue.Phase == bpf.PhaseSwitching:
		p.ues.LoseSwitch(ue)
	case ue.Phase == bpf.PhaseTarget:
		p.ues.Forget(ue.ID)
	default:
		p.ues.Orphan(ue, tally.ReleaseAMFReset)
	}
}
