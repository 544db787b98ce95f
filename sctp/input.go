package sctp

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// packet is one that was received and is well formed.
type packet struct {
	chunk.Header
	src, dst netip.Addr
	chunks   []byte
}

func (p *packet) peerKey() peerKey { return peerKey{netip.AddrPortFrom(p.src, p.SrcPort), p.DstPort} }

// Input takes a packet, as one step, and commits. If it came by a device that offloads the
// checksum, that may be zero.
func (e *Endpoint) Input(src, dst netip.Addr, data []byte, offloaded bool) {
	if len(data) < chunk.CommonHeader {
		e.drops[DropMalformed]++
		return
	}
	p := packet{chunk.ReadHeader(data), src, dst, data[chunk.CommonHeader:]}
	switch carried, right := chunk.Checksums(data); {
	case carried != right && (carried != 0 || !offloaded):
		e.drops[DropBadChecksum]++
	case !chunk.WellFormed(p.chunks) || p.SrcPort == 0 || !isUnicast(src):
		e.drops[DropMalformed]++
	default:
		e.now = e.clock()
		e.demultiplex(&p)
		e.mem.Commit()
	}
}

func isUnicast(addr netip.Addr) bool {
	return addr.IsGlobalUnicast() || addr.IsLoopback() || addr.IsLinkLocalUnicast()
}

// demultiplex finds the packet's association by the rules of §8.5.
func (e *Endpoint) demultiplex(p *packet) {
	first, rest := chunk.Cut(p.chunks)
	if len(rest) > 0 && mustGoAlone(first) {
		e.drops[DropMalformed]++
		return
	}
	switch first.Type() {
	case chunk.Init:
		if p.Tag != 0 {
			e.drops[DropMalformed]++
		} else {
			e.onInit(p, first)
		}
		return
	case chunk.CookieEcho:
		a := e.onCookieEcho(p, first)
		if a != nil {
			p.chunks = rest
			e.process(a, p)
		}
		return
	}

	if a := e.byTag[p.Header]; a != nil && (a.State == bpf.StateCookieWait || a.isPeerAddress(p.src)) {
		e.process(a, p)
	} else if a := e.byPeer[p.peerKey()]; a != nil {
		e.onOtherTag(a, p)
	} else {
		wasAwaited := e.takeProbeAnswer(p, first)
		if !wasAwaited {
			e.outOfTheBlue(p)
		}
	}
}

// mustGoAlone is §6.10.
func mustGoAlone(c chunk.TLV) bool {
	return c.Type() == chunk.Init || c.Type() == chunk.InitAck || c.Type() == chunk.ShutdownComplete
}

func isReflected(c chunk.TLV) bool {
	return (c.Type() == chunk.Abort || c.Type() == chunk.ShutdownComplete) && c.Flags()&chunk.Reflected != 0
}

// onOtherTag takes a packet from a known peer without our tag (§8.5.1).
func (e *Endpoint) onOtherTag(a *association, p *packet) {
	// A peer may have ignored an address of ours, and then takes a heartbeat from it for out of the blue.
	mayEnd := p.Tag == a.PeerTag && a.State != bpf.StateCookieWait && a.sendsFrom(p.dst)
	for c := range chunk.All(p.chunks) {
		switch {
		case isReflected(c) && mayEnd:
			e.onEnd(a, c)
			return
		case c.Type() == chunk.ShutdownAck && a.State < bpf.StateEstablished:
			e.outOfTheBlue(p)
			return
		}
	}
	e.drops[DropWrongTag]++
}

// outOfTheBlue answers a packet of no association (§8.4), so that its sender starts again at once.
func (e *Endpoint) outOfTheBlue(p *packet) {
	e.drops[DropNoAssociation]++
	answer := chunk.Abort
	for c := range chunk.All(p.chunks) {
		switch c.Type() {
		case chunk.Abort, chunk.ShutdownComplete, chunk.CookieAck, chunk.Error, chunk.Init:
			return
		case chunk.ShutdownAck:
			answer = chunk.ShutdownComplete
		}
	}
	if p.Tag == 0 {
		return
	}
	admitted := e.responses.admit(p.src, e.now, e.config.HandshakesPerSecond)
	if admitted {
		e.reply(p, p.Tag, answer, chunk.Reflected, nil)
	}
}

