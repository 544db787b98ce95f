package pair

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp/chunk"
)

// The entries about associations and their queues.

func (a *applier) applyToAssociation(e entry) error {
	id := bpf.AssociationID(e.id)
	if int(id) >= len(a.memory.Associations) {
		return errMalformed
	}
	if e.kind == bpf.EntryKindAssociationOpened {
		return a.open(id, e.contents)
	}
	if a.memory.Associations[id].State == bpf.StateClosed {
		return a.passOver(e)
	}
	association := a.memory.EditAssociation(id)
	switch e.kind {
	case bpf.EntryKindProgress:
		return a.advance(association, e.contents)
	case bpf.EntryKindQueued:
		return a.queue(association, e.contents)
	case bpf.EntryKindHeld:
		return a.hold(id, e.contents)
	case bpf.EntryKindDelivered:
		a.dropDelivered(id, e.contents)
		return nil
	case bpf.EntryKindAssociationChanged:
		return a.change(id, e.contents)
	case bpf.EntryKindAssociationRecord:
		return a.putRecord(&association.Record, e.contents)
	}
	return errMalformed
}

// passOver is for an entry about an association that this host does not have. One may have been
// opened and closed within a step.
func (a *applier) passOver(e entry) error {
	if a.shared.IsWhole && e.kind != bpf.EntryKindAssociationChanged {
		return errOutOfStep
	}
	return nil
}

func (a *applier) readAssociation(contents []byte) (bpf.Association, bool) {
	theirs, _, ok := cut[bpf.Association](contents)
	hasValidIndexes := a.isGNB(theirs.GNB) && theirs.AMF < bpf.MaxAMFs && theirs.LivePath < bpf.MaxPaths
	return theirs, ok && hasValidIndexes
}

// close frees what an association holds, if it is open.
func (a *applier) close(id bpf.AssociationID) {
	association := a.memory.EditAssociation(id)
	if association.State != bpf.StateClosed {
		a.memory.FreeChain(association.Head)
		a.memory.FreeChain(association.Held)
		a.memory.FreeChain(association.Record)
	}
	association.State = bpf.StateClosed
	delete(a.lastHeld, id)
}

func (a *applier) open(id bpf.AssociationID, contents []byte) error {
	theirs, ok := a.readAssociation(contents)
	if !ok {
		return errMalformed
	}
	a.close(id)
	next := settingsOf(&theirs)
	next.ReceivedTSN, next.SSN = theirs.ReceivedTSN, theirs.SSN
	next.AckedTSN, next.SentTSN, next.NextTSN = theirs.AckedTSN, theirs.AckedTSN, theirs.AckedTSN+1
	a.memory.Associations[id] = next
	return nil
}

func (a *applier) change(id bpf.AssociationID, contents []byte) error {
	theirs, ok := a.readAssociation(contents)
	if !ok {
		return errMalformed
	}
	if theirs.State == bpf.StateClosed {
		a.close(id)
		return nil
	}
	ours := &a.memory.Associations[id]
	next := settingsOf(&theirs)
	next.ReceivedTSN, next.Held, next.Record, next.SSN = ours.ReceivedTSN, ours.Held, ours.Record, ours.SSN
	next.AckedTSN, next.SentTSN, next.NextTSN = ours.AckedTSN, ours.SentTSN, ours.NextTSN
	next.Head, next.Tail, next.QueuedCells, next.QueuedBytes = ours.Head, ours.Tail, ours.QueuedCells, ours.QueuedBytes
	*ours = next
	return nil
}

func wireSize(c *bpf.Cell) uint32 { return uint32(chunk.DataHeader + chunk.Padded(int(c.Len))) }

func (a *applier) advance(association *bpf.Association, contents []byte) error {
	p, _, ok := cut[progress](contents)
	if !ok {
		return errMalformed
	}
	if uint32(p.Acked-association.AckedTSN) > association.QueuedCells {
		return errOutOfStep
	}
	association.ReceivedTSN = p.Received
	for ; association.AckedTSN != p.Acked; association.AckedTSN++ {
		first := a.memory.Cell(association.Head)
		association.QueuedCells--
		association.QueuedBytes -= wireSize(first)
		a.memory.FreeCell(association.Head)
		association.Head = first.Next
	}
	if association.Head == 0 {
		association.Tail = 0
	}
	return nil
}

// newCell makes one like the leader's.
func (a *applier) newCell(contents []byte) (bpf.CellID, error) {
	theirs, data, ok := cut[bpf.Cell](contents)
	if !ok || len(data) > shm.LargeCellData {
		return 0, errMalformed
	}
	id := a.memory.NewCell(data)
	if id == 0 {
		return 0, errNoRoom
	}
	cell := a.memory.Cell(id)
	cell.TSN, cell.Stream, cell.SSN, cell.Flags = theirs.TSN, theirs.Stream, theirs.SSN, theirs.Flags
	return id, nil
}

// queue takes every cell as sent, which it may be by now.
func (a *applier) queue(association *bpf.Association, contents []byte) error {
	id, err := a.newCell(contents)
	if err != nil {
		return err
	}
	cell := a.memory.Cell(id)
	if cell.TSN != association.NextTSN || cell.Stream >= bpf.MaxStreams {
		return errOutOfStep
	}
	if association.Tail == 0 {
		association.Head = id
	} else {
		a.memory.EditCell(association.Tail).Next = id
	}
	association.Tail = id
	association.SentTSN = cell.TSN
	association.NextTSN++
	association.SSN[cell.Stream] = cell.SSN + 1
	association.QueuedCells++
	association.QueuedBytes += wireSize(cell)
	return nil
}

// hold puts a cell after all whose TSN is not later.
func (a *applier) hold(of bpf.AssociationID, contents []byte) error {
	id, err := a.newCell(contents)
	if err != nil {
		return err
	}
	association, cell := &a.memory.Associations[of], a.memory.Cell(id)
	goesBefore := func(other bpf.CellID) bool { return cell.TSN.Before(a.memory.Cell(other).TSN) }
	var previous bpf.CellID
	cell.Next = association.Held
	if last := a.lastHeld[of]; last != 0 && !goesBefore(last) {
		cell.Next = last
	}
	for cell.Next != 0 && !goesBefore(cell.Next) {
		previous = cell.Next
		cell.Next = a.memory.Cell(previous).Next
	}
	if previous == 0 {
		association.Held = id
	} else {
		a.memory.EditCell(previous).Next = id
	}
	if cell.Next == 0 {
		a.lastHeld[of] = id
	}
	return nil
}

func (a *applier) dropDelivered(id bpf.AssociationID, contents []byte) {
	association := &a.memory.Associations[id]
	firstKept, _, keepsAny := cut[bpf.TSN](contents)
	for association.Held != 0 {
		first := a.memory.Cell(association.Held)
		if keepsAny && !first.TSN.Before(firstKept) {
			return
		}
		a.memory.FreeCell(association.Held)
		association.Held = first.Next
	}
	delete(a.lastHeld, id)
}
