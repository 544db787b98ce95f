package sctp

import (
	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// The marks of a cell that was sent. It is in flight unless it has one of the first two.
const (
	markAcked   = 1 << iota // by a gap block
	markResend              // awaits retransmission
	markFast                // has had its one fast retransmission
	markMiss                // the lowest bit of its count of miss indications
	notInFlight = markAcked | markResend
)

// gapBlocks are those of a SACK.
type gapBlocks chunk.TLV

func (g gapBlocks) len() int { return int(chunk.TLV(g).Uint16(8)) }

func (g gapBlocks) at(i int) (start, end bpf.TSN) {
	return bpf.TSN(chunk.TLV(g).Uint16(12 + 4*i)), bpf.TSN(chunk.TLV(g).Uint16(14 + 4*i))
}

// onSACK takes a SACK (§6.2.1).
func (e *Endpoint) onSACK(a *association, c chunk.TLV) {
	cumulative := bpf.TSN(c.Uint32(0))
	gaps := gapBlocks(c)
	if len(c) < chunk.SACKHeader+4*(gaps.len()+int(c.Uint16(10))) {
		e.drops[DropMalformed]++
		return
	}
	if cumulative.Before(a.AckedTSN) {
		return // overtaken
	}
	unsent := cumulative-a.AckedTSN > a.SentTSN-a.AckedTSN
	for i := range gaps.len() {
		_, end := gaps.at(i)
		unsent = unsent || end > a.SentTSN-cumulative
	}
	if unsent {
		e.drops[DropAckOfUnsent]++
		if e.config.Paired {
			e.endAsStale(a)
		}
		return
	}
	e.stopAsking(a)

	a.PeerWindow = c.Uint32(4)
	a.sacked = true
	advanced := e.acknowledge(a, cumulative)
	if gaps.len() > 0 || a.Recovering {
		e.applyGaps(a, gaps, advanced)
	}
	a.GapReports = 0
	if a.Head != 0 || a.State != bpf.StateEstablished {
		e.markForFlush(a)
	}
}

// acknowledge frees what is acknowledged up to a TSN that was sent, and tells whether that is news.
func (e *Endpoint) acknowledge(a *association, cumulative bpf.TSN) bool {
	if !a.AckedTSN.Before(cumulative) {
		return false
	}
	flight := a.Flight
	for ; a.AckedTSN != cumulative; a.AckedTSN++ {
		c := e.mem.Cell(a.Head)
		a.leaveFlight(c)
		a.QueuedCells--
		a.QueuedBytes -= wireSize(c)
		e.mem.FreeCell(a.Head)
		a.Head = c.Next
	}
	if a.Head == 0 {
		a.Tail = 0
	}
	if a.TimedAt != 0 && !cumulative.Before(a.TimedTSN) {
		a.setEstimate(a.LivePath, a.estimate(a.LivePath).measure(e.now.Sub(a.TimedAt)))
		a.TimedAt = 0
	}
	a.T3From = e.now
	a.GapReports = 0
	a.probing = false
	a.onePacket = false
	a.fastRecovery = a.fastRecovery && cumulative.Before(a.recoverTSN)
	if !a.fastRecovery {
		a.growCwnd(flight)
	}
	return true
}

// leaveFlight takes a cell out of the count that it is in.
func (a *association) leaveFlight(c *bpf.Cell) {
	if c.Marks&markResend != 0 {
		a.resends--
	} else if c.Marks&markAcked == 0 {
		a.Flight -= wireSize(c)
	}
}

// markForResend takes a cell for lost.
func (a *association) markForResend(c *bpf.Cell) {
	if c.Marks&notInFlight == 0 {
		a.leaveFlight(c)
		c.Marks |= markResend
		a.resends++
		a.Recovering = true
		a.TimedAt = 0 // §6.3.1 C5
	}
}

// missesSeenByKernel counts the reports of a missing chunk that the kernel has let pass: see
// src/plan.h. Each had one gap block, which ended at GapEnd at most.
func (a *association) missesSeenByKernel(c *bpf.Cell) uint8 {
	if c.TSN-a.AckedTSN < bpf.TSN(a.GapEnd) {
		return a.GapReports
	}
	return 0
}

// applyGaps marks what the gap blocks report, and retransmits what they have missed three times
// (§7.2.4). It hands the association back to the kernel as soon as no mark is left.
func (e *Endpoint) applyGaps(a *association, gaps gapBlocks, advanced bool) {
	newest, highest := a.AckedTSN, a.AckedTSN
	block := 0
	for id := a.Head; id != a.Unsent; id = e.mem.Cell(id).Next {
		c := e.mem.Cell(id)
		offset := c.TSN - a.AckedTSN
		reported := false
		for ; block < gaps.len(); block++ {
			if start, end := gaps.at(block); offset <= end {
				reported = offset >= start
				break
			}
		}
		switch was := c.Marks&markAcked != 0; {
		case reported && !was:
			a.leaveFlight(c)
			c.Marks = markAcked
			newest = c.TSN
			highest = c.TSN
			a.onePacket = false
			if c.TSN == a.TimedTSN {
				a.TimedAt = 0
			}
		case reported:
			highest = c.TSN
		case was: // the peer reneged, or this SACK was overtaken
			c.Marks = 0
			a.Flight += wireSize(c)
		case gaps.len() == 0:
			c.Marks &= markResend
		}
	}
	if a.fastRecovery && advanced {
		newest = highest
	}

	for id := a.Head; id != a.Unsent && e.mem.Cell(id).TSN.Before(newest); id = e.mem.Cell(id).Next {
		c := e.mem.Cell(id)
		if c.Marks&(notInFlight|markFast) != 0 {
			continue
		}
		c.Marks += markMiss * (1 + a.missesSeenByKernel(c))
		if c.Marks/markMiss >= missesToRetransmit {
			c.Marks = markFast
			a.markForResend(c)
			a.hurry = true
			if !a.fastRecovery {
				a.halveSsthresh()
				a.Cwnd = a.Ssthresh
				a.fastRecovery = true
				a.recoverTSN = a.SentTSN
			}
		}
	}
	if a.probing && wireSize(e.mem.Cell(a.Head)) <= a.PeerWindow { // the window has opened, and the probe was dropped
		e.resendAll(a)
		a.probing = false
		a.onePacket = false
	}
	hasMarks := gaps.len() > 0 || a.resends > 0
	isThrottled := a.fastRecovery || a.probing || a.onePacket
	a.Recovering = hasMarks || isThrottled
}