// reply answers a packet with one chunk, by the way it came.
func (e *Endpoint) reply(p *packet, tag chunk.Tag, t chunk.Type, flags uint8, value []byte) {
	header := chunk.Header{SrcPort: p.DstPort, DstPort: p.SrcPort, Tag: tag}
	e.out = chunk.Append(header.Append(e.out[:0]), t, flags, value)
	e.wire.Send(p.dst, p.src, bpf.MaxMTU, chunk.Seal(e.out))
}

// process takes the chunks of a packet with the right tag.
func (e *Endpoint) process(a *association, p *packet) {
	if a.State >= bpf.StateEstablished && !a.hasPathTo(p.src) {
		e.openPathToSender(a, p.src)
	}
	e.edit(a)
	if a.Docket != 0 {
		e.holdDeferred(a)
	}
	e.deliver(a) // what is acknowledged came before this packet, which may end the association
	if a.closed {
		return
	}
	e.proveIfWitnessed(a, p)
	e.noteSignOfLife(a, p)
	var unknown []byte
	dataBytes := 0
	heartbeats := 0
chunks:
	for c := range chunk.All(p.chunks) {
		up := a.State >= bpf.StateEstablished
		switch t := c.Type(); {
		case mustGoAlone(c) && chunk.Padded(len(c)) < len(p.chunks):
			e.drops[DropMalformed]++
		case t == chunk.Pad:
		case t == chunk.Data && a.takesData():
			dataBytes += len(c)
			e.onData(a, c)
		case t == chunk.SACK && up:
			e.onSACK(a, c)
		case t == chunk.Heartbeat && a.State != bpf.StateCookieWait:
			heartbeats++
			if heartbeats == 1 {
				e.reply(p, a.PeerTag, chunk.HeartbeatAck, 0, c.Value())
			}
		case t == chunk.HeartbeatAck && up:
			e.onHeartbeatAck(a, c)
		case t == chunk.InitAck && a.State == bpf.StateCookieWait:
			e.onInitAck(a, p, c)
		case t == chunk.CookieAck && a.State == bpf.StateCookieEchoed:
			e.establish(a)
		case t == chunk.Error:
			e.onError(a, c)
		case t == chunk.Shutdown && up:
			e.onShutdown(a, c)
		case t == chunk.ShutdownAck:
			e.onShutdownAck(a, p)
		case isReflected(c):
			e.drops[DropWrongTag]++
		case t == chunk.Abort || t == chunk.ShutdownComplete:
			e.onEnd(a, c)
		case t <= chunk.CookieAck:
			e.drops[DropWrongState]++
		default:
			e.drops[DropUnknownChunk]++
			goOn, report := c.Action()
			if report && len(unknown)+len(c) <= maxReport {
				unknown = chunk.AppendParameter(unknown, chunk.UnrecognizedChunk, c)
			}
			if !goOn {
				break chunks
			}
		}
		if a.closed {
			return
		}
	}
	if unknown != nil && a.State != bpf.StateCookieWait {
		e.reply(p, a.PeerTag, chunk.Error, 0, unknown)
	}
	if dataBytes > 0 {
		e.oweSACK(a, p.src, dataBytes)
	}
}

// noteSignOfLife moves HeardAt. Neither a heartbeat nor repeated DATA shows that the peer hears us
// now, so they put off no heartbeat of ours. src/commit.h has the twin.
func (e *Endpoint) noteSignOfLife(a *association, p *packet) {
	for c := range chunk.All(p.chunks) {
		if c.Type() == chunk.Heartbeat {
			a.BeatAt = e.now
			return
		}
		if c.Type() == chunk.Data && !a.ReceivedTSN.Before(bpf.TSN(c.Uint32(0))) {
			return
		}
	}
	a.HeardAt = e.now
}

// onEnd takes an ABORT or a SHUTDOWN COMPLETE.
func (e *Endpoint) onEnd(a *association, c chunk.TLV) {
	switch {
	case c.Type() == chunk.Abort && a.State < bpf.StateEstablished:
		e.end(a, Refused)
	case c.Type() == chunk.Abort:
		e.end(a, Aborted)
	case a.State == bpf.StateShutdownAckSent:
		e.end(a, ShutDown)
	default:
		e.drops[DropWrongState]++
	}
}
