// Package post queues the messages that the relay sends, and traces all that it sends or receives.
package post

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

const (
	// NodeStream is the stream of the messages that are about no UE (TS 38.412 §7).
	NodeStream = 0
	// SpliceGrowth is more than relaying adds to a message.
	SpliceGrowth = 32
)

// Sender is the SCTP endpoint's queues.
type Sender interface {
	SendUrgent(id sctp.ID, stream uint16, pdu []byte) error
}

// Post is the one way out for messages.
type Post struct {
	memory *shm.Memory
	sender Sender
	counts *tally.Counts

	tracer  Tracer
	subject bpf.FrontID
	traced  []Leg
}

// New makes one.
func New(memory *shm.Memory, sender Sender, counts *tally.Counts, tracer Tracer) *Post {
	return &Post{memory: memory, sender: sender, counts: counts, tracer: tracer}
}

// StreamFor is a UE's stream: never the node's, unless the peer has no other.
func (p *Post) StreamFor(to sctp.ID, key uint8) uint16 {
	streams := p.memory.Associations[to].OutStreams
	if streams <= 1 {
		return NodeStream
	}
	return 1 + uint16(key%(streams-1))
}

// Send queues a message. The caller has seen that there is room, unless the message is one of the
// few that may exceed it.
func (p *Post) Send(to sctp.ID, stream uint16, pdu []byte) (queued bool) {
	if err := p.sender.SendUrgent(to, stream, pdu); err != nil {
		return false
	}
	p.traceSent(to, stream, pdu)
	return true
}

// Originate sends a message in ngaplb's own name.
func (p *Post) Originate(to sctp.ID, stream uint16, pdu []byte) (queued bool) {
	queued = p.Send(to, stream, pdu)
	if queued {
		p.counts.Generated++
	} else {
		p.counts.Unsent++
	}
	return queued
}

// Tell originates a node message.
func (p *Post) Tell(to sctp.ID, pdu []byte) (queued bool) { return p.Originate(to, NodeStream, pdu) }

// TellAbout originates a message about a connection that has no entry, and so no stream yet.
func (p *Post) TellAbout(to sctp.ID, c ngap.Connection, pdu []byte) {
	key := uint8(c.RANID)
	if !c.HasRANID {
		key = uint8(c.AMFID)
	}
	p.Originate(to, p.StreamFor(to, key), pdu)
}
