package sctp

import (
	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// takesData is false once the peer has sent SHUTDOWN, by which it says that it has no more (§6).
func (a *association) takesData() bool {
	return a.State == bpf.StateEstablished || a.State == bpf.StateShutdownPending || a.State == bpf.StateShutdownSent
}

// onData takes a DATA chunk (§6.2).
func (e *Endpoint) onData(a *association, c chunk.TLV) {
	fields, data := c.Data()
	tsn := bpf.TSN(fields.TSN)
	if len(data) == 0 {
		e.abortFor(a, chunk.NoUserData, c.Value()[:4])
		return
	}
	a.AckNow = a.AckNow || fields.Flags&chunk.Immediate != 0 || a.held.all != a.held.ordered
	if !a.ReceivedTSN.Before(tsn) {
		a.noteDuplicate(tsn)
		return
	}
	// The TSN of a useless chunk is taken all the same, or nothing could ever follow it.
	if fields.Stream >= a.InStreams {
		e.sendChunk(a, a.HeardPath, chunk.Error, chunk.AppendParameter(nil, chunk.InvalidStream, []byte{c[8], c[9], 0, 0}))
		e.drops[DropMalformed]++
		fields.Flags = chunk.Whole
		data = nil
	}
	if a.isInDoubt() {
		e.askSoon(a)
	}
	isNext := tsn == a.ReceivedTSN+1
	if isNext {
		a.held.full = false
	}

	isWhole := fields.Flags&chunk.Whole == chunk.Whole
	taken := false
	if isNext && isWhole && a.held.ordered.cells == 0 {
		taken = e.offerMessage(a, fields.Stream, data)
	}
	if taken {
		a.ReceivedTSN++
	} else {
		e.hold(a, fields, data)
	}
	if !a.closed && a.Held != 0 {
		e.advanceReceivedTSN(a)
		e.deliver(a)
	}
}

func (a *association) noteDuplicate(tsn bpf.TSN) {
	a.AckNow = true
	a.Repeated = true
	if a.DuplicateCount < bpf.MaxDuplicates {
		a.Duplicates[a.DuplicateCount] = tsn
		a.DuplicateCount++
	}
}

// offerMessage hands a whole message to the handler.
func (e *Endpoint) offerMessage(a *association, stream uint16, data []byte) (taken bool) {
	if a.isInDoubt() {
		return false
	}
	a.held.skipping = false
	if len(data) > e.config.MaxMessage {
		e.handler.Oversized(a.id, data)
		return true
	}
	if len(data) == 0 {
		return true
	}
	return e.handler.Message(a.id, stream, data)
}
