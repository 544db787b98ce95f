package relay

import (
	"slices"

	"ngaplb/bpf"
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
}

// trace notes a leg until the step ends. One that was received goes before what it caused.
func (r *Relay) trace(id sctp.ID, stream uint16, pdu []byte, sent bool) {
	if r.Trace == nil {
		return
	}
	a, at := &r.Memory.Associations[id], 0
	if sent {
		at = len(r.traced)
	}
	r.traced = slices.Insert(r.traced, at, Leg{id, r.subject, a.AMF, a.Side == bpf.SideBack, stream, slices.Clone(pdu), sent})
}

func (r *Relay) flushTrace() {
	for _, leg := range r.traced {
		if i := slices.IndexFunc(r.traced, func(other Leg) bool { return other.HasAMF && other.UE == leg.UE }); !leg.HasAMF && i >= 0 {
			leg.AMF, leg.HasAMF = r.traced[i].AMF, true
		}
		r.Trace(leg)
	}
	r.traced, r.subject = nil, 0
}
