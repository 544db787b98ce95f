package sctp

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp/chunk"
)

// chain is a list of new cells.
type chain struct{ first, last bpf.CellID }

// fill cuts data into cells, the first with the B bit of flags and the last with its E bit. It
// takes all that it needs, or none.
func (c *chain) fill(mem *shm.Memory, data []byte, most int, flags uint8) bool {
	for c.first == 0 || len(data) > 0 {
		size := min(len(data), most)
		id := mem.NewCell(data[:size])
		if id == 0 {
			mem.FreeChain(c.first)
			return false
		}
		if c.first == 0 {
			c.first = id
			mem.Cell(id).Flags = flags & chunk.Begin
		} else {
			mem.Cell(c.last).Next = id
		}
		c.last = id
		data = data[size:]
	}
	mem.Cell(c.last).Flags |= flags & chunk.End
	return true
}

func wireSize(c *bpf.Cell) uint32 { return uint32(chunk.DataHeader + chunk.Padded(int(c.Len))) }

// Room tells whether Send would take a message of this size, if the association is established.
func (e *Endpoint) Room(id ID, size int) bool {
	a := &e.mem.Associations[id]
	return int(a.QueuedCells) < e.config.Queue && e.mem.Admits(a.QueuedCells, a.QueuedBytes, size)
}

// Send queues a message, whole or not at all, for the next Flush.
func (e *Endpoint) Send(id ID, stream uint16, data []byte) error {
	return e.queue(id, stream, data, false)
}

// SendUrgent is Send for the few messages that must not wait for room: it lets the queue grow to
// twice its bound, and draws on the pool's reserve.
func (e *Endpoint) SendUrgent(id ID, stream uint16, data []byte) error {
	return e.queue(id, stream, data, true)
}

// hasUrgentRoom is Room for SendUrgent. Only a very short queue may draw on the pool's reserve.
func (e *Endpoint) hasUrgentRoom(a *association, size int) bool {
	if a.QueuedCells < 8 {
		return true
	}
	return int(a.QueuedCells) < 2*e.config.Queue && e.mem.Admits(0, 0, size)
}

func (e *Endpoint) queue(id ID, stream uint16, data []byte, urgent bool) error {
	a := e.all[id]
	if a == nil || a.State != bpf.StateEstablished {
		return ErrClosed
	}
	e.edit(a)
	hasRoom := e.Room(id, len(data))
	if !hasRoom && urgent {
		hasRoom = e.hasUrgentRoom(a, len(data))
	}
	if !hasRoom {
		return ErrFull
	}
	var cells chain
	filled := cells.fill(e.mem, data, (a.commonRoom()-chunk.DataHeader)&^3, chunk.Whole)
	if !filled {
		return ErrFull
	}

	stream %= uint16(a.OutStreams)
	for id := cells.first; id != 0; id = e.mem.Cell(id).Next {
		cell := e.mem.Cell(id)
		cell.TSN = a.NextTSN
		cell.Stream = stream
		cell.SSN = a.SSN[stream]
		a.NextTSN++
		a.QueuedCells++
		a.QueuedBytes += wireSize(cell)
		a.UnsentBytes += wireSize(cell)
	}
	a.SSN[stream]++
	if a.Tail == 0 {
		a.Head = cells.first
	} else {
		tail := e.mem.EditCell(a.Tail)
		tail.Next = cells.first
	}
	a.Tail = cells.last
	if a.Unsent == 0 {
		a.Unsent = cells.first
	}
	e.markForFlush(a)
	return nil
}

// Unacknowledged gives the whole messages that the peer has not acknowledged in order. It serves
// until the end of the step in which the association ends.
func (e *Endpoint) Unacknowledged(id ID) (messages [][]byte) {
	for c := e.mem.Associations[id].Head; c != 0; c = e.mem.Cell(c).Next {
		if e.mem.Cell(c).Flags&chunk.Begin != 0 {
			messages = append(messages, nil)
		}
		if last := len(messages) - 1; last >= 0 {
			messages[last] = append(messages[last], e.mem.Data(c)...)
		}
	}
	return messages
}

// pace is a sample of how fast a queue drains.
type pace struct {
	at    bpf.Instant
	acked bpf.TSN
	slow  bool
}

// Draining tells whether a full queue is worth waiting for: at the rate of the last quarter of a
// second, it empties within a second. It must be asked again and again to find that out.
func (e *Endpoint) Draining(id ID) bool {
	a := e.all[id]
	if a == nil {
		return false
	}
	now := e.clock()
	if elapsed := now.Sub(a.pace.at); elapsed >= time.Second/4 {
		stale := elapsed > time.Second && !a.pace.slow
		isSlow := !stale && float64(a.AckedTSN-a.pace.acked) <= float64(a.QueuedCells)*elapsed.Seconds()
		a.pace = pace{now, a.AckedTSN, isSlow}
	}
	return !a.pace.slow
}
