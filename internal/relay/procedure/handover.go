package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// N2 handover (TS 38.413 §8.4.1 to §8.4.5). The source leg is an ordinary connection until its
// release. The target leg is another, with a front ID of its own, on the same AMF.

// handoverRequest makes the target leg, which has no RAN ID until the Acknowledge.
func (p *Procedures) handoverRequest(from gnbs.Peer, m message) tally.Outcome {
	c := m.Connection()
	if !c.HasAMFID {
		return p.unknownUE(from, m)
	}
	leg, begun := p.ues.BeginTarget(from, c.AMFID)
	if !begun {
		p.Post.TellAbout(from.Association(), c, ngap.AppendHandoverFailure(nil, c.AMFID, ngap.CauseOverload))
		return tally.DropUELimit
	}
	p.Post.SetSubject(leg.ID)
	return p.ues.ToGNB(m.Message, from.GNB, leg)
}

// fromTargetLeg takes the RAN ID from the Acknowledge, before uplink relays that.
func (p *Procedures) fromTargetLeg(m message, leg bpf.UE) bpf.UE {
	ran, hasRANID := m.RANID()
	if !hasRANID || m.Kind != ngap.HandoverResourceAllocation.Success() {
		return leg
	}
	return p.ues.CompleteTarget(leg, ran)
}

// endsTargetLeg tells a Handover Failure. But a leg that shares its AMF-side ID with the source is
// kept, so that the Release Command for it does not hit the source.
func (p *Procedures) endsTargetLeg(m message, leg bpf.UE) bool {
	return m.Kind == ngap.HandoverResourceAllocation.Failure() && !p.ues.SharesAMFID(leg)
}
