package post

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp"
)

// Leg is a message that was received or sent.
type Leg struct {
	Association sctp.ID
	UE          bpf.FrontID
	// AMF is the one at its other end, or at that of the message's other leg.
	AMF    bpf.AMFIndex
	HasAMF bool
	Stream uint16
	PDU    []byte
	Sent   bool
	// Why and Narrowed say how its UE came to be on that AMF.
	Why      bpf.Why
	Narrowed bpf.Narrowed
	HasWhy   bool
}

// Tracer sees the legs of each step at its end.
type Tracer interface {
	IsTracing() bool
	TraceLeg(Leg)
}

// Subject is the UE connection that the legs of this step are about, if any.
func (p *Post) Subject() bpf.FrontID { return p.subject }

// SetSubject names it, until the step ends.
func (p *Post) SetSubject(id bpf.FrontID) { p.subject = id }

// TraceReceived notes a message once it is dealt with. It goes before what it caused.
func (p *Post) TraceReceived(from sctp.ID, stream uint16, pdu []byte) {
	if p.tracer.IsTracing() {
		p.traced = slices.Insert(p.traced, 0, p.leg(from, stream, pdu))
	}
}

func (p *Post) traceSent(to sctp.ID, stream uint16, pdu []byte) {
	if p.tracer.IsTracing() {
		leg := p.leg(to, stream, pdu)
		leg.Sent = true
		p.traced = append(p.traced, leg)
	}
}

func (p *Post) leg(id sctp.ID, stream uint16, pdu []byte) Leg {
	a := &p.memory.Associations[id]
	leg := Leg{Association: id, UE: p.subject, AMF: a.AMF, HasAMF: a.Side == bpf.SideBack, Stream: stream, PDU: slices.Clone(pdu)}
	if ue, isThere := p.subjectOn(a.AMF); isThere && leg.HasAMF {
		leg.Why, leg.Narrowed, leg.HasWhy = ue.Why, ue.Narrowed, true
	}
	return leg
}

// subjectOn fails for an AMF that the subject has left, as after a reroute.
func (p *Post) subjectOn(amf bpf.AMFIndex) (*bpf.UE, bool) {
	ue := &p.memory.UEs[uint32(p.subject)&p.memory.Control.SlotMask]
	isSubject := p.subject != 0 && ue.ID == p.subject
	return ue, isSubject && shm.OnAMF(ue.Phase) && ue.AMF == amf
}

// FlushTrace hands over the legs of a step that is ending.
func (p *Post) FlushTrace() {
	p.subject = 0
	if p.traced != nil {
		p.handOverLegs()
	}
}

func (p *Post) handOverLegs() {
	for _, leg := range p.traced {
		back := slices.IndexFunc(p.traced, func(other Leg) bool { return other.HasAMF && other.UE == leg.UE })
		if !leg.HasAMF && back >= 0 {
			leg.AMF, leg.HasAMF = p.traced[back].AMF, true
		}
		p.tracer.TraceLeg(leg)
	}
	p.traced = nil
}
