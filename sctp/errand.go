package sctp

import "ngaplb/bpf"

// Under load the kernel does the endpoint's sending wherever it can. The endpoint then owns no gNB
// for it, and what both have queued goes in one packet, and in order.

// Kernel runs errands, as bpf.Programs does.
type Kernel interface {
	RunErrand(ids []ID, isTick bool) (sentAll bool)
}

// WorkWith lets the kernel defer messages and park packets. The caller must then pass on the
// kernel's calls to Attend, and call TakeParked before each Input of a punted packet.
func (e *Endpoint) WorkWith(k Kernel) {
	e.kernel = k
	e.mem.OfferErrands()
}

// Attend takes what the kernel has deferred on an association, and commits. It has the next Flush
// send what the kernel has queued there for a path that is not direct.
func (e *Endpoint) Attend(id ID) {
	a := e.all[id]
	if a == nil {
		return
	}
	e.now = e.clock()
	e.takeDeferred(a)
	if a.Paths[a.LivePath].Way != bpf.WayDirect {
		e.SendQueued(id)
	}
}

// HasParked tells whether TakeParked has work.
func (e *Endpoint) HasParked() bool { return e.kernel != nil && e.mem.HasParked() }

// TakeParked commits, and has the kernel take some of the packets that met a step.
func (e *Endpoint) TakeParked() {
	if !e.HasParked() {
		return
	}
	e.mem.Commit()
	sentAll := e.kernel.RunErrand(nil, false)
	if !sentAll {
		e.Kick()
	}
}

// kernelMaySend looks at an association without owning it. The tick finds what is left over.
func (e *Endpoint) kernelMaySend(a *association) bool {
	isUnderLoad := e.kernel != nil && e.mem.Control.FastPath && e.now <= e.mem.Control.AcksUntil
	isInGoodOrder := a.State == bpf.StateEstablished && !a.Recovering && a.held.all.cells == 0
	if !isUnderLoad || !isInGoodOrder || a.isInDoubt() {
		return false
	}
	mayNeedProbe := a.PeerWindow < bpf.MaxMTU
	return !mayNeedProbe && e.mem.KernelCanSendOn(&a.Paths[a.LivePath]) && e.mem.KernelCanSendOn(&a.Paths[a.HeardPath])
}

// runErrand has the kernel send for the listed associations, and sends itself if that fails.
func (e *Endpoint) runErrand(isTick bool) {
	if len(e.errand) == 0 {
		return
	}
	sentAll := e.kernel.RunErrand(e.errand, isTick)
	for _, id := range e.errand {
		if a := e.all[id]; a != nil && !sentAll {
			e.edit(a)
			a.AckNow = a.AckNow || e.isSACKDue(a, false)
			e.transmit(a)
			e.mem.Commit()
		}
	}
	e.errand = e.errand[:0]
}
