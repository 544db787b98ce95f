package sctp

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp/chunk"
)

// Chunks that wait for a gap to close, for the rest of their message, or for the handler to take them.

// held describes the list at Association.Held: chunks that are acknowledged and not delivered,
// by rising TSN. A chunk too large for a cell is several with one TSN.
type held struct {
	all     amount
	ordered amount // the first part, which has no gap before it
	// ready is set while the ordered part may begin with a whole message.
	ready bool
	// skipping is set while the rest of an oversized message streams in.
	skipping bool
	// full is set from when the next chunk in order found no room, until there may be some.
	full bool
}

type amount struct {
	last         bpf.CellID
	cells, bytes int
}

func (s *amount) add(id bpf.CellID, c *bpf.Cell) {
	s.last = id
	s.cells++
	s.bytes += int(c.Len)
}

func (s *amount) remove(c *bpf.Cell) {
	s.cells--
	s.bytes -= int(c.Len)
	if s.cells == 0 {
		s.last = 0
	}
}

func (e *Endpoint) adoptHeld(a *association) {
	for id := a.Held; id != 0; id = e.mem.Cell(id).Next {
		a.held.all.add(id, e.mem.Cell(id))
	}
	e.advanceReceivedTSN(a)
}

// heldAfter is the held cell that follows id, or the first if id is 0.
func (e *Endpoint) heldAfter(a *association, id bpf.CellID) bpf.CellID {
	if id == 0 {
		return a.Held
	}
	return e.mem.Cell(id).Next
}

func (e *Endpoint) firstBeyondGap(a *association) bpf.CellID {
	if a.Docket != 0 {
		return 0
	}
	return e.heldAfter(a, a.held.ordered.last)
}

// hasRoomToHold gives the next chunk in order room of its own, which those beyond a gap cannot use
// up, since what is held is never given up again (§6.2 allows it).
func (e *Endpoint) hasRoomToHold(a *association, tsn bpf.TSN, size int) bool {
	if tsn-a.ReceivedTSN > math.MaxUint16 { // no gap block could report it
		return false
	}
	counted := a.held.ordered
	addedBytes := 0
	if tsn != a.ReceivedTSN+1 {
		counted = a.held.all
		addedBytes = size
	}
	isOverLimit := counted.bytes+addedBytes > max(int(a.Window), e.config.MaxMessage) || counted.cells > maxHeldCells
	return !isOverLimit && e.mem.Admits(uint32(counted.cells), uint32(counted.bytes), size)
}

// hold stores a chunk if there is room.
func (e *Endpoint) hold(a *association, fields chunk.DataFields, data []byte) {
	tsn := bpf.TSN(fields.TSN)
	if tsn != a.ReceivedTSN+1 {
		a.AckNow = true
	}
	before := a.held.all.last
	if before != 0 && !e.mem.Cell(before).TSN.Before(tsn) {
		before = a.held.ordered.last
		for next := e.heldAfter(a, before); e.mem.Cell(next).TSN.Before(tsn); next = e.heldAfter(a, before) {
			before = next
		}
		if e.mem.Cell(e.heldAfter(a, before)).TSN == tsn {
			a.noteDuplicate(tsn)
			e.noteRepeatPastGap(a, e.heldAfter(a, before))
			return
		}
	}

	var pieces chain
	stored := false
	if e.hasRoomToHold(a, tsn, len(data)) {
		stored = pieces.fill(e.mem, data, shm.LargeCellData, fields.Flags)
	}
	if !stored {
		e.drops[DropWindowFull]++
		a.AckNow = true
		a.held.full = a.held.full || tsn == a.ReceivedTSN+1
		return
	}
	last := a.held.all.last
	for id := pieces.first; id != 0; id = e.mem.Cell(id).Next {
		cell := e.mem.Cell(id)
		cell.TSN = tsn
		cell.Stream = fields.Stream
		a.held.all.add(id, cell)
		e.mem.NoteHeld(a.id, id)
	}
	if before != last {
		a.held.all.last = last
	}
	e.mem.Cell(pieces.last).Next = e.heldAfter(a, before)
	if before == 0 {
		a.Held = pieces.first
	} else {
		previous := e.mem.EditCell(before)
		previous.Next = pieces.first
	}
}

// advanceReceivedTSN moves the cumulative TSN over the held chunks that now follow it.
func (e *Endpoint) advanceReceivedTSN(a *association) {
	for id := e.heldAfter(a, a.held.ordered.last); id != 0; id = e.mem.Cell(id).Next {
		cell := e.mem.Cell(id)
		if (a.ReceivedTSN + 1).Before(cell.TSN) {
			break
		}
		if a.ReceivedTSN.Before(cell.TSN) {
			a.ReceivedTSN = cell.TSN
		}
		a.held.ordered.add(id, cell)
		a.held.ready = a.held.ready || cell.Flags != 0 || a.held.ordered.cells == 1
	}
	a.held.ready = a.held.ready || a.held.ordered.bytes > e.config.MaxMessage || a.held.ordered.cells > maxHeldCells
}

// deliver reassembles (§6.9) and offers the messages that are whole and in order.
func (e *Endpoint) deliver(a *association) {
	for a.held.ready && a.held.ordered.cells > 0 {
		first := e.mem.Cell(a.Held)
		cells := 0
		whole := false
		e.joined = e.joined[:0]
		for id := a.Held; cells < a.held.ordered.cells && !whole; id = e.mem.Cell(id).Next {
			cell := e.mem.Cell(id)
			if cells > 0 && (cell.Flags&chunk.Begin != 0 || cell.Stream != first.Stream) {
				break
			}
			e.joined = append(e.joined, e.mem.Data(id)...)
			cells++
			whole = cell.Flags&chunk.End != 0
		}

		lacksBeginning := first.Flags&chunk.Begin == 0
		isCutOff := !whole && cells < a.held.ordered.cells
		switch {
		case lacksBeginning || isCutOff:
			if !a.held.skipping {
				e.drops[DropStrayFragment]++
			}
		case whole:
			taken := e.offerMessage(a, first.Stream, e.joined)
			if !taken {
				return
			}
		case len(e.joined) > e.config.MaxMessage || cells > maxHeldCells:
			e.handler.Oversized(a.id, e.joined)
			a.held.skipping = true
		default:
			a.held.ready = false
			return
		}
		if a.closed {
			return
		}
		e.freeHeld(a, cells)
	}
	a.held.ready = false
}

func (e *Endpoint) freeHeld(a *association, cells int) {
	wasNarrow := a.window() < a.Window/2
	a.held.full = false
	for range cells {
		cell := e.mem.Cell(a.Held)
		a.held.all.remove(cell)
		a.held.ordered.remove(cell)
		e.mem.FreeCell(a.Held)
		a.Held = cell.Next
	}
	if wasNarrow && a.window() >= a.Window/2 { // a window update
		a.UnackedPackets = max(a.UnackedPackets, 1)
		a.AckNow = true
		e.markForFlush(a)
	}
}
