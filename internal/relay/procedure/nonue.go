package procedure

import (
	"hash/crc32"

	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/post"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// The messages about no UE connection that are relayed as they are: paging, transfers, warnings,
// positioning, MBS and unknown ones. CheckMandatory also refuses one that names a UE, since its ID
// would pass untranslated.

func (p *Procedures) tellGNB(from gnbs.Peer, m message) tally.Outcome {
	if fault := node.CheckMandatory(m.Message); fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	queued := p.Post.Send(from.Front, post.NodeStream, m.pdu)
	if !queued {
		return tally.DropQueueFull
	}
	return tally.Relayed
}

// askGNB relays a message that the gNB may answer.
func (p *Procedures) askGNB(from gnbs.Peer, m message) tally.Outcome {
	result := p.tellGNB(from, m)
	if result == tally.Relayed && m.Type == ngap.Initiating {
		p.gnbs.Remember(from.GNB, gnbs.Topic{
			Procedure: m.Procedure,
			Subject:   node.SubjectOf(m.Message),
			AMF:       from.AMF.Index,
			Awaited:   m.Procedure != ngap.DownlinkNonUEAssociatedNRPPaTransport,
		})
	}
	return result
}

// toAsker relays an answer to the AMF that has waited longest for it.
func (p *Procedures) toAsker(from gnbs.Peer, m message) tally.Outcome {
	asker, found := p.gnbs.TakeAsker(from.GNB, m.Procedure, node.SubjectOf(m.Message))
	if !found {
		return tally.DropUnexpected
	}
	return p.toAMFs(from, m, from.Accepted&asker.Mask())
}

// toOneAMF relays a transfer or a request.
func (p *Procedures) toOneAMF(from gnbs.Peer, m message) tally.Outcome {
	subject := node.SubjectOf(m.Message)
	amf := p.amfForSubject(from.GNB, m, subject)
	if m.Procedure == ngap.DistributionSetup && from.Accepted != 0 {
		p.gnbs.Remember(from.GNB, gnbs.Topic{Procedure: m.Procedure, Subject: subject, AMF: amf})
	}
	return p.toAMFs(from, m, from.Accepted&amf.Mask())
}

// amfForSubject is the AMF that raised it or that the message names, or else one that has the
// message's target and will be the same for that subject.
func (p *Procedures) amfForSubject(g *gnbs.GNB, m message, subject node.Subject) bpf.AMFIndex {
	if amf, found := g.SpokeOf(subject); found {
		return amf
	}
	request := &p.scratch.request
	request.Read(m.Message)
	request.Site = g.Site()
	request.Among = g.Accepted
	if amf, found := p.pool.Table().ForIdentity(request); found {
		return amf
	}
	key := crc32.ChecksumIEEE([]byte(subject)) + uint32(g.ID)
	return p.pool.Table().ForNode(p.amfsForTransfer(g, node.TransferTarget(m.Message)), key)
}

// amfsForTransfer is a gNB's AMFs that also have the target, which is where an AMF passes a transfer
// on to (TS 38.413 §8.8.1). If none has, the target may be connected to one of them directly.
func (p *Procedures) amfsForTransfer(g *gnbs.GNB, target node.RANNodeID) bpf.AMFMask {
	for _, other := range p.gnbs.WithNodeID(target) {
		if both := g.Accepted & other.Accepted; both != 0 {
			return both
		}
	}
	return g.Accepted
}

// toAllAMFs relays an indication, unless it is about something that one AMF raised.
func (p *Procedures) toAllAMFs(from gnbs.Peer, m message) tally.Outcome {
	if amf, found := from.SpokeOf(node.SubjectOf(m.Message)); found {
		return p.toAMFs(from, m, amf.Mask())
	}
	return p.toAMFs(from, m, from.Accepted)
}

// unknownUplink gives a request to one AMF, since it may be one that gets an answer.
func (p *Procedures) unknownUplink(from gnbs.Peer, m message) tally.Outcome {
	if m.Type == ngap.Initiating {
		return p.toOneAMF(from, m)
	}
	return p.toAsker(from, m)
}

func (p *Procedures) toAMFs(from gnbs.Peer, m message, amfs bpf.AMFMask) tally.Outcome {
	if fault := node.CheckMandatory(m.Message); fault != nil {
		return p.refuseFaulty(from, m, fault)
	}
	if amfs == 0 {
		return tally.DropNoAMF
	}
	sent := p.gnbs.CopyTo(from.GNB, amfs, m.pdu)
	if sent == 0 {
		return tally.DropQueueFull
	}
	return tally.Relayed
}

// consume takes a gNB's answer to something that ngaplb does not wait for.
func (*Procedures) consume(gnbs.Peer, message) tally.Outcome { return tally.Consumed }
