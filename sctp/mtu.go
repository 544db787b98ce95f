package sctp

import (
	"time"

	"ngaplb/bpf"
)

// The path MTU (§7.3, RFC 8899). A path begins with that of its route, and only evidence moves it:
// an ICMP error, or padded heartbeats.
//
// Each probe is followed by a small heartbeat. A size has failed when it was lost in three rounds
// although the small one was answered, which an outage cannot bring about. And the MTU is only ever
// set to a size that has passed, so a peer that drops all padded packets changes nothing.

// packetSize is that of an IP packet.
type packetSize = uint16

// mtuSearch is a path's search for its MTU.
type mtuSearch struct {
	dueAt   bpf.Instant // the end of a round, or else the next search; zero for none
	roundAt bpf.Instant
	ceiling packetSize // the route's MTU
	// size is on trial, or zero. It lies between the largest that has passed and the least that has failed.
	size, passed, failed packetSize
	began                packetSize // the path's MTU then

	smallAnswered bool  // in this round
	lost, silent  uint8 // rounds with only the small one answered, and rounds in a row with neither
	raises        uint8 // searches since the path was found narrow
	suspect       bool  // DATA that may have been too large has timed out
}

const (
	// sizeStep is the resolution of the search, since chunks are padded to it.
	sizeStep = 4
	// overtakingTime is how much longer than the small heartbeat behind it a probe may take.
	overtakingTime = 150 * time.Millisecond
	// sackRoom is what a SACK that rides with DATA commonly takes.
	sackRoom = 64
)

// largestPacket is the size of the largest packet that an MTU allows.
func largestPacket(mtu packetSize) packetSize { return mtu &^ (sizeStep - 1) }

func ipHeader(p *bpf.Path) int {
	if p.Peer.Addr().Is4() {
		return 20
	}
	return 40
}

func leastMTU(p *bpf.Path) packetSize {
	if p.Peer.Addr().Is4() {
		return minMTUv4
	}
	return minMTUv6
}

func (a *association) setMTU(i pathIndex, mtu packetSize) {
	a.Paths[i].MTU = mtu
	a.updateNarrowestMTU()
}

func (a *association) updateNarrowestMTU() {
	a.NarrowestMTU = bpf.MaxMTU
	for i := range pathIndex(bpf.MaxPaths) {
		if a.isConfirmed(i) {
			a.NarrowestMTU = min(a.NarrowestMTU, a.Paths[i].MTU)
		}
	}
}

func (a *association) isNarrow(i pathIndex) bool {
	return a.Paths[i].MTU < largestPacket(a.paths[i].search.ceiling)
}

// setCeiling follows a route's MTU. A path that was found narrow is raised by probes alone.
func (e *Endpoint) setCeiling(a *association, i pathIndex, ceiling packetSize) {
	s := &a.paths[i].search
	mtu := a.Paths[i].MTU
	if ceiling == s.ceiling {
		return
	}
	wasAtCeiling := s.ceiling != 0 && !a.isNarrow(i)
	if mtu == 0 || wasAtCeiling {
		mtu = ceiling
	}
	s.ceiling = ceiling
	a.setMTU(i, min(mtu, ceiling))
	if a.isNarrow(i) || s.size != 0 {
		e.planFirstSearch(a, i)
	}
}

// planFirstSearch has a path tried before its first large message is cut. A chunk cannot be cut
// again, so on a narrow path it would depend on IP fragments, which many networks drop.
func (e *Endpoint) planFirstSearch(a *association, i pathIndex) {
	s := &a.paths[i].search
	*s = mtuSearch{ceiling: s.ceiling, dueAt: e.now.Add(Jitter(max(time.Second, e.leastSpacing())))}
	e.schedule(a)
}

// endSearch has a narrow path tried again, ever more rarely (RFC 8899 §5.1.1).
func (e *Endpoint) endSearch(a *association, i pathIndex) {
	s := &a.paths[i].search
	s.size = 0
	s.dueAt = 0
	if !a.isNarrow(i) {
		s.raises = 0
		return
	}
	s.dueAt = e.now.Add(max(min(firstRaiseTime<<s.raises, longestRaiseTime), e.leastSpacing()))
	s.raises = min(s.raises+1, maxDoublings)
}

// suspectMTU is for a timeout of DATA on the live path. The search waits for a sign of life.
func (a *association) suspectMTU() {
	path := &a.Paths[a.LivePath]
	if int(a.QueuedBytes-a.UnsentBytes) > payloadRoom(path, leastMTU(path))-sackRoom {
		a.paths[a.LivePath].search.suspect = true
	}
}

