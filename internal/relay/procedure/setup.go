package procedure

import (
	"fmt"

	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// NG Setup (TS 38.413 §8.7.1). The request is replayed to every AMF, and gnbs/setup.go answers it
// once, when they have.

func (p *Procedures) setup(from gnbs.Peer, m message) tally.Outcome {
	who, fault := node.ReadRANNode(m.Message)
	if fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	// A gNB may reconnect before its old association is found dead. No AMF may see it twice.
	for _, old := range p.gnbs.WithNodeID(who.ID) {
		if old != from.GNB {
			p.noteReplacement(old, from.GNB, who)
			p.gnbs.Drop(old, "its Global RAN Node ID was set up again from "+from.Address.String())
		}
	}
	p.gnbs.BeginSetup(from.GNB, m.pdu, who)
	return tally.Consumed
}

// noteReplacement tells two gNBs with one ID from one that has reconnected: they differ in address
// or name, or it happens again.
func (p *Procedures) noteReplacement(old, fresh *gnbs.GNB, who node.RANNode) {
	if old.HasLeft() {
		return
	}
	noted := p.Incidents.Note(p.Clock(), string(who.ID), api.Warning{
		Kind:    api.WarnDuplicateGNB,
		Problem: fmt.Sprintf("two gNBs evict each other with one Global RAN Node ID, %s: from %v and %v", who.ID, old.Address, fresh.Address),
		Fix:     "give each gNB its own gNB ID; if it is one gNB that keeps reconnecting, find out why",
	})
	isAnother := old.Address.Addr() != fresh.Address.Addr() || old.Name() != who.Name
	isRepeated := noted.Count > 1
	noted.Hidden = !isAnother && !isRepeated
	noted.Degrades = isRepeated
}

func (p *Procedures) setupAnswer(from gnbs.Peer, m message) tally.Outcome {
	if !from.IsSettingUp(from.AMF.Index) {
		return tally.DropUnexpected
	}
	if m.Type != ngap.Successful {
		cause, _ := m.Cause()
		return p.setupRefused(from, m, cause)
	}
	fault := p.pool.LearnProfile(from.AMF, m.Message, m.pdu)
	if fault != nil {
		p.Log.Warn("an AMF's NG Setup Response is faulty", from.Attrs("error", fault)...)
		return p.setupRefused(from, m, fault.Cause)
	}
	p.gnbs.LinkAccepted(from.GNB, from.AMF)
	return tally.Consumed
}

func (p *Procedures) setupRefused(from gnbs.Peer, m message, cause ngap.Cause) tally.Outcome {
	p.Log.Warn("an AMF refused a gNB", from.Attrs("cause", cause)...)
	p.gnbs.LinkRefused(from.GNB, from.AMF, cause, node.TimeToWait(m.Message))
	return tally.Consumed
}
