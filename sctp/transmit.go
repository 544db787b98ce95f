package sctp

import (
	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// payloadRoom is how many octets of chunks fit in a packet of this size on a path.
func payloadRoom(p *bpf.Path, mtu packetSize) int { return int(mtu) - ipHeader(p) - chunk.CommonHeader }

// commonRoom is the payloadRoom of whichever path a packet may have to take (§7.3).
func (a *association) commonRoom() int {
	room := bpf.MaxMTU
	for i := range pathIndex(bpf.MaxPaths) {
		if p := &a.Paths[i]; a.isConfirmed(i) {
			room = min(room, payloadRoom(p, p.MTU))
		}
	}
	return room
}

// beginPacket starts a packet, which the caller completes in e.out.
func (e *Endpoint) beginPacket(a *association) []byte {
	return chunk.Header{SrcPort: a.LocalPort, DstPort: a.PeerPort, Tag: a.PeerTag}.Append(e.out[:0])
}

// send sends the packet in e.out.
func (e *Endpoint) send(a *association, path pathIndex) {
	p := &a.Paths[path]
	e.wire.Send(p.Local.Addr(), p.Peer.Addr(), int(p.MTU), chunk.Seal(e.out))
}

func (e *Endpoint) sendChunk(a *association, path pathIndex, t chunk.Type, value []byte) {
	e.out = chunk.Append(e.beginPacket(a), t, 0, value)
	e.send(a, path)
}

func (a *association) hasOutstanding() bool { return a.SentTSN != a.AckedTSN }

// mayResend and maySendNew are the rules of §6.1: retransmissions go first, a packet may begin
// while the flight is under cwnd, and one chunk may probe a closed window.
func (a *association) mayResend() bool { return a.resends > 0 && (a.hurry || a.cwndAllows()) }

func (e *Endpoint) maySendNew(a *association) bool {
	unsent := a.Unsent
	isNewDataNext := unsent != 0 && a.resends == 0
	return isNewDataNext && a.cwndAllows() && a.fitsWindow(e.mem.Cell(unsent))
}

func (a *association) cwndAllows() bool {
	if a.isInDoubt() {
		return false
	}
	if a.onePacket {
		return a.Flight == 0
	}
	return a.Flight < a.Cwnd
}

func (a *association) fitsWindow(c *bpf.Cell) bool {
	return a.Flight+wireSize(c) <= a.PeerWindow || !a.hasOutstanding()
}

// transmit sends all that the windows allow, and the SACK if it is due or can ride along.
func (e *Endpoint) transmit(a *association) {
	if a.State < bpf.StateEstablished {
		return
	}
	next := a.Head // where to look for a retransmission
	for {
		withData := a.mayResend() || e.maySendNew(a)
		if !withData && (!a.AckNow || a.UnackedPackets == 0) {
			break
		}
		e.out = e.beginPacket(a)
		if a.UnackedPackets > 0 {
			e.out = e.appendSACK(e.out, a)
		}
		if !withData {
			e.send(a, a.HeardPath)
			break
		}
		next = e.fillPacket(a, next)
		e.send(a, a.LivePath)
	}
	e.finishShutdown(a)
}

// fillPacket adds DATA to e.out. A chunk that was cut for a wider path goes alone, in IP fragments.
func (e *Endpoint) fillPacket(a *association, next bpf.CellID) bpf.CellID {
	path := &a.Paths[a.LivePath]
	room := chunk.CommonHeader + payloadRoom(path, path.MTU)
	var flags uint8
	if a.onePacket { // nothing follows it that would bring the SACK forward
		flags = chunk.Immediate
	}
	add := func(id bpf.CellID) bool {
		c := e.mem.Cell(id)
		if len(e.out) > chunk.CommonHeader && len(e.out)+int(wireSize(c)) > room {
			return false
		}
		e.out = chunk.DataFields{Flags: c.Flags | flags, TSN: uint32(c.TSN), Stream: c.Stream, SSN: c.SSN, PPID: e.config.PPID}.Append(e.out, e.mem.Data(id))
		if id == a.Head {
			a.T3From = e.now // §6.3.2 R1, §7.2.4 step 4
		}
		a.Flight += wireSize(c)
		return true
	}

	for ; a.resends > 0; next = e.mem.Cell(next).Next {
		if c := e.mem.Cell(next); c.Marks&markResend != 0 {
			added := add(next)
			if !added {
				return next
			}
			c.Marks &^= markResend
			a.resends--
			a.hurry = false
			a.Retransmissions++
			e.retransmissions++
		}
	}
	for a.Unsent != 0 {
		c := e.mem.Cell(a.Unsent)
		if !a.fitsWindow(c) {
			break
		}
		added := add(a.Unsent)
		if !added {
			break
		}
		if a.Flight > a.PeerWindow {
			a.probing = true
			a.sacked = false
			a.Recovering = true
		} else if a.TimedAt == 0 {
			a.TimedAt, a.TimedTSN = e.now, c.TSN
		}
		e.mem.TakeOver(a.Unsent, a.Side)
		a.SentTSN = c.TSN
		a.Unsent = c.Next
		a.UnsentBytes -= wireSize(c)
	}
	return next
}
