package ues

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// ToAMF sends a UE's message to its AMF, on a gNB's link.
func (t *Table) ToAMF(m *ngap.Message, g *gnbs.GNB, ue bpf.UE) tally.Outcome {
	counters := &t.Memory.Counters.AMFs[ue.AMF]
	counters.Messages[bpf.SideFront]++
	if m.Procedure == ngap.InitialUEMessage {
		counters.Initials++
	}
	return t.forward(m, g.Links[ue.AMF].Back, &ue, ngap.AMFUEID(ue.AMFID))
}

// ToGNB sends a UE's message to a gNB. The front ID is the connection's own, unless it is a stand-in.
func (t *Table) ToGNB(m *ngap.Message, g *gnbs.GNB, ue bpf.UE) tally.Outcome {
	id := ue.ID
	if ue.Phase == bpf.PhaseSwitching {
		id = ue.Partner
	}
	return t.forward(m, g.Front, &ue, ngap.AMFUEID(id))
}

// forward relays a UE's message with this ID in it. It releases the UE if it cannot.
func (t *Table) forward(m *ngap.Message, to sctp.ID, ue *bpf.UE, id ngap.AMFUEID) tally.Outcome {
	m.SetIDs(id)
	t.out = m.Append(t.out[:0])
	queued := t.Post.Send(to, t.Post.StreamFor(to, ue.StreamKey), t.out)
	if queued {
		return tally.Relayed
	}
	if current, ok := t.Memory.UE(ue.ID); ok {
		t.End(current, tally.ReleaseUndeliverable)
	}
	return tally.DropQueueFull
}

// IsFatalError tells an Error Indication after which both ends forget the connection (TS 38.413 §10.6).
func IsFatalError(m *ngap.Message) bool {
	if m.Procedure != ngap.ErrorIndication {
		return false
	}
	cause, _ := m.Cause()
	return cause == ngap.CauseUnknownLocalID || cause == ngap.CauseInconsistentID
}

// IsLastUplink tells a message after which its gNB has forgotten the connection.
func IsLastUplink(m *ngap.Message) bool {
	return m.Kind == ngap.UEContextRelease.Success() || IsFatalError(m)
}
