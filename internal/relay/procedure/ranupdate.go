package procedure

import (
	"fmt"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// RAN Configuration Update (TS 38.413 §8.7.2). It succeeds unless an AMF fails it and none accepts
// it: one AMF's silence must not keep a cell down. gnbs/update.go keeps what follows from it.

func (p *Procedures) ranUpdate(from gnbs.Peer, m message) tally.Outcome {
	who, fault := node.ReadRANNode(m.Message)
	if fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	namesAnotherGNB := who.ID != from.NodeID() && p.gnbs.WithNodeID(who.ID) != nil
	if namesAnotherGNB {
		return p.refuseSecondAssociation(from)
	}
	p.gnbs.BeginUpdate(from.GNB, m.pdu)
	return tally.Consumed
}

// refuseSecondAssociation fails the update with which a gNB adds an association to those that it
// has (TS 38.412 §7). ngaplb takes one for each gNB.
func (p *Procedures) refuseSecondAssociation(from gnbs.Peer) tally.Outcome {
	p.Log.Warn("refused a RAN Configuration Update on a gNB's second association", from.Attrs()...)
	p.Incidents.Note(p.Clock(), "", api.Warning{
		Kind:    api.WarnSecondAssociation,
		Problem: fmt.Sprintf("%v tried to add a second association to a gNB, and was refused", from.Address),
		Fix:     "configure the gNB for one association to ngaplb, which may be multihomed",
	})
	p.Post.Tell(from.Association(), node.Failure(ngap.RANConfigurationUpdate, ngap.CauseWrongState, time.Minute))
	return tally.DropNotSetUp
}

func (p *Procedures) ranUpdateAnswer(from gnbs.Peer, m message) tally.Outcome {
	if m.Type == ngap.Unsuccessful {
		cause, _ := m.Cause()
		p.gnbs.UpdateFailed(from.GNB, from.AMF.Index, cause, node.TimeToWait(m.Message))
	} else {
		p.gnbs.UpdateAccepted(from.GNB, from.AMF.Index)
	}
	p.gnbs.TakeAnswer(from, m.Message)
	return tally.Consumed
}
