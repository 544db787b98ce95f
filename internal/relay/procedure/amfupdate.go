package procedure

import (
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap/node"
)

// amfUpdate takes an AMF Configuration Update (TS 38.413 §8.7.3). It changes steering, and stops here.
func (p *Procedures) amfUpdate(from gnbs.Peer, m message) tally.Outcome {
	fault := p.pool.UpdateProfile(from.AMF, m.Message)
	if fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	p.Post.Tell(from.Association(), node.AcknowledgeAMFUpdate(m.Message))
	return tally.Consumed
}
