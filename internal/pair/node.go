// Package pair keeps a copy of one host's tables on another, so that either can go on with every
// association. docs/pair.md explains it. It does no I/O and keeps no time of its own, and belongs to
// one goroutine. The kernel programs share its memory, and do its common cases.
package pair

import (
	"bytes"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/ip"
)

// Host is the daemon around a node. It is called between steps.
type Host interface {
	// Serve makes a relay over the tables, whose packets go to Node.Send. IsCopy is for sctp.Config.
	Serve(isCopy bool)
	// Rest ends that relay, and leaves the tables as they are.
	Rest()
	// Input gives the relay a packet that the other host has passed on.
	Input(src, dst netip.Addr, packet []byte, isUnsummed bool)
	// Send queues a packet for a gNB or an AMF.
	Send(src, dst netip.Addr, mtu int, packet []byte)
	// SendDatagram sends on the pair's link, at once.
	SendDatagram(to netip.AddrPort, datagram []byte)
	// KeepPool takes the leader's pool for the next Serve.
	KeepPool(pool []byte) error
}

// Environment is what a node works with.
type Environment struct {
	Memory *shm.Memory
	Clock  func() bpf.Instant
	Host   Host
	Log    *slog.Logger
}

// Config is what a node is told once.
type Config struct {
	Key         Key
	Local, Peer netip.AddrPort
	Timeout     time.Duration
	About       About
}

// Addresses says which of those that move the host has.
type Addresses struct{ Listen, Source bool }

// Node is one host of a pair.
type Node struct {
	Environment
	config Config
	shared shared
	signer signer
	nonce  nonce

	now, startedAt bpf.Instant

	// Its role: see role.go.
	isActive, holds bool
	neededSince     bpf.Instant // from when it alone has had the addresses, and has not served
	hasJustArrived  bool        // the addresses came while it ran, and it has not served since
	mayResume       bool        // it rested only to ask the peers
	wasReached      bool        // it had the addresses and no doubt when it last rested
	isServing       bool
	service         service
	isReady         bool
	isRetired       bool

	// The other daemon: see contact.go.
	other               *contact // nil while it is silent
	lastEchoAt          bpf.Instant
	lastHeard           hello // stays through a silence
	told                hello
	helloAt, settingsAt bpf.Instant

	// The session.
	sessionAt bpf.Instant
	lead      lead
	offerAt   bpf.Instant
	pause     time.Duration
	recorder  recorder
	caution   caution
	outbox    outbox
	holdUp    holdUp
	follows   sessionID
	lastOffer sessionID // that it took
	lost      sessionID // the latest in which it was superseded
	applier   applier
	pool      []byte

	report

	datagram []byte
	frames   ip.Reader
}

// New makes a node over tables that were opened after Inherit. It does not call the host before Start.
func New(e Environment, memory bpf.PairMemory, config Config, pool []byte) *Node {
	s := sharedOf(memory)
	n := &Node{Environment: e, config: config, shared: s, signer: newSigner(config.Key), nonce: nonce(random64()), pool: pool}
	n.now = e.Clock()
	n.startedAt, n.sessionAt = n.now, n.now
	n.recorder = recorder{memory: e.Memory, shared: s}
	n.applier = applier{memory: e.Memory, shared: s, keepPool: n.keepPool, lastHeld: make(map[bpf.AssociationID]bpf.CellID)}
	n.report = newReport(s)
	s.Local, s.Peer = bpf.AddressOf(config.Local.Addr()), bpf.AddressOf(config.Peer.Addr())
	s.Port = config.Local.Port()
	s.Timeout = int64(config.Timeout)
	s.ResendAfter = int64(leastResendAfter)
	s.Room = uint16(RoomIn(0, config.Peer.Addr().Is6()))
	return n
}

// Start goes on serving if a predecessor did, and the addresses are still here.
func (n *Node) Start(has Addresses) {
	s := n.shared
	n.SetAddresses(has)
	n.hasJustArrived = false
	isOpen := func(a bpf.Association) bool { return a.State != bpf.StateClosed }
	hasServed := s.Term > 0 || slices.ContainsFunc(n.Memory.Associations, isOpen) // the second, before it was paired
	wasServing := hasServed && !s.isResting()
	if wasServing {
		s.IsWhole = true
		s.Term = max(s.Term, 1)
	}
	if wasServing && n.holds {
		n.isServing = true
		n.Host.Serve(false)
		return
	}
	s.setResting(true)
	s.discardWithheld()
	n.setAside()
}

