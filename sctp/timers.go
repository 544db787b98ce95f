package sctp

import (
	"cmp"
	"container/heap"
	"math"

	"ngaplb/bpf"
)

// Tick runs the timers, and commits. The SACK timer needs it every millisecond, for as long as
// Control.AcksUntil promises; the others are content with every few tens.
//
// The fast timers, for SACKs and T3-rtx, are started by the kernel too, so they are found by
// looking at the watched associations. The slow ones are in a heap.
func (e *Endpoint) Tick() { e.tick(false) }

// Kick is Tick for when the kernel has said that it could not send what is due.
func (e *Endpoint) Kick() { e.tick(true) }

// SendQueued has the next Flush send what the kernel has queued for a path that is not direct.
func (e *Endpoint) SendQueued(id ID) {
	if a := e.all[id]; a != nil {
		e.markForFlush(a)
	}
}

func (e *Endpoint) tick(kicked bool) {
	e.mem.Commit()
	e.now = e.clock()
	for id := range e.mem.Watched() {
		e.runFastTimers(id, kicked)
		e.mem.Commit()
	}
	e.runErrand(true)
	for len(e.timers) > 0 && e.timers[0].wakeAt <= e.now {
		e.runSlowTimers(e.timers[0].association)
		e.mem.Commit()
	}
	e.expireProbes()
	e.expireDenials()
	e.renewCookieKey()
}

func (a *association) isIdle() bool {
	isAllAcknowledged := a.Head == 0 && a.UnackedPackets == 0
	isAllDelivered := !a.held.ready && a.Docket == 0
	return isAllAcknowledged && isAllDelivered && !a.Repeated
}

func (e *Endpoint) isSACKDue(a *association, kicked bool) bool {
	if a.UnackedPackets == 0 {
		return false
	}
	isLeftByKernel := kicked && a.AckNow
	return isLeftByKernel || e.now.Sub(a.UnackedSince) >= sackDelay
}

// runFastTimers owns an association only if there is work, since owning it keeps the kernel waiting.
func (e *Endpoint) runFastTimers(id ID, kicked bool) {
	a := e.all[id]
	if a == nil || a.isIdle() {
		e.mem.Unwatch(id)
		if a == nil || a.isIdle() {
			return
		}
		e.mem.Watch(id)
	}
	e.takeDeferred(a)
	if a.closed {
		return
	}
	hasUnsent := e.maySendNew(a)
	isStalled := false // the kernel has sent none of it for a whole tick
	if hasUnsent {
		isStalled = !kicked && a.stalledTSN == a.SentTSN
		a.stalledTSN = a.SentTSN
	}
	isSACKDue := e.isSACKDue(a, kicked)
	mayDeliver := a.held.ready && !a.isInDoubt()
	hasOwnWork := mayDeliver || a.Repeated || e.isT3Due(a)
	switch {
	case hasOwnWork || isStalled:
	case !hasUnsent && !isSACKDue:
		return
	case e.kernelMaySend(a):
		e.errand = append(e.errand, id)
		return
	case !kicked && !isSACKDue: // the kernel may be about to send it
		return
	}

	e.edit(a)
	if a.Repeated {
		e.checkHeardPath(a)
	}
	e.deliver(a)
	if !a.closed && e.isT3Due(a) {
		e.expireT3(a)
	}
	if !a.closed {
		a.AckNow = a.AckNow || e.isSACKDue(a, kicked)
		e.transmit(a)
	}
}

func (e *Endpoint) runSlowTimers(a *association) {
	if a.deadline != 0 && a.deadline <= e.now {
		a.deadline = 0
		e.edit(a)
		switch a.State {
		case bpf.StateCookieWait, bpf.StateCookieEchoed:
			e.expireT1(a)
		case bpf.StateShutdownSent, bpf.StateShutdownAckSent:
			e.expireT2(a)
		default:
			e.markForFlush(a)
		}
	}
	for i := range pathIndex(bpf.MaxPaths) {
		if !a.closed && a.checksPath(i) && a.paths[i].dueAt <= e.now {
			e.checkPath(a, i)
		}
		if !a.closed && a.searchesPath(i) && a.paths[i].search.dueAt <= e.now {
			e.runSearch(a, i)
		}
	}
	e.schedule(a)
}

// checksPath holds for as long as there may be DATA to deliver (§8.3).
func (a *association) checksPath(i pathIndex) bool {
	isSending := a.State == bpf.StateEstablished || a.State == bpf.StateShutdownPending || a.State == bpf.StateShutdownReceived
	return isSending && a.Paths[i].State != bpf.PathStateUnused
}

func (a *association) searchesPath(i pathIndex) bool {
	return a.checksPath(i) && a.isConfirmed(i) && a.paths[i].search.dueAt != 0
}

// schedule puts an association in the heap at its earliest slow timer.
func (e *Endpoint) schedule(a *association) {
	if a.closed {
		return
	}
	wakeAt := cmp.Or(a.deadline, math.MaxInt64)
	for i := range pathIndex(bpf.MaxPaths) {
		if a.checksPath(i) {
			wakeAt = min(wakeAt, a.paths[i].dueAt)
		}
		if a.searchesPath(i) {
			wakeAt = min(wakeAt, a.paths[i].search.dueAt)
		}
	}
	if a.heapIndex < 0 {
		heap.Push(&e.timers, a)
	}
	e.timers[a.heapIndex].wakeAt = wakeAt
	heap.Fix(&e.timers, a.heapIndex)
}
