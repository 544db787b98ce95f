package sctp

import (
	"encoding/binary"
	"math"
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// pathCheck is the state of a path's heartbeats (§8.3) and of its verification (§5.4).
type pathCheck struct {
	dueAt      bpf.Instant
	narrowedAt bpf.Instant // when its MTU was last lowered
	answeredAt bpf.Instant
	nonce      uint64
	rtt        time.Duration
	awaited    bool
	misses     uint8
	witnessed  bool // a packet of it was seen on the wire
}

// heartbeatInterval grows with the number of associations, which bounds what idle ones cost.
func (e *Endpoint) heartbeatInterval(a *association) time.Duration {
	least := [...]time.Duration{bpf.SideFront: frontHeartbeat, bpf.SideBack: backHeartbeat}[a.Side]
	return max(least, time.Duration(len(e.byTag))*time.Second/heartbeatsPerSecond)
}

func (e *Endpoint) startChecks(a *association) {
	for i := range a.Paths {
		a.checks[i].dueAt, a.checks[i].answeredAt = e.now, e.now
		if a.Paths[i].State == bpf.PathStateActive {
			a.checks[i].dueAt = e.now.Add(Jitter(e.heartbeatInterval(a)))
		}
	}
	e.schedule(a)
}

// Heartbeat asks for a sign of life on every confirmed path. The answer moves HeardAt, and its
// absence counts for nothing.
func (e *Endpoint) Heartbeat(id ID) {
	a := e.all[id]
	if a == nil || a.State != bpf.StateEstablished {
		return
	}
	e.now = e.clock()
	for i := range a.Paths {
		if a.Paths[i].State >= bpf.PathStateActive {
			e.sendHeartbeat(a, uint8(i))
		}
	}
}

// Suspect has the next hop of every confirmed path resolved again: see Wire.
func (e *Endpoint) Suspect(id ID) {
	if a := e.all[id]; a != nil {
		for i := range a.Paths {
			if a.Paths[i].State >= bpf.PathStateActive {
				e.wire.Suspect(a.Paths[i].Hop)
			}
		}
	}
}

// The heartbeat information is the path's nonce and the time.
const heartbeatInfo = 16

func (e *Endpoint) sendHeartbeat(a *association, i uint8) {
	check := &a.checks[i]
	if check.nonce == 0 {
		check.nonce = uint64(random32())<<32 | uint64(random32())
	}
	var value [4 + heartbeatInfo]byte
	binary.BigEndian.PutUint32(value[:], uint32(chunk.HeartbeatInfo)<<16|uint32(len(value)))
	binary.BigEndian.PutUint64(value[4:], check.nonce)
	binary.BigEndian.PutUint64(value[12:], uint64(e.now))
	e.sendChunk(a, i, chunk.Heartbeat, value[:])
}

func (e *Endpoint) onHeartbeatAck(a *association, c chunk.TLV) {
	if len(c.Value()) != 4+heartbeatInfo {
		e.drops[DropMalformed]++
		return
	}
	nonce, sentAt := binary.BigEndian.Uint64(c.Value()[4:]), bpf.Instant(binary.BigEndian.Uint64(c.Value()[12:]))
	for i := range a.checks {
		check := &a.checks[i]
		if check.nonce != nonce || nonce == 0 || sentAt > e.now || a.Paths[i].State == bpf.PathStateUnused {
			continue
		}
		e.confirm(a, i)
		check.rtt, check.awaited, check.misses = e.now.Sub(sentAt), false, 0
		check.answeredAt = e.now
		check.dueAt = e.now.Add(Jitter(e.heartbeatInterval(a)))
		if i == int(a.LivePath) {
			a.measure(check.rtt)
		} else if i == 0 || a.Paths[a.LivePath].State != bpf.PathStateActive { // the primary is back
			a.LivePath = uint8(i)
			a.restartCwnd()
		}
		e.schedule(a)
	}
}

// checkPath runs when a path's heartbeat, or the answer to it, is due.
func (e *Endpoint) checkPath(a *association, i uint8) {
	path, check := &a.Paths[i], &a.checks[i]
	if check.narrowedAt != 0 && e.now.Sub(check.narrowedAt) > mtuLife {
		check.narrowedAt = 0
		e.route(e.edit(a), int(i))
	}
	live := i == a.LivePath
	heard := a.HeardAt
	isBusy := live && i == a.HeardPath && path.State == bpf.PathStateActive && e.now.Sub(heard) < e.heartbeatInterval(a)/2
	if isBusy && !check.awaited && !e.needsProof(a, i) {
		check.dueAt = heard.Add(Jitter(e.heartbeatInterval(a)))
		return
	}
	if !check.awaited {
		e.sendHeartbeat(a, i)
		check.awaited, check.dueAt = true, e.now.Add(a.rto(0))
		if live {
			check.dueAt = e.now.Add(a.rto(check.misses))
		}
		return
	}

	check.awaited, check.misses = false, min(check.misses, math.MaxUint8-1)+1
	if check.misses == 2 && path.State != bpf.PathStateUnconfirmed {
		e.wire.Suspect(path.Hop)
		e.doubt(a, i)
	}
	// Tries are quick at first, which takes a long list of addresses round once, then ever rarer.
	check.dueAt = e.now.Add(min(Jitter(rtoMin<<min(check.misses/8, 8)), time.Minute))
	switch {
	case path.State == bpf.PathStateUnconfirmed:
		dueAt := check.dueAt
		e.rotate(e.edit(a), int(i))
		check.dueAt = dueAt
	case !live:
		check.dueAt = min(check.dueAt, e.now.Add(2*time.Second))
		if check.misses >= 2 {
			e.edit(a).Paths[i].State = bpf.PathStateInactive
		}
	case a.outstanding(): // T3-rtx is watching this path
	case !e.countError(a):
		check.dueAt = e.now
		e.failOver(e.edit(a))
		if next := &a.checks[a.LivePath]; !next.awaited {
			next.dueAt = e.now
		}
	}
}
