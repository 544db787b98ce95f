package ues

import (
	"encoding/binary"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// Uplink messages that cannot be sent until the AMF has given its ID, as happens after a reroute, or
// until it has cleared the RAN ID. A connection's record holds them, each after its length.

const (
	// maxWaiting bounds the octets that wait on one connection.
	maxWaiting = 32 << 10
	lengthSize = 4
	// firstProcedureAt is where the record has the procedure code of its first message.
	firstProcedureAt = lengthSize + 1
)

// MustWait tells a message that needs the AMF's ID, or is behind one that waits.
func MustWait(ue bpf.UE, m *ngap.Message) bool {
	return ue.Phase == bpf.PhaseNew && (m.IDCount() > 0 || ue.Waiting != 0)
}

// KeepWaiting stores a message for SendWaiting. It releases the UE if it cannot.
func (t *Table) KeepWaiting(ue bpf.UE, m *ngap.Message) tally.Outcome {
	kept := t.keep(ue, m)
	if !kept {
		t.End(ue, tally.ReleaseUndeliverable)
		return tally.DropQueueFull
	}
	return tally.Relayed
}

// keep adds a message to a connection's record, if there is room.
func (t *Table) keep(ue bpf.UE, m *ngap.Message) (ok bool) {
	pdu := m.Append(nil)
	kept := t.Memory.AppendRecord(nil, ue.Waiting)
	kept = binary.BigEndian.AppendUint32(kept, uint32(len(pdu)))
	kept = append(kept, pdu...)
	if len(kept) > maxWaiting || !t.Memory.Admits(0, 0, len(kept)) {
		return false
	}
	return t.storeWaiting(ue, kept)
}

func (t *Table) storeWaiting(ue bpf.UE, kept []byte) (stored bool) {
	stored = t.Memory.PutRecord(&ue.Waiting, kept)
	if stored {
		t.Memory.PutUE(ue)
	}
	return stored
}

// scanFirst scans the first message of a record, and gives the rest.
func scanFirst(kept []byte, m *ngap.Message) (rest []byte) {
	end := lengthSize + int(binary.BigEndian.Uint32(kept))
	_ = m.Scan(kept[lengthSize:end]) // it was scanned before it was stored
	return kept[end:]
}

// keptBy gives all the messages in a connection's record.
func (t *Table) keptBy(ue bpf.UE) (all []*ngap.Message) {
	for kept := t.Memory.AppendRecord(nil, ue.Waiting); len(kept) > 0; {
		m := new(ngap.Message)
		kept = scanFirst(kept, m)
		all = append(all, m)
	}
	return all
}

// KeptSize is about the octets of those messages.
func (t *Table) KeptSize(ue bpf.UE) int { return len(t.Memory.AppendRecord(nil, ue.Waiting)) }

// awaitsInitial tells whether a connection's Initial UE Message has yet to be sent.
func (t *Table) awaitsInitial(ue *bpf.UE) bool {
	if ue.Phase != bpf.PhaseNew || ue.Waiting == 0 {
		return false
	}
	procedure := ngap.Procedure(t.Memory.Data(ue.Waiting)[firstProcedureAt])
	return procedure == ngap.InitialUEMessage || procedure == ngap.RANCPRelocationIndication
}

// SendWaiting sends those of a connection's stored messages that can go now.
func (t *Table) SendWaiting(id bpf.FrontID) {
	ue, ok := t.ByFrontID(ngap.AMFUEID(id))
	if !ok || ue.Waiting == 0 || !t.Memory.KnownToAMF(&ue) {
		return
	}
	var m ngap.Message
	kept := t.Memory.AppendRecord(nil, ue.Waiting)
	for len(kept) > 0 {
		rest := scanFirst(kept, &m)
		if m.IDCount() > 0 && !shm.HasAMFID(ue.Phase) {
			break
		}
		result := t.ToAMF(&m, t.gnbs.At(ue.GNB), ue)
		if result != tally.Relayed {
			return
		}
		if IsLastUplink(&m) {
			t.Forget(id)
			return
		}
		kept = rest
	}
	stored := t.storeWaiting(ue, kept)
	if !stored {
		t.End(ue, tally.ReleaseUndeliverable)
	}
}
