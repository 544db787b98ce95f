package sctp

import (
	"encoding/binary"
	"math"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// The SACKs that we send. sack.go takes those of the peer.

// window is zero whenever DATA is refused, for want of cells too. A sender that saw room would count
// its timeouts as errors, and give up.
func (a *association) window() uint32 {
	if a.held.full {
		return 0
	}
	return uint32(max(int(a.Window)-a.held.all.bytes, 0))
}

// oweSACK ends a packet with DATA in it.
func (e *Endpoint) oweSACK(a *association, src netip.Addr, bytes int) {
	e.mem.Counters.Packets++
	if i, ok := a.pathTo(src); ok && a.isConfirmed(i) {
		a.HeardPath = i
	}
	if a.UnackedPackets == 0 {
		a.UnackedSince = e.now
	}
	a.UnackedPackets = min(a.UnackedPackets, math.MaxUint8-1) + 1
	a.UnackedBytes = uint16(min(int(a.UnackedBytes)+bytes, bpf.MaxMTU*2))
	a.AckNow = a.AckNow || a.UnackedPackets >= 2 || e.now > e.mem.Control.AcksUntil
	switch {
	case a.State == bpf.StateShutdownSent: // §9.2
		e.sendShutdown(a)
	case a.held.all != a.held.ordered:
		e.transmit(a) // §6.7: at once, since the peer counts gap reports
	}
	e.markForFlush(a)
}

// appendSACK appends the SACK that is owed (§3.3.4).
func (e *Endpoint) appendSACK(dst []byte, a *association) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(chunk.Open(dst, chunk.SACK, 0), uint32(a.ReceivedTSN))
	dst = append(binary.BigEndian.AppendUint32(dst, a.window()-uint32(e.deferredBytes(a))), 0, 0, 0, a.DuplicateCount)
	blocks := 0
	end := uint16(0)
	maxBlocks := (a.commonRoom()-chunk.SACKHeader)/4 - int(a.DuplicateCount)
	for id := e.firstBeyondGap(a); id != 0; id = e.mem.Cell(id).Next {
		offset := uint16(e.mem.Cell(id).TSN - a.ReceivedTSN)
		if blocks == 0 || offset-end > 1 {
			if blocks == maxBlocks {
				break
			}
			dst = append(binary.BigEndian.AppendUint16(dst, offset), 0, 0)
			blocks++
		}
		end = offset
		binary.BigEndian.PutUint16(dst[len(dst)-2:], end)
	}
	binary.BigEndian.PutUint16(dst[start+12:], uint16(blocks))
	for _, tsn := range a.Duplicates[:a.DuplicateCount] {
		dst = binary.BigEndian.AppendUint32(dst, uint32(tsn))
	}
	a.UnackedPackets, a.UnackedBytes = 0, 0
	a.DuplicateCount = 0
	a.AckNow = false
	return chunk.Close(dst, start)
}
