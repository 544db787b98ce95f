package procedure

import (
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap/node"
)

// Overload Start and Stop (TS 38.413 §8.7.7, §8.7.8). What an AMF says on any association holds
// for all its gNBs, and steering carries it out.

func (p *Procedures) overloadStart(from gnbs.Peer, m message) tally.Outcome {
	if _, fault := node.ReadOverload(m.Message); fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	p.gnbs.StartOverload(from.GNB, from.AMF, m.pdu)
	return tally.Consumed
}

func (p *Procedures) overloadStop(from gnbs.Peer, _ message) tally.Outcome {
	p.gnbs.StopOverload(from.AMF)
	return tally.Consumed
}
