package sctp

import (
	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// The messages that the kernel has acknowledged and deferred: see src/defer.h. They are the list at
// Association.Held for as long as there is a docket, and association.held is empty meanwhile.

// deferredTurn is how many messages of one association are taken before the others have a turn.
const deferredTurn = 256

// takeDeferred offers each message in a step of its own, so that the kernel goes on in between.
func (e *Endpoint) takeDeferred(a *association) {
	for range deferredTurn {
		if a.closed || a.Docket == 0 {
			return
		}
		e.edit(a)
		taken := e.offerFirstDeferred(a)
		e.mem.Commit()
		if !taken {
			return
		}
	}
}

func (e *Endpoint) offerFirstDeferred(a *association) (taken bool) {
	message, last, isWhole := e.firstDeferred(a)
	if !isWhole {
		return false
	}
	taken = e.offerMessage(a, e.mem.Cell(last).Stream, message)
	switch {
	case a.closed:
	case taken:
		e.freeDeferred(a, last)
	default: // the peer must be held back, which is for the endpoint to do
		e.holdDeferred(a)
	}
	return taken
}

// firstDeferred gives the first message and its last cell. The kernel has checked that fragments
// belong together.
func (e *Endpoint) firstDeferred(a *association) (message []byte, last bpf.CellID, isWhole bool) {
	e.joined = e.joined[:0]
	for id := a.Held; id != 0; id = e.mem.Cell(id).Next {
		e.joined = append(e.joined, e.mem.Data(id)...)
		if e.mem.Cell(id).Flags&chunk.End != 0 {
			return e.joined, id, true
		}
	}
	return nil, 0, false
}

func (e *Endpoint) freeDeferred(a *association, last bpf.CellID) {
	backlog := &e.mem.Docket(a.Docket).Backlog
	rest := e.mem.Cell(last).Next
	for a.Held != rest {
		cell := e.mem.Cell(a.Held)
		backlog.Cells--
		backlog.Bytes -= uint32(cell.Len)
		e.mem.FreeCell(a.Held)
		a.Held = cell.Next
	}
	if a.Held == 0 {
		e.dropDocket(a)
	}
}

// holdDeferred makes the deferred chunks ordinary held ones. The kernel then takes no DATA until
// they are delivered.
func (e *Endpoint) holdDeferred(a *association) {
	e.dropDocket(a)
	e.adoptHeld(a)
	e.mem.Watch(a.id)
}

func (e *Endpoint) dropDocket(a *association) {
	if a.Docket != 0 {
		e.mem.FreeCell(a.Docket)
		a.Docket = 0
	}
}

func (e *Endpoint) deferredBytes(a *association) int {
	if a.Docket == 0 {
		return 0
	}
	return int(e.mem.Docket(a.Docket).Backlog.Bytes)
}