// SetAddresses is for each change of the host's. It takes effect at the next Flush.
func (n *Node) SetAddresses(has Addresses) {
	holds := has.Listen && has.Source
	if holds != n.holds {
		n.hasJustArrived = holds
		n.neededSince = n.Clock()
	}
	n.isActive, n.holds = has.Listen, holds
}

// SetRoute says how the kernel reaches the other host. With a hop of zero the daemon carries all.
func (n *Node) SetRoute(hop bpf.HopID, mtu int) {
	n.shared.Hop = hop
	n.shared.Room = uint16(RoomIn(mtu, n.config.Peer.Addr().Is6()))
}

// SetReady allows sessions. Every packet that the kernel takes must by then be logged.
func (n *Node) SetReady() { n.isReady = true }

// SetSettings follows a reload.
func (n *Node) SetSettings(settings map[string]uint32) {
	n.config.About.Settings = settings
	n.settingsAt = 0
}

// SetInDoubt says how many gNBs are. It must come before each Flush while the host serves.
func (n *Node) SetInDoubt(gnbs int) {
	n.shared.IsInDoubt = gnbs > 0 // for a successor
	n.service.doubted = gnbs
	n.service.mostDoubted = max(n.service.mostDoubted, gnbs)
}

// SavePool takes each new state of the pool, before anything depends on it. It may come within a step.
func (n *Node) SavePool(pool []byte) {
	if !bytes.Equal(pool, n.pool) {
		n.pool = pool
		n.recorder.write(bpf.EntryKindPool, pool)
	}
}

func (n *Node) keepPool(pool []byte) error {
	n.pool = bytes.Clone(pool)
	return n.Host.KeepPool(n.pool)
}

// IsServing tells whether there is a relay over the tables.
func (n *Node) IsServing() bool { return n.isServing }

// IsSettled is false for the moment in which a new daemon with the addresses listens for the other.
func (n *Node) IsSettled() bool {
	isOtherServing := n.other != nil && n.other.Serves
	return !n.wantsToServe() || isOtherServing || n.Clock().Sub(n.startedAt) > n.silence()
}

// Input takes a datagram of the link. Flush must follow.
func (n *Node) Input(from netip.AddrPort, datagram []byte) {
	n.now = n.Clock()
	var fault *Fault
	switch {
	case from.Addr() != n.config.Peer.Addr():
		fault = foreignSender(from)
	case isOfSession(datagram):
		fault = n.takeOfSession(datagram)
	default:
		fault = n.takeLetter(from, datagram)
	}
	if fault != nil {
		n.refuse(fault)
	}
}

// Tick is due every 20 ms, between steps. It tells whether it wants to run again in one. Flush must follow.
func (n *Node) Tick() (busy bool) {
	n.now = n.Clock()
	n.noteSilence()
	if n.shared.stance() == bpf.StanceFollowing {
		hasMore := n.applyLog(appliedAtOnce)
		return hasMore || (n.isFollowing() && !n.shared.IsWhole)
	}
	return n.lead.hasBegun() && n.tickLead()
}

// Flush ends a batch of work, after its last commit. It may have the host serve or rest.
func (n *Node) Flush() {
	n.now = n.Clock()
	n.decide()
	n.sendHello()
	if n.lead.hasBegun() && n.lead.cookieKey != n.Memory.Control.CookieKey {
		n.writeBeat()
	}
	if o := &n.outbox; len(o.packets) > o.assigned {
		n.awaitLog()
	}
	if n.lead.hasBegun() {
		n.ship()
	}
	n.release()
}

// Retire is for a daemon that is about to remove its datapath. It tells whether the associations, if
// there are any, are left to the other host. If not, they are the caller's to end.
func (n *Node) Retire() (areLeftToOther bool) {
	n.now = n.Clock()
	areLeftToOther = !n.isServing || n.state() == InSync
	if n.isServing && areLeftToOther {
		n.rest("it is stopping")
	}
	n.endLeading("this daemon is stopping")
	n.isReady = false
	n.isRetired = true
	n.follows = 0
	n.sendHello()
	return areLeftToOther
}
