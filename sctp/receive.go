package sctp

import (
	"encoding/binary"
	"math"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp/chunk"
)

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
	e.advance(a)
}

// after is the held cell that follows id, or the first if id is 0.
func (e *Endpoint) after(a *association, id bpf.CellID) bpf.CellID {
	if id == 0 {
		return a.Held
	}
	return e.mem.Cell(id).Next
}

// takesData is false once the peer has sent SHUTDOWN, by which it says that it has no more (§6).
func (a *association) takesData() bool {
	return a.State == bpf.StateEstablished || a.State == bpf.StateShutdownPending || a.State == bpf.StateShutdownSent
}

// onData takes a DATA chunk (§6.2).
func (e *Endpoint) onData(a *association, c chunk.TLV) {
	fields, data := c.Data()
	tsn := bpf.TSN(fields.TSN)
	if len(data) == 0 {
		e.abortFor(a, chunk.NoUserData, c.Value()[:4])
		return
	}
	a.AckNow = a.AckNow || fields.Flags&chunk.Immediate != 0 || a.held.all != a.held.ordered
	if !a.ReceivedTSN.Before(tsn) {
		a.noteDuplicate(tsn)
		return
	}
	// The TSN of a useless chunk is taken all the same, or nothing could ever follow it.
	if fields.Stream >= a.InStreams {
		e.sendChunk(a, a.HeardPath, chunk.Error, chunk.AppendParameter(nil, chunk.InvalidStream, []byte{c[8], c[9], 0, 0}))
		e.drops[DropMalformed]++
		fields.Flags = chunk.Whole
		data = nil
	}
	isNext := tsn == a.ReceivedTSN+1
	if isNext {
		a.held.full = false
	}

	isWhole := fields.Flags&chunk.Whole == chunk.Whole
	taken := false
	if isNext && isWhole && a.held.ordered.cells == 0 {
		taken = e.offer(a, fields.Stream, data)
	}
	if taken {
		a.ReceivedTSN++
	} else {
		e.hold(a, fields, data)
	}
	if !a.closed && a.Held != 0 {
		e.advance(a)
		e.deliver(a)
	}
}

func (a *association) noteDuplicate(tsn bpf.TSN) {
	a.AckNow = true
	a.Repeated = true
	if a.DuplicateCount < bpf.MaxDuplicates {
		a.Duplicates[a.DuplicateCount] = tsn
		a.DuplicateCount++
	}
}

// offer hands a whole message to the handler.
func (e *Endpoint) offer(a *association, stream uint16, data []byte) (taken bool) {
	a.held.skipping = false
	if len(data) > e.config.MaxMessage {
		e.handler.Oversized(a.id, data)
		return true
	}
	if len(data) == 0 {
		return true
	}
	return e.handler.Message(a.id, stream, data)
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
		for next := e.after(a, before); e.mem.Cell(next).TSN.Before(tsn); next = e.after(a, before) {
			before = next
		}
		if e.mem.Cell(e.after(a, before)).TSN == tsn {
			a.noteDuplicate(tsn)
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
	}
	if before != last {
		a.held.all.last = last
	}
	e.mem.Cell(pieces.last).Next = e.after(a, before)
	if before == 0 {
		a.Held = pieces.first
	} else {
		previous := e.mem.EditCell(before)
		previous.Next = pieces.first
	}
}

// advance moves the cumulative TSN over the held chunks that now follow it.
func (e *Endpoint) advance(a *association) {
	for id := e.after(a, a.held.ordered.last); id != 0; id = e.mem.Cell(id).Next {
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
			taken := e.offer(a, first.Stream, e.joined)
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
		e.discard(a, cells)
	}
	a.held.ready = false
}

func (e *Endpoint) discard(a *association, cells int) {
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
		e.touch(a)
	}
}

// window is zero whenever DATA is refused, for want of cells too. A sender that saw room would count
// its timeouts as errors, and give up.
func (a *association) window() uint32 {
	if a.held.full {
		return 0
	}
	return uint32(max(int(a.Window)-a.held.all.bytes, 0))
}

// oweSACK ends a packet with DATA in it.
func (e *Endpoint) oweSACK(a *association, src netip.Addr, bytes int) {
	e.mem.Counters.Packets++
	if i, ok := a.pathTo(src); ok && a.isConfirmed(i) {
		a.HeardPath = i
	}
	if a.UnackedPackets == 0 {
		a.UnackedSince = e.now
	}
	a.UnackedPackets = min(a.UnackedPackets, math.MaxUint8-1) + 1
	a.UnackedBytes = uint16(min(int(a.UnackedBytes)+bytes, bpf.MaxMTU*2))
	a.AckNow = a.AckNow || a.UnackedPackets >= 2 || e.now > e.mem.Control.AcksUntil
	switch {
	case a.State == bpf.StateShutdownSent: // §9.2
		e.sendShutdown(a)
	case a.held.all != a.held.ordered:
		e.transmit(a) // §6.7: at once, since the peer counts gap reports
	}
	e.touch(a)
}

// appendSACK appends the SACK that is owed (§3.3.4).
func (e *Endpoint) appendSACK(dst []byte, a *association) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(chunk.Open(dst, chunk.SACK, 0), uint32(a.ReceivedTSN))
	dst = append(binary.BigEndian.AppendUint32(dst, a.window()), 0, 0, 0, a.DuplicateCount)
	blocks := 0
	end := uint16(0)
	maxBlocks := (a.commonRoom()-chunk.SACKHeader)/4 - int(a.DuplicateCount)
	for id := e.after(a, a.held.ordered.last); id != 0; id = e.mem.Cell(id).Next {
		offset := uint16(e.mem.Cell(id).TSN - a.ReceivedTSN)
		if blocks == 0 || offset-end > 1 {
			if blocks == maxBlocks {
				break
			}
			dst = append(binary.BigEndian.AppendUint16(dst, offset), 0, 0)
			blocks++
		}
		end = offset
		binary.BigEndian.PutUint16(dst[len(dst)-2:], end)
	}
	binary.BigEndian.PutUint16(dst[start+12:], uint16(blocks))
	for _, tsn := range a.Duplicates[:a.DuplicateCount] {
		dst = binary.BigEndian.AppendUint32(dst, uint32(tsn))
	}
	a.UnackedPackets, a.UnackedBytes = 0, 0
	a.DuplicateCount = 0
	a.AckNow = false
	return chunk.Close(dst, start)
}
