package sctp

import (
	"ngaplb/bpf"
)

// Which paths work, and which of them carries DATA (§6.4, §8.1, §8.2 and RFC 7829).
//
// All DATA in flight is on the live path: what is outstanding at a move is sent again. So T3-rtx
// and cwnd exist once, where the kernel finds them, and a timeout is always that path's.

// pathIndex is a place in Association.Paths.
type pathIndex = uint8

// primaryPath is where DATA goes whenever it can.
const primaryPath pathIndex = 0

// pathState is what the endpoint knows of a path beyond the shared state.
type pathState struct {
	// errors counts timeouts in a row. With any the path is potentially failed.
	errors uint8
	// These two are in the shared state while the path is live.
	estimate estimate
	ssthresh uint32

	pathCheck
	search mtuSearch
}

func (a *association) isConfirmed(i pathIndex) bool { return a.Paths[i].State >= bpf.PathStateActive }

func (a *association) isFailing(i pathIndex) bool { return a.paths[i].errors > 0 }

// failPath takes note of a timeout on a path (§6.3.3 E2, §8.2). The count stops one past the
// limit, so that dead paths take turns.
func (a *association) failPath(i pathIndex) {
	a.backOff(i)
	a.paths[i].errors = min(a.paths[i].errors, maxPathErrors) + 1
	if a.paths[i].errors > maxPathErrors {
		a.Paths[i].State = bpf.PathStateInactive
	}
}

// revivePath is for a path that is known to work.
func (e *Endpoint) revivePath(a *association, i pathIndex) {
	a.paths[i].errors = 0
	if a.Paths[i].State != bpf.PathStateActive {
		e.edit(a)
		e.confirmPath(a, i)
	}
}

// clearErrorsIfAcked draws the consequences of SACKs, most of which only the kernel sees.
func (e *Endpoint) clearErrorsIfAcked(a *association) {
	if a.AckedTSN != a.erredTSN {
		a.errors = 0
	}
	// Only a measurement ends a back-off, and only DATA that went once, by this path, gives one.
	if a.isFailing(a.LivePath) && a.Backoff == 0 {
		e.revivePath(a, a.LivePath)
	}
}

// countError ends the association at one timeout too many in a row (§8.1).
func (e *Endpoint) countError(a *association) (ended bool) {
	if a.errors == 0 {
		a.firstErredAt = e.now
	}
	a.errors++
	a.erredAt = e.now
	a.erredTSN = a.AckedTSN
	if a.errors <= a.timers.MaxRetransmissions {
		return false
	}
	e.sendAbort(a)
	e.end(a, Unreachable)
	return true
}

// isStuck tells whether DATA has timed out, and nothing has been acknowledged since.
func (a *association) isStuck() bool {
	return a.errors > 0 && a.erredTSN == a.AckedTSN && a.hasOutstanding()
}

// bestPath is the confirmed path with the fewest errors (RFC 7829 §3.2). Among equals the live one
// comes last.
func (a *association) bestPath() pathIndex {
	best := a.LivePath
	for n := pathIndex(bpf.MaxPaths - 1); n > 0; n-- {
		i := (a.LivePath + n) % bpf.MaxPaths
		if a.isConfirmed(i) && a.paths[i].errors <= a.paths[best].errors {
			best = i
		}
	}
	return best
}

// failOver follows a timeout of a chunk on the live path.
func (e *Endpoint) failOver(a *association) {
	a.failPath(a.LivePath)
	e.moveTo(a, a.bestPath())
}

// shouldMoveTo tells whether DATA should move to a path that has just answered. The primary waits while
// another path has a retransmission to deliver, since heartbeats may pass where DATA does not.
func (a *association) shouldMoveTo(i pathIndex) bool {
	if a.isFailing(a.LivePath) {
		return true
	}
	return i == primaryPath && !a.isStuck()
}

// moveTo makes a path the live one.
func (e *Endpoint) moveTo(a *association, i pathIndex) {
	if i == a.LivePath {
		return
	}
	left, taken := &a.paths[a.LivePath], &a.paths[i]
	left.estimate = a.estimate(a.LivePath)
	left.ssthresh = a.Ssthresh
	a.LivePath = i
	a.HeardPath = i
	a.setEstimate(i, taken.estimate)
	a.Ssthresh = taken.ssthresh
	if a.Ssthresh == 0 {
		a.Ssthresh = max(a.PeerWindow, 4*a.mtu())
	}
	a.restartCwnd()
	e.resendAll(a)
}

// adoptPath goes on from what the shared state says of a predecessor's path.
func (e *Endpoint) adoptPath(a *association, i pathIndex) {
	p := &a.Paths[i]
	p.Hop = 0 // the predecessor's
	e.routePath(a, i)
	if a.isConfirmed(i) {
		e.byPeer[a.peerKey(p.Peer.Addr())] = a
	}
	if p.State == bpf.PathStateInactive {
		a.paths[i].errors = maxPathErrors
		a.failPath(i)
	}
}
