package sctp

import (
	"container/heap"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// association is the shared state, which may be written only after edit, and what a successor
// can do without.
type association struct {
	*bpf.Association
	id      ID
	closed  bool
	touched bool

	held held
	standing

	timers *Timers

	// Loss recovery.
	errors       int // timeouts in a row
	firstErredAt bpf.Instant
	erredAt      bpf.Instant
	erredTSN     bpf.TSN // AckedTSN at the latest
	resends      int     // cells marked for it
	fastRecovery bool
	recoverTSN   bpf.TSN
	hurry        bool // the next retransmission ignores cwnd
	onePacket    bool // no more may be in flight between a timeout and an acknowledgement (§7.2.3)
	probing      bool // a chunk was sent into a closed window
	sacked       bool // a SACK has come since then, or since the latest timeout
	stalledTSN   bpf.TSN
	pace         pace

	// The slow timers: T1 or T2, and those of the paths.
	deadline  bpf.Instant
	tries     uint8
	handshake []byte      // the chunks that T1 sends again
	askedAt   bpf.Instant // when they were first sent
	paths     [bpf.MaxPaths]pathState
	others    []netip.Addr // the further addresses that the peer listed, which take turns at the spare paths
	locals    []netip.Addr // those of ours that its paths have had
	heapIndex int
}

// edit lets the caller change the association's shared state until the step ends.
func (e *Endpoint) edit(a *association) { e.mem.EditAssociation(a.id) }

func (a *association) key() chunk.Header {
	return chunk.Header{SrcPort: a.PeerPort, DstPort: a.LocalPort, Tag: a.LocalTag}
}

func (a *association) peerKey(addr netip.Addr) peerKey {
	return peerKey{netip.AddrPortFrom(addr, a.PeerPort), a.LocalPort}
}

// open takes a free slot, of which there must be one.
func (e *Endpoint) open(shared bpf.Association, firstTSN bpf.TSN) *association {
	id := e.free[0]
	e.free = e.free[1:]
	e.mem.Own(shared.GNB)
	shared.NextTSN, shared.SentTSN, shared.AckedTSN = firstTSN, firstTSN-1, firstTSN-1
	shared.Window = uint32(e.config.Reassembly)
	shared.HeardAt = e.now
	slot := e.mem.EditAssociation(id)
	*slot = shared
	e.mem.Publish(id)
	a := e.register(id)
	e.shareDoubt(a)
	return a
}

func (e *Endpoint) register(id ID) *association {
	a := &association{Association: &e.mem.Associations[id], id: id, heapIndex: -1}
	a.timers = &e.timersBySide[a.Side]
	e.all[id] = a
	e.byTag[a.key()] = a
	return a
}

// applyPeerInit takes over what the peer's INIT or INIT ACK said.
func (a *association) applyPeerInit(peer chunk.InitFields) {
	a.PeerTag = peer.Tag
	a.ReceivedTSN = bpf.TSN(peer.TSN - 1)
	a.PeerWindow = peer.Window
	a.Ssthresh = peer.Window
	a.OutStreams, a.InStreams = uint8(min(peer.InStreams, bpf.MaxStreams)), peer.OutStreams
}

func (e *Endpoint) establish(a *association) {
	a.State = bpf.StateEstablished
	a.deadline = 0
	a.handshake = nil
	a.restartCwnd()
	a.updateNarrowestMTU()
	a.allowForHandshake(e.now.Sub(a.askedAt))
	for i := range pathIndex(bpf.MaxPaths) {
		e.planFirstSearch(a, i)
	}
	e.startChecks(a)
	e.handler.Up(a.id)
}

// adopt goes on with a predecessor's association. The time without a daemon is not held against
// the peer: the counts of errors begin again.
func (e *Endpoint) adopt(id ID) {
	a := e.register(id)
	e.edit(a)
	e.loadRecord(a)
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State != bpf.PathStateUnused {
			e.adoptPath(a, i)
		}
	}

	if e.config.IsCopy {
		e.adoptCopy(a)
	}
	a.Flight = 0
	a.Recovering = false
	a.GapReports = 0
	for c := a.Head; c != a.Unsent; c = e.mem.Cell(c).Next {
		e.mem.Cell(c).Marks = 0
		a.Flight += wireSize(e.mem.Cell(c))
	}
	e.adoptHeld(a)
	if a.State != bpf.StateEstablished {
		a.deadline = e.now
	}
	e.startChecks(a)
	e.mem.Watch(id)
}

// end closes an association and tells the handler.
func (e *Endpoint) end(a *association, why Reason) {
	e.release(a)
	e.handler.Down(a.id, why)
}

// release frees all that an association holds. Its slot goes to the back of the queue, and keeps
// its contents until it is taken again.
func (e *Endpoint) release(a *association) {
	e.edit(a)
	e.mem.Withdraw(a.id)
	delete(e.byTag, a.key())
	e.stopAsking(a)
	for i := range pathIndex(bpf.MaxPaths) {
		e.releasePath(a, i)
	}
	for c := a.Unsent; c != 0; c = e.mem.Cell(c).Next {
		e.mem.TakeOver(c, a.Side)
	}
	e.mem.FreeChain(a.Head)
	e.mem.FreeChain(a.Held)
	e.dropDocket(a)
	e.mem.FreeChain(a.Record)
	a.State = bpf.StateClosed
	a.closed = true
	if a.heapIndex >= 0 {
		heap.Remove(&e.timers, a.heapIndex)
	}
	e.all[a.id] = nil
	e.free = append(e.free, a.id)
}

// Abort ends an association at once and tells the peer.
func (e *Endpoint) Abort(id ID) {
	if a := e.all[id]; a != nil {
		e.sendAbort(a)
		e.release(a)
	}
}

// Forget ends an association without a word to the peer.
func (e *Endpoint) Forget(id ID) {
	if a := e.all[id]; a != nil {
		e.release(a)
	}
}

func (e *Endpoint) sendAbort(a *association) {
	if a.State != bpf.StateCookieWait {
		e.sendChunk(a, a.LivePath, chunk.Abort, chunk.AppendParameter(nil, chunk.UserAbort, nil))
	}
}

// abortFor ends an association whose peer has broken the protocol.
func (e *Endpoint) abortFor(a *association, cause chunk.Code, detail []byte) {
	e.drops[DropMalformed]++
	e.sendChunk(a, a.HeardPath, chunk.Abort, chunk.AppendParameter(nil, cause, detail))
	e.end(a, Violation)
}
