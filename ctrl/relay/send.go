package relay

import (
	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// spliceGrowth is more than relaying adds to a message.
const spliceGrowth = 32

// streamFor is a UE's stream: never 0, which is for node messages, unless the peer has no other.
func (r *Relay) streamFor(id sctp.ID, key uint8) uint16 {
	if streams := r.Memory.Associations[id].OutStreams; streams > 1 {
		return 1 + uint16(key%(streams-1))
	}
	return 0
}

// transmit queues a message. The caller has seen that there is room, unless the message is one
// of the few that may exceed it.
func (r *Relay) transmit(id sctp.ID, stream uint16, pdu []byte) bool {
	if r.SCTP.SendUrgent(id, stream, pdu) != nil {
		return false
	}
	r.trace(id, stream, pdu, true)
	return true
}

// originate sends a message in ngaplb's own name.
func (r *Relay) originate(id sctp.ID, stream uint16, pdu []byte) bool {
	sent := r.transmit(id, stream, pdu)
	if sent {
		r.counts.generated++
	} else {
		r.counts.unsent++
	}
	return sent
}

// answer sends a node message of ngaplb's own.
func (r *Relay) answer(to origin, pdu []byte) { r.originate(to.association(), 0, pdu) }

// answerAbout sends a message of ngaplb's own about a connection that it has no entry for.
func (r *Relay) answerAbout(to origin, c ngap.Connection, pdu []byte) {
	key := uint8(c.RANID)
	if !c.HasRANID {
		key = uint8(c.AMFID)
	}
	r.originate(to.association(), r.streamFor(to.association(), key), pdu)
}

// indicateError answers the message in hand with an Error Indication, unless it is one itself, or
// its sender is not even reading.
func (r *Relay) indicateError(to origin, c ngap.Connection, cause ngap.Cause) {
	switch pdu := ngap.AppendErrorIndication(r.out[:0], c, cause); {
	case r.message.Procedure == ngap.ErrorIndication || !r.SCTP.Room(to.association(), len(pdu)):
	case c.HasAMFID || c.HasRANID:
		r.answerAbout(to, c, pdu)
	default:
		r.answer(to, pdu)
	}
}

// forward relays a UE's message with this ID in it. It releases the UE if it cannot.
func (r *Relay) forward(m *ngap.Message, to sctp.ID, ue bpf.UE, id ngap.AMFUEID) outcome {
	m.SetIDs(id)
	r.out = m.Append(r.out[:0])
	if r.transmit(to, r.streamFor(to, ue.StreamKey), r.out) {
		return relayed
	}
	if current, ok := r.Memory.UE(ue.ID); ok {
		r.end(current, releaseUndeliverable)
	}
	return dropQueueFull
}

// forwardNode relays the message in hand as it is.
func (r *Relay) forwardNode(to sctp.ID) outcome {
	if !r.transmit(to, 0, r.pdu) {
		return dropQueueFull
	}
	return relayed
}

// backlog is what to do with an uplink message for an AMF.
type backlog int

const (
	hasRoom  backlog = iota
	waitable         // its queue is full, but empties so fast that the gNB may as well be held back
	tooSlow          // holding the gNB back for it would hurt the other AMFs' UEs
)

func (r *Relay) backlogAt(g *gnb, amf bpf.AMFIndex) backlog {
	switch back := g.Links[amf].Back; {
	case r.SCTP.Room(back, len(r.pdu)+spliceGrowth):
		return hasRoom
	case r.SCTP.Draining(back):
		return waitable
	}
	return tooSlow
}
