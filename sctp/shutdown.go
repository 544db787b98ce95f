package sctp

import (
	"encoding/binary"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// Shutdown ends an association once all that is queued has been acknowledged (§9.2). Down follows.
func (e *Endpoint) Shutdown(id ID) {
	if a := e.all[id]; a != nil && a.State == bpf.StateEstablished {
		e.edit(a)
		a.State = bpf.StateShutdownPending
		e.markForFlush(a)
	}
}

// finishShutdown takes the next step of a shutdown once the queue is empty. A peer's shutdown
// also waits until its messages are delivered.
func (e *Endpoint) finishShutdown(a *association) {
	switch {
	case a.Head != 0:
	case a.State == bpf.StateShutdownPending:
		a.State = bpf.StateShutdownSent
		a.errors = 0
		e.sendShutdown(a)
	case a.State == bpf.StateShutdownReceived && !a.held.ready:
		a.State = bpf.StateShutdownAckSent
		a.errors = 0
		e.sendShutdown(a)
	}
}

// sendShutdown sends SHUTDOWN or SHUTDOWN ACK, as the state asks, and starts T2-shutdown.
func (e *Endpoint) sendShutdown(a *association) {
	if a.State == bpf.StateShutdownSent {
		e.sendChunk(a, a.LivePath, chunk.Shutdown, binary.BigEndian.AppendUint32(nil, uint32(a.ReceivedTSN)))
	} else {
		e.sendChunk(a, a.LivePath, chunk.ShutdownAck, nil)
	}
	a.deadline = e.now.Add(a.rto(a.LivePath))
	e.schedule(a)
}

func (e *Endpoint) expireT2(a *association) {
	ended := e.countError(a)
	if ended {
		return
	}
	e.failOver(a)
	e.sendShutdown(a)
}

func (e *Endpoint) onShutdown(a *association, c chunk.TLV) {
	cumulative := bpf.TSN(c.Uint32(0))
	if a.SentTSN.Before(cumulative) {
		e.drops[DropAckOfUnsent]++
		return
	}
	e.acknowledge(a, cumulative)
	e.markForFlush(a)
	switch a.State {
	case bpf.StateEstablished:
		a.State = bpf.StateShutdownReceived
		e.handler.Closing(a.id)
	case bpf.StateShutdownPending:
		a.State = bpf.StateShutdownReceived
	case bpf.StateShutdownSent, bpf.StateShutdownAckSent:
		a.State = bpf.StateShutdownAckSent
		e.sendShutdown(a)
	}
}

func (e *Endpoint) onShutdownAck(a *association, p *packet) {
	switch a.State {
	case bpf.StateCookieWait, bpf.StateCookieEchoed: // §8.5.1 E
		e.outOfTheBlue(p)
	case bpf.StateShutdownSent, bpf.StateShutdownAckSent:
		e.reply(p, a.PeerTag, chunk.ShutdownComplete, 0, nil)
		e.end(a, ShutDown)
	default:
		e.drops[DropWrongState]++
	}
}
