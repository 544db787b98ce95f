package sctp

// resendAll takes all that is outstanding for lost.
func (e *Endpoint) resendAll(a *association) {
	if !a.hasOutstanding() {
		return
	}
	// The peer cannot have the first chunk, whatever it once reported.
	if first := e.mem.Cell(a.Head); first.Marks&markAcked != 0 {
		first.Marks = 0
		a.Flight += wireSize(first)
	}
	for id := a.Head; id != a.Unsent; id = e.mem.Cell(id).Next {
		a.markForResend(e.mem.Cell(id))
	}
	a.T3From = e.now
	a.GapReports = 0
	a.fastRecovery = false
	e.markForFlush(a)
}

func (e *Endpoint) isT3Due(a *association) bool {
	return a.hasOutstanding() && !a.isInDoubt() && e.now.Sub(a.T3From) >= a.rto(a.LivePath)
}

// expireT3 retransmits after a timeout (§6.3.3), on another path if there is a better one.
func (e *Endpoint) expireT3(a *association) {
	e.clearErrorsIfAcked(a)
	isClosed := a.PeerWindow < wireSize(e.mem.Cell(a.Head))
	kernelTookSACK := !a.Recovering && a.HeardAt >= a.T3From
	isAnswered := a.sacked || kernelTookSACK
	e.resendAll(a)
	a.probing = isClosed
	a.sacked = false
	a.onePacket = true
	if isClosed && isAnswered { // §6.1 A: the peer may keep its window closed for ever
		a.errors = 0
		a.backOff(a.LivePath)
		return
	}

	ended := e.countError(a)
	if ended {
		return
	}
	if !isClosed {
		a.halveSsthresh()
		a.Cwnd = a.mtu()
	}
	if a.isFailing(a.LivePath) {
		e.wire.Suspect(a.Paths[a.LivePath].Hop)
	}
	a.suspectMTU()
	e.failOver(a)
	e.bringHeartbeatsForward(a)
}
