package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// uplink relays a gNB's message about a UE connection.
func (p *Procedures) uplink(from gnbs.Peer, m message) tally.Outcome {
	ue, found := p.ues.FromGNB(from.GNB, m.Message)
	if !found {
		return p.strayUplink(from, m)
	}
	p.Post.SetSubject(ue.ID)
	switch {
	case ues.IsInquiry(ue):
		return p.fromInquiry(m, ue)
	case ue.Phase == bpf.PhaseSwitching:
		return p.fromStandIn(from, m, ue)
	case ue.Phase == bpf.PhaseTarget:
		ue = p.fromTargetLeg(m, ue)
	}

	ue = p.ues.Settle(ue)
	if !p.Memory.KnownToAMF(&ue) {
		return p.uplinkWithoutAMF(m, ue)
	}
	if ues.MustWait(ue, m.Message) {
		return p.ues.KeepWaiting(ue, m.Message)
	}

	isLast := ues.IsLastUplink(m.Message)
	backlog := p.gnbs.BacklogAt(from.GNB, ue.AMF, len(m.pdu))
	if backlog == gnbs.Waitable {
		return tally.Held
	}
	if backlog == gnbs.TooSlow && !isLast { // the queue's margin is for messages that end a connection
		p.ues.End(ue, tally.ReleaseUndeliverable)
		return tally.DropQueueFull
	}

	result := p.ues.ToAMF(m.Message, from.GNB, ue)
	if isLast || p.endsTargetLeg(m, ue) {
		p.ues.Forget(ue.ID)
	}
	return result
}

// uplinkWithoutAMF takes a message for a connection that ngaplb is releasing.
func (p *Procedures) uplinkWithoutAMF(m message, ue bpf.UE) tally.Outcome {
	gnbHasLetGo := m.Kind == ngap.UEContextRelease.Success() || m.Procedure == ngap.ErrorIndication
	if gnbHasLetGo || ue.Phase == bpf.PhaseTarget {
		p.ues.Forget(ue.ID)
		return tally.Consumed
	}
	p.ues.SendRelease(ue)
	return tally.DropUEReleased
}
