package procedure

import (
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap/node"
)

// amfStatus takes an AMF Status Indication (TS 38.413 §8.7.6). It changes steering, and stops here.
func (p *Procedures) amfStatus(from gnbs.Peer, m message) tally.Outcome {
	guamis, fault := node.ReadUnavailable(m.Message)
	if fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	p.pool.Withdraw(from.AMF, guamis)
	return tally.Consumed
}
