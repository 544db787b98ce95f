// Package sctp is an SCTP endpoint (RFC 9260) whose associations live in memory that it shares
// with the kernel programs, and that a successor can adopt. It does no I/O and keeps no time of
// its own, and belongs to one goroutine.
//
// The kernel works on an association whenever the endpoint does not own its gNB, so the endpoint
// sees only some of the packets and keeps no copy of a shared field.
package sctp

import (
	"errors"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/sctp/chunk"
)

// ID names an association. It is used again some time after the association has ended.
type ID = bpf.AssociationID

// Config is what an endpoint may be told at any time.
type Config struct {
	// Listen and Port are where associations are accepted.
	Listen []netip.Addr
	Port   uint16
	// PPID goes on every message sent.
	PPID uint32
	// MaxMessage bounds a message received. Reassembly, no less, is the window offered.
	MaxMessage, Reassembly int
	// Queue bounds the chunks that wait for one peer.
	Queue               int
	HandshakesPerSecond int
	// Allow says which addresses an accepted peer may use. Nil allows all.
	Allow  func(netip.Addr) bool
	Timers Timers
	// Paired says that another host may have served these associations. One ends as Stale if its
	// peer shows that.
	Paired bool
	// IsCopy tells New that the associations were not served from this memory until now: see doubt.go.
	IsCopy bool
}

// Route is the way to a peer.
type Route struct {
	Local netip.Addr // the host's preferred source
	Hop   bpf.HopID
	MTU   int
	// Way is what a new path begins with. It counts even if there is no route.
	Way bpf.Way
}

// Wire is the network.
type Wire interface {
	// Send copies a packet into a queue, to be cut into IP fragments if it exceeds mtu. The queue
	// must not be sent before the step is committed.
	Send(src, dst netip.Addr, mtu int, packet []byte)
	// Route takes a reference on the route's Hop, which Release gives back.
	Route(peer netip.Addr) (Route, bool)
	Release(hop bpf.HopID)
	// Suspect says that packets by this hop go unanswered. One loss is no ground for that: resolving
	// a hop again holds up all who are behind it, and can itself go wrong.
	Suspect(hop bpf.HopID)
}

// Router is a Wire whose routes depend on more than the peer's address.
type Router interface {
	// RouteFrom is Route for one flow. If the local address is not valid, the host chooses it.
	RouteFrom(local, peer netip.AddrPort) (Route, bool)
}

// Handler is the endpoint's user. It is called within a step, and may call any method of the
// endpoint that does not commit.
type Handler interface {
	// Accept names the gNB whose owner word guards a new association, or refuses it. Up follows.
	Accept(peer netip.AddrPort) (bpf.GNBID, bool)
	Up(id ID)
	// Closing says that the peer has begun to shut down, so nothing more can be sent.
	Closing(id ID)
	// Down says that an association has ended other than by Abort or Forget. Its fields can be
	// read during the call.
	Down(id ID, why Reason)
	// Message offers a message. One that is not taken is offered again at each Tick, and holds
	// back those behind it: the peer sees the window close.
	Message(id ID, stream uint16, data []byte) (taken bool)
	// Oversized gives the start of a message over MaxMessage, which is acknowledged and discarded.
	Oversized(id ID, head []byte)
}

// Reason is why an association ended.
type Reason string

// The reasons.
const (
	Aborted     Reason = "aborted by the peer"
	Refused     Reason = "connection refused"
	Unreachable Reason = "no answer"
	Restarted   Reason = "the peer restarted"
	ShutDown    Reason = "shut down"
	Interrupted Reason = "handshake interrupted by a restart"
	NoSCTP      Reason = "the peer's host has no SCTP"
	Violation   Reason = "the peer broke the rules of SCTP"
	Stale       Reason = "its state on this host of the pair is not current"
)

// The ways in which Dial and Send fail.
var (
	ErrNoSlot    = errors.New("the association table is full: raise limits.associations")
	ErrNoRoute   = errors.New("no route")
	ErrPortInUse = errors.New("the port is in use")
	ErrClosed    = errors.New("the association is not established")
	ErrFull      = errors.New("the send queue is full")
)

// Endpoint is all associations of one process.
type Endpoint struct {
	mem          *shm.Memory
	clock        func() bpf.Instant
	now          bpf.Instant
	wire         Wire
	handler      Handler
	config       Config
	timersBySide [2]Timers
	kernel       Kernel // nil until WorkWith

	all      []*association // by ID; nil where closed
	free     []ID
	byTag    map[chunk.Header]*association
	byPeer   map[peerKey]*association // confirmed addresses only, so that listing one captures nothing
	timers   timerHeap
	touched  []*association
	errand   []ID // those that the kernel is to send for
	denials  map[netip.Addr]*denial
	searches map[addressPair]sharedSearch
	probes   map[chunk.Header]probe
	doubts   doubts
	// firewallSince is when the host's firewall last changed, or zero while it has none.
	firewallSince bpf.Instant

	cookieKeys       [2]cookieKey // the present one, and the one before
	inits, responses limiter
	drops            [dropCount]uint64
	retransmissions  uint64
	out, joined      []byte
}

// peerKey is a peer's transport address and the local port.
type peerKey struct {
	peer netip.AddrPort
	port uint16
}

// New makes an endpoint that goes on with whatever associations mem holds. It does not call the
// handler.
func New(mem *shm.Memory, clock func() bpf.Instant, wire Wire, handler Handler, config Config) *Endpoint {
	e := &Endpoint{
		mem: mem, clock: clock, now: clock(), wire: wire, handler: handler,
		all:      make([]*association, len(mem.Associations)),
		byTag:    make(map[chunk.Header]*association),
		byPeer:   make(map[peerKey]*association),
		denials:  make(map[netip.Addr]*denial),
		searches: make(map[addressPair]sharedSearch),
		probes:   make(map[chunk.Header]probe),
	}
	e.doubts = doubts{since: e.now, byGNB: make(map[bpf.GNBID]*doubt)}
	e.Configure(config)
	e.loadCookieKeys()
	for id := ID(1); int(id) < len(e.all); id++ {
		if mem.Associations[id].State == bpf.StateClosed {
			e.free = append(e.free, id)
			continue
		}
		e.adopt(id)
		mem.Commit()
	}
	return e
}

// Configure replaces the configuration. Associations keep the window they began with.
func (e *Endpoint) Configure(config Config) {
	e.config = config
	e.timersBySide[bpf.SideFront] = config.Timers.withDefaults(bpf.SideFront)
	e.timersBySide[bpf.SideBack] = config.Timers.withDefaults(bpf.SideBack)
}

// Flush sends what the steps since the last Flush have left to send, bundled, and commits.
func (e *Endpoint) Flush() {
	e.mem.Commit()
	e.now = e.clock()
	e.askPeers()
	e.endDoubts()
	for i := 0; i < len(e.touched); i++ { // the handler may add to it
		a := e.touched[i]
		a.touched = false
		switch {
		case a.closed:
		case e.kernelMaySend(a):
			e.errand = append(e.errand, a.id)
		default:
			e.edit(a)
			e.transmit(a)
			e.mem.Commit()
		}
	}
	e.runErrand(false)
	clear(e.touched)
	e.touched = e.touched[:0]
}

// markForFlush puts an association on the list for Flush, and has its timers looked at.
func (e *Endpoint) markForFlush(a *association) {
	e.mem.Watch(a.id)
	if !a.touched {
		a.touched = true
		e.touched = append(e.touched, a)
	}
}
