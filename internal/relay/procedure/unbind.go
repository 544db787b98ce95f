package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
)

// releaseBinding takes a UE TNLA Binding Release Request (TS 38.413 §8.13.1), after which a UE's
// next message goes to another AMF of the set (TS 23.501 §5.21.2.2.1). With none, it is relayed.
func (p *Procedures) releaseBinding(from gnbs.Peer, m message) tally.Outcome {
	ue, found := p.ues.FromAMF(from, m.Connection(), m.Message)
	if !found || ue.Phase != bpf.PhaseActive {
		return p.downlink(from, m)
	}
	_, moved := p.ues.Inherit(ue, from.Serving()&^ue.AMF.Mask())
	if !moved {
		return p.downlink(from, m)
	}
	p.Post.SetSubject(ue.ID)
	return tally.Consumed
}