// probeAnswered takes any answer to a heartbeat.
func (e *Endpoint) probeAnswered(a *association, i pathIndex, b heartbeatInfo) {
	switch s := &a.paths[i].search; {
	case s.size != 0 && b.size == s.size:
		e.passSize(a, i)
	case s.suspect && (s.size == 0 || s.passed != 0): // what has passed may no longer
		e.startSearch(a, i)
	case s.size != 0 && b.sentAt >= s.roundAt:
		s.smallAnswered = true
		s.dueAt = min(s.dueAt, e.now.Add(overtakingTime))
	}
}

// runSearch runs when the search's timer is due.
func (e *Endpoint) runSearch(a *association, i pathIndex) {
	s := &a.paths[i].search
	switch {
	case s.size == 0:
		shared := e.shareSearch(a, i)
		if !shared {
			e.startSearch(a, i)
		}
		return
	case s.smallAnswered:
		s.lost++
		s.silent = 0
	default:
		s.silent++
	}
	switch {
	case s.silent == maxProbes: // the path is down, and its next answer brings another search
		s.suspect = true
		e.endSearch(a, i)
	case s.lost == maxProbes:
		s.failed = s.size
		e.tryNextSize(a, i)
	default:
		e.sendProbe(a, i)
	}
}

func (e *Endpoint) startSearch(a *association, i pathIndex) {
	s := &a.paths[i].search
	s.passed, s.failed = 0, s.ceiling+1
	s.began = a.Paths[i].MTU
	s.suspect = false
	e.tryNextSize(a, i)
}

func (e *Endpoint) passSize(a *association, i pathIndex) {
	s := &a.paths[i].search
	before := a.Paths[i].MTU
	s.passed = s.size
	s.suspect = false
	wasTooLarge := s.failed <= before
	if wasTooLarge || s.size > before {
		a.setMTU(i, s.size)
	}
	// What timed out may have been too large, or in fragments that it no longer needs.
	liveMTUChanged := i == a.LivePath && a.Paths[i].MTU != before
	if liveMTUChanged && (wasTooLarge || a.isStuck()) {
		e.resendAll(a)
	}
	e.tryNextSize(a, i)
}

func (e *Endpoint) tryNextSize(a *association, i pathIndex) {
	s := &a.paths[i].search
	s.size = s.nextSize(&a.Paths[i])
	s.lost = 0
	s.silent = 0
	if s.size == 0 {
		e.concludeSearch(a, i)
	} else {
		e.sendProbe(a, i)
	}
}

// nextSize goes down from the path's MTU until a size passes, and then up. It gives zero at the end.
func (s *mtuSearch) nextSize(p *bpf.Path) packetSize {
	if s.passed == 0 {
		for _, size := range [...]packetSize{largestPacket(p.MTU), min(minMTUv6, largestPacket(p.MTU)), min(leastMTU(p), largestPacket(p.MTU))} {
			if size < s.failed {
				return size
			}
		}
		return 0
	}
	switch {
	case s.passed+sizeStep >= s.failed:
		return 0
	case s.failed > s.ceiling:
		return largestPacket(s.ceiling)
	case s.passed == largestPacket(s.began): // most likely nothing has changed
		return s.passed + sizeStep
	}
	return max(s.passed+sizeStep, largestPacket((s.passed+s.failed)/2))
}

func (e *Endpoint) sendProbe(a *association, i pathIndex) {
	s := &a.paths[i].search
	source := a.Paths[i].Local.Addr()
	copies := uint8(1)
	if s.size <= a.Paths[i].MTU { // its failure would lower the MTU, which random loss should not do
		copies += s.lost
	}
	for range copies {
		e.sendHeartbeat(a, i, source, s.size)
	}
	e.sendHeartbeat(a, i, source, 0)
	s.smallAnswered = false
	s.roundAt = e.now
	s.dueAt = e.now.Add(a.plainRTO(i))
}

// limitMTU takes the word of an ICMP error (RFC 8899 §4.6.2).
func (e *Endpoint) limitMTU(a *association, i pathIndex, reported int) {
	path := &a.Paths[i]
	s := &a.paths[i].search
	mtu := packetSize(min(max(reported, int(leastMTU(path))), bpf.MaxMTU))
	switch {
	case mtu < path.MTU:
		e.edit(a)
		a.setMTU(i, mtu)
		s.raises = 0
		s.suspect = false
		e.concludeSearch(a, i)
		if i == a.LivePath {
			e.resendAll(a)
		}
	case mtu < s.size && largestPacket(mtu) > path.MTU: // it is about a probe, and names the next to try
		s.size = largestPacket(mtu)
		s.failed = mtu + 1
		s.lost = 0
		e.sendProbe(a, i)
	case mtu < s.size:
		e.concludeSearch(a, i)
	}
	e.schedule(a)
}
