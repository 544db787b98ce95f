package sctp

import (
	"math"
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// pathCheck is the state of a path's heartbeats (§8.3) and of its verification (§5.4).
type pathCheck struct {
	dueAt       bpf.Instant
	answeredAt  bpf.Instant
	nonce       uint64
	rtt         time.Duration
	awaited     bool
	misses      uint8
	witnessed   bool        // a packet of it was seen on the wire
	isProofHeld bool        // it would be direct, but that its gNB is in doubt
	home        sourceIndex // the local address that it began with
}

// suspectMisses is how many heartbeats in a row go unanswered before the host's own part is doubted.
const suspectMisses = 2

// leastSpacing grows with the number of associations, which bounds what idle ones cost.
func (e *Endpoint) leastSpacing() time.Duration {
	return time.Duration(len(e.byTag)) * time.Second / heartbeatsPerSecond
}

func (e *Endpoint) heartbeatInterval(a *association) time.Duration {
	interval := a.timers.Heartbeat
	if e.firewallSince != 0 {
		interval = min(interval, proofLife)
	}
	return max(interval, e.leastSpacing())
}

func (e *Endpoint) startChecks(a *association) {
	for i := range pathIndex(bpf.MaxPaths) {
		a.paths[i].dueAt = e.now
		a.paths[i].answeredAt = e.now
		if a.isConfirmed(i) && !a.isFailing(i) && !a.awaitsReturnTo(i) {
			a.paths[i].dueAt = e.now.Add(Jitter(e.heartbeatInterval(a)))
		}
	}
	e.schedule(a)
}

func (a *association) awaitsReturnTo(i pathIndex) bool { return i == primaryPath && i != a.LivePath }

// Heartbeat asks for a sign of life on every confirmed path. The answer moves HeardAt, and its
// absence counts for nothing.
func (e *Endpoint) Heartbeat(id ID) {
	a := e.all[id]
	if a == nil || a.State != bpf.StateEstablished {
		return
	}
	e.now = e.clock()
	for i := range pathIndex(bpf.MaxPaths) {
		if a.isConfirmed(i) {
			e.sendHeartbeat(a, i, a.Paths[i].Local.Addr(), 0)
		}
	}
}

// Suspect has the next hop of every confirmed path resolved again: see Wire.
func (e *Endpoint) Suspect(id ID) {
	if a := e.all[id]; a != nil {
		for i := range pathIndex(bpf.MaxPaths) {
			if a.isConfirmed(i) {
				e.wire.Suspect(a.Paths[i].Hop)
			}
		}
	}
}

// onHeartbeatAck ignores one that is not ours, since it may be a predecessor's.
func (e *Endpoint) onHeartbeatAck(a *association, c chunk.TLV) {
	b, ok := readHeartbeatInfo(c.Value()[4:])
	if !ok || b.nonce == 0 || b.sentAt > e.now {
		return
	}
	for i := range pathIndex(bpf.MaxPaths) {
		if a.paths[i].nonce != b.nonce || a.Paths[i].State == bpf.PathStateUnused {
			continue
		}
		if b.source != a.Paths[i].Local.Addr() {
			taken := e.takeSource(a, i, b.source)
			if !taken {
				return
			}
		}
		e.pathAnswered(a, i, e.now.Sub(b.sentAt))
		e.probeAnswered(a, i, b)
		e.schedule(a)
	}
}

// pathAnswered is §8.3 for a HEARTBEAT ACK. While DATA is stuck it ends neither the back-off nor the
// association's count of errors (§8.1), or a peer that only answers heartbeats would be kept for ever.
func (e *Endpoint) pathAnswered(a *association, i pathIndex, rtt time.Duration) {
	e.clearErrorsIfAcked(a)
	check := &a.paths[i]
	before := a.estimate(i)
	after := before.measure(rtt)
	if a.isFailing(i) { // RFC 6298 §5: it may be another path by now
		after = estimate{}.measure(rtt)
	}
	if a.isStuck() && !a.probing {
		after.backoff = before.backoff
	} else {
		a.errors = 0
	}
	a.setEstimate(i, after)
	if !a.isConfirmed(i) {
		e.planFirstSearch(a, i)
	}
	e.revivePath(a, i)
	if i == a.LivePath && check.misses > 0 && a.isStuck() { // an outage has ended
		e.resendAll(a)
	} else if a.shouldMoveTo(i) {
		e.moveTo(a, i)
	}

	check.rtt = rtt
	check.awaited = false
	check.misses = 0
	check.answeredAt = e.now
	check.dueAt = e.now.Add(Jitter(e.heartbeatInterval(a)))
	if a.awaitsReturnTo(i) {
		check.dueAt = e.now.Add(a.rto(i))
	}
}

// checkPath runs when a path's heartbeat, or the answer to it, is due.
func (e *Endpoint) checkPath(a *association, i pathIndex) {
	e.clearErrorsIfAcked(a)
	switch check := &a.paths[i]; {
	case check.awaited:
		e.missHeartbeat(a, i)
	case e.isShownByTraffic(a, i):
		check.dueAt = a.HeardAt.Add(Jitter(e.heartbeatInterval(a)))
	default:
		e.sendAwaitedHeartbeat(a, i)
	}
}

func (e *Endpoint) isShownByTraffic(a *association, i pathIndex) bool {
	isBusy := i == a.LivePath && i == a.HeardPath && e.now.Sub(a.HeardAt) < e.heartbeatInterval(a)/2
	if !isBusy {
		return false
	}
	needsHeartbeat := a.isFailing(i) || a.isAwayFromHome(i) || e.needsProof(a, i)
	return !needsHeartbeat
}

// sendAwaitedHeartbeat sends a heartbeat whose absence of an answer counts.
func (e *Endpoint) sendAwaitedHeartbeat(a *association, i pathIndex) {
	e.sendHeartbeat(a, i, a.Paths[i].Local.Addr(), 0)
	e.sendHeartbeatsFromOtherSources(a, i)
	wait := a.rto(i)
	if !a.isConfirmed(i) { // after which another address may take its place
		wait = max(wait, probeTimeout, a.plainRTO(a.LivePath))
	}
	a.paths[i].awaited = true
	a.paths[i].dueAt = e.now.Add(wait)
}

func (e *Endpoint) missHeartbeat(a *association, i pathIndex) {
	check := &a.paths[i]
	check.awaited = false
	check.misses = min(check.misses, math.MaxUint8-1) + 1
	if check.misses == suspectMisses && a.isConfirmed(i) {
		e.wire.Suspect(a.Paths[i].Hop)
	}
	if check.misses >= suspectMisses && a.isConfirmed(i) {
		e.withdrawProof(a, i)
	}
	switch {
	case !a.isConfirmed(i):
		e.openPathToNextAddress(a, i)
	case i != a.LivePath:
		e.edit(a)
		a.failPath(i)
	case !a.hasOutstanding(): // else T3-rtx is watching this path
		e.edit(a)
		e.missOnIdlePath(a)
	}
	check.dueAt = e.now.Add(e.pauseAfterMiss(a, i))
}

// missOnIdlePath counts against the association, unless the peer still speaks: one that goes on with
// its own heartbeats is getting our answers.
func (e *Endpoint) missOnIdlePath(a *association) {
	if max(a.HeardAt, a.BeatAt) >= a.erredAt {
		a.errors = 0
	}
	ended := e.countError(a)
	if ended {
		return
	}
	a.failPath(a.LivePath)
	// Without DATA there is nothing to gain from another dead path.
	if best := a.bestPath(); !a.isFailing(best) {
		e.moveTo(a, best)
	}
	e.bringHeartbeatsForward(a)
}

// pauseAfterMiss is none while a path is needed, or only potentially failed (RFC 7829 §3.2).
func (e *Endpoint) pauseAfterMiss(a *association, i pathIndex) time.Duration {
	switch {
	case a.isFailing(a.LivePath):
		return 0
	case a.Paths[i].State == bpf.PathStateUnconfirmed:
		// Quick at first, which takes a long list of addresses round once, then ever rarer.
		return min(Jitter(100*time.Millisecond<<min(a.paths[i].misses/6, 10)), time.Minute)
	case a.Paths[i].State == bpf.PathStateInactive:
		return Jitter(e.leastSpacing())
	}
	return 0
}

// bringHeartbeatsForward follows a timeout: every path is asked now, but for one on which
// DATA is being tried.
func (e *Endpoint) bringHeartbeatsForward(a *association) {
	for i := range pathIndex(bpf.MaxPaths) {
		check := &a.paths[i]
		dueAt := e.now
		if i == a.LivePath && a.hasOutstanding() && check.errors < 2 {
			dueAt = e.now.Add(a.rto(i))
		}
		if !check.awaited {
			check.dueAt = min(check.dueAt, dueAt)
		}
	}
	e.schedule(a)
}

// checkHeardPath is for a peer that repeats itself. With nothing of ours outstanding, no timer would
// find that the SACKs are lost.
func (e *Endpoint) checkHeardPath(a *association) {
	a.Repeated = false
	i := a.HeardPath
	if a.checksPath(i) && !a.paths[i].awaited && e.now.Sub(a.paths[i].answeredAt) > a.plainRTO(i) {
		e.sendAwaitedHeartbeat(a, i)
		e.schedule(a)
	}
}
