package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// downlink relays an AMF's message about a UE connection.
func (p *Procedures) downlink(from gnbs.Peer, m message) tally.Outcome {
	ue, found := p.ues.FromAMF(from, m.Connection(), m.Message)
	if !found {
		ue, found = p.takeOver(from, m)
	}
	if !found {
		return p.strayDownlink(from, m)
	}
	if ue.Phase == bpf.PhaseSwitching {
		return p.toStandIn(from, m, ue)
	}
	p.Post.SetSubject(ue.ID)

	ue = p.ues.FollowAMF(ue, m.Message)
	p.completeReleaseCommand(m, ue)
	result := p.ues.ToGNB(m.Message, from.GNB, ue)
	if ues.IsFatalError(m.Message) {
		p.ues.Forget(ue.ID)
	} else if ue.Waiting != 0 {
		p.ues.SendWaiting(ue.ID)
	}
	return result
}

// completeReleaseCommand adds the RAN ID to one that lacks it: several gNBs ignore that form, and
// one dies of it.
func (p *Procedures) completeReleaseCommand(m message, ue bpf.UE) {
	if m.Kind == ngap.UEContextRelease.Request() && ue.Phase != bpf.PhaseTarget {
		m.CompletePair(p.scratch.pair[:], ngap.RANID(ue.RAN))
	}
}
