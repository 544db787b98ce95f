package procedure

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sctp"
)

// Messages that cannot be acted on (TS 38.413 §10).

const noTimeToWait time.Duration = 0

func (p *Procedures) refuseMalformed(from gnbs.Peer, m message, err error) tally.Outcome {
	p.Log.Debug("dropped a malformed message", from.Attrs("error", err)...)
	if err != ngap.ErrHeader {
		p.failRequest(from, m, ngap.CauseTransferSyntax)
	}
	return tally.DropMalformed
}

// refuseFaulty drops a message that is well formed but must not be acted on.
func (p *Procedures) refuseFaulty(from gnbs.Peer, m message, fault *node.Fault) tally.Outcome {
	p.Log.Warn("refused a faulty message", from.Attrs("message", m.Kind, "error", fault)...)
	if _, hasAnswer := m.Procedure.Success().Describe(); !hasAnswer {
		p.indicateError(from, m, ngap.Connection{}, fault.Cause)
	}
	p.failRequest(from, m, fault.Cause)
	return tally.DropInvalid
}

// refuseBeforeSetup drops what a gNB sends before its NG Setup is answered.
func (p *Procedures) refuseBeforeSetup(from gnbs.Peer, m message) tally.Outcome {
	if m.Kind == ngap.RANConfigurationUpdate.Request() {
		return p.refuseSecondAssociation(from)
	}
	p.indicateError(from, m, m.Connection(), ngap.CauseWrongState)
	return tally.DropNotSetUp
}

// failRequest answers a faulty request that its sender would otherwise wait for.
func (p *Procedures) failRequest(from gnbs.Peer, m message, cause ngap.Cause) {
	switch {
	case m.Type != ngap.Initiating:
	case isAnsweredHere(from, m.Procedure):
		p.Post.Tell(from.Association(), node.Failure(m.Procedure, cause, noTimeToWait))
	case m.Procedure == ngap.NGReset: // which has no Failure
		p.indicateError(from, m, ngap.Connection{}, cause)
	}
}

func isAnsweredHere(from gnbs.Peer, request ngap.Procedure) bool {
	if from.IsGNB() {
		return request == ngap.NGSetup || request == ngap.RANConfigurationUpdate
	}
	return request == ngap.AMFConfigurationUpdate
}

// indicateError answers a message with an Error Indication about c, unless it is one itself, or its
// sender is not even reading.
func (p *Procedures) indicateError(to gnbs.Peer, m message, c ngap.Connection, cause ngap.Cause) {
	pdu := ngap.AppendErrorIndication(p.scratch.out[:0], c, cause)
	p.scratch.out = pdu
	switch {
	case m.Procedure == ngap.ErrorIndication || !p.SCTP.Room(to.Association(), len(pdu)):
	case c.HasAMFID || c.HasRANID:
		p.Post.TellAbout(to.Association(), c, pdu)
	default:
		p.Post.Tell(to.Association(), pdu)
	}
}

// Oversized takes the start of a message that was discarded for its size. It releases the message's
// UE, which would otherwise wait for what never comes.
func (p *Procedures) Oversized(id sctp.ID, head []byte) {
	p.Counts.Receive(tally.DropOversized)
	from, isKnown := p.gnbs.PeerOf(id)
	if !isKnown {
		return
	}
	p.Log.Warn("dropped a message over limits.message_size", from.Attrs()...)
	ran, hasRANID := ngap.PeekRANID(head)
	if !hasRANID {
		return
	}
	ue, found := p.Memory.UEByRANID(from.ID, bpf.RANID(ran))
	isSenders := from.IsGNB() || from.AMF.Index == ue.AMF
	isInitial := from.IsGNB() && from.Ready && ngap.Procedure(head[1]) == ngap.InitialUEMessage
	if found && isSenders {
		p.ues.End(ue, tally.ReleaseUndeliverable)
	} else if !found && isInitial {
		p.ues.Refuse(from.GNB, ran, tally.ReleaseUndeliverable)
	}
}
