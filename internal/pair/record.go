package pair

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
)

// recorder makes a record of each of the daemon's steps, by comparing what that edited with how it
// was. bpf/src/pair_log.h does the same for the kernel's packets.
type recorder struct {
	memory *shm.Memory
	shared shared

	// Of the step under way.
	gnbs         []editedGNB
	associations []editedAssociation
	ues          []bpf.FrontID
	held         []heldCell

	record, scratch []byte
}

type editedGNB struct {
	id  bpf.GNBID
	was bpf.GNB
}

type editedAssociation struct {
	id  bpf.AssociationID
	was bpf.Association
}

type heldCell struct {
	of bpf.AssociationID
	id bpf.CellID
}

func (r *recorder) EditingGNB(id bpf.GNBID) {
	r.gnbs = append(r.gnbs, editedGNB{id, r.memory.GNBs[id]})
}

func (r *recorder) EditingAssociation(id bpf.AssociationID) {
	r.associations = append(r.associations, editedAssociation{id, r.memory.Associations[id]})
}

func (r *recorder) ChangedUE(id bpf.FrontID) {
	if last := len(r.ues) - 1; last < 0 || r.ues[last] != id {
		r.ues = append(r.ues, id)
	}
}

func (r *recorder) Held(id bpf.AssociationID, cell bpf.CellID) {
	r.held = append(r.held, heldCell{id, cell})
}

func (r *recorder) Committed() {
	if len(r.gnbs)+len(r.associations)+len(r.ues) == 0 {
		return
	}
	r.begin()
	for i := range r.gnbs {
		r.addGNB(r.gnbs[i].id, &r.gnbs[i].was)
	}
	for i := range r.associations {
		r.addAssociation(r.associations[i].id, &r.associations[i].was)
	}
	for _, id := range r.ues {
		r.addUE(id)
	}
	r.end()
	r.gnbs, r.associations = r.gnbs[:0], r.associations[:0]
	r.ues, r.held = r.ues[:0], r.held[:0]
}

func (r *recorder) begin() { r.record = append(r.record[:0], make([]byte, stampSize)...) }

func (r *recorder) end() {
	if len(r.record) > stampSize {
		r.shared.appendRecord(r.record)
	}
}

// write makes a record of one entry, which is about no table.
func (r *recorder) write(kind bpf.EntryKind, contents []byte) {
	r.begin()
	r.add(kind, 0, contents)
	r.end()
}

func (r *recorder) add(kind bpf.EntryKind, id entryID, contents []byte) {
	r.record = appendEntry(r.record, kind, id, contents, nil)
}

// stored is what a record in cells holds, until the next call.
func (r *recorder) stored(first bpf.CellID) []byte {
	r.scratch = r.memory.AppendRecord(r.scratch[:0], first)
	return r.scratch
}

func (r *recorder) addGNB(id bpf.GNBID, was *bpf.GNB) {
	g := &r.memory.GNBs[id]
	if linksOf(g) != linksOf(was) {
		r.add(bpf.EntryKindGNB, entryID(id), octetsOf(g))
	}
	if g.Record != was.Record { // no step uses a cell again that it has freed
		r.add(bpf.EntryKindGNBRecord, entryID(id), r.stored(g.Record))
	}
}

func (r *recorder) addUE(id bpf.FrontID) {
	ue := &r.memory.UEs[uint32(id)&r.memory.Control.SlotMask]
	if ue.Phase == bpf.PhaseFree {
		r.add(bpf.EntryKindUEFreed, entryID(id), nil)
	} else {
		r.record = appendEntry(r.record, bpf.EntryKindUE, entryID(id), octetsOf(ue), r.stored(ue.Waiting))
	}
}

func (r *recorder) addAssociation(id bpf.AssociationID, was *bpf.Association) {
	a := &r.memory.Associations[id]
	isAnother := was.State == bpf.StateClosed || was.LocalTag != a.LocalTag
	if a.State != bpf.StateClosed && isAnother {
		r.addOpened(id)
		return
	}
	if settingsOf(a) != settingsOf(was) {
		r.add(bpf.EntryKindAssociationChanged, entryID(id), octetsOf(a))
	}
	if a.State == bpf.StateClosed {
		return
	}
	if a.Record != was.Record {
		r.add(bpf.EntryKindAssociationRecord, entryID(id), r.stored(a.Record))
	}
	if now := progressOf(a); now != progressOf(was) {
		r.add(bpf.EntryKindProgress, entryID(id), octetsOf(&now))
	}
	r.addQueued(id, was)
	r.addHeld(id, was)
}

func (r *recorder) addOpened(id bpf.AssociationID) {
	a := &r.memory.Associations[id]
	r.add(bpf.EntryKindAssociationOpened, entryID(id), octetsOf(a))
	r.add(bpf.EntryKindAssociationRecord, entryID(id), r.stored(a.Record))
	r.addChain(bpf.EntryKindQueued, id, a.Head)
	r.addChain(bpf.EntryKindHeld, id, a.Held)
}

func (r *recorder) addQueued(id bpf.AssociationID, was *bpf.Association) {
	a := &r.memory.Associations[id]
	if a.NextTSN == was.NextTSN {
		return
	}
	first := a.Head
	if keepsOldTail := a.AckedTSN.Before(was.NextTSN - 1); keepsOldTail {
		first = r.memory.Cell(was.Tail).Next
	}
	r.addChain(bpf.EntryKindQueued, id, first)
}

// addHeld goes by TSN, since chunks leave that list only from its front.
func (r *recorder) addHeld(id bpf.AssociationID, was *bpf.Association) {
	a := &r.memory.Associations[id]
	if a.Held == 0 {
		if was.Held != 0 {
			r.add(bpf.EntryKindDelivered, entryID(id), nil)
		}
		return
	}
	first := &r.memory.Cell(a.Held).TSN
	if was.Held != 0 && was.Held != a.Held {
		r.add(bpf.EntryKindDelivered, entryID(id), octetsOf(first))
	}
	for _, cell := range r.held {
		if cell.of == id && !r.memory.Cell(cell.id).TSN.Before(*first) {
			r.addCell(bpf.EntryKindHeld, id, cell.id)
		}
	}
}

func (r *recorder) addChain(kind bpf.EntryKind, id bpf.AssociationID, first bpf.CellID) {
	for cell := first; cell != 0; cell = r.memory.Cell(cell).Next {
		r.addCell(kind, id, cell)
	}
}

func (r *recorder) addCell(kind bpf.EntryKind, id bpf.AssociationID, cell bpf.CellID) {
	r.record = appendEntry(r.record, kind, entryID(id), octetsOf(r.memory.Cell(cell)), r.memory.Data(cell))
}
