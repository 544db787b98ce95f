// Package stack runs simulated peers on ngaplb's own SCTP, for the demo and the benchmark, which
// can count on no other, and for tests with a simulated network.
package stack

import (
	"bytes"
	"errors"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ngap"
	"ngaplb/sctp"
	"ngaplb/sim"
)

// Stack implements sim.Stack. Whoever drives it calls Input, Tick and Flush with the world locked.
type Stack struct {
	*sctp.Endpoint
	Memory *shm.Memory
	// Deaf has it take no message, so that its window closes.
	Deaf bool
	// NextPort is the source port that it tries first for the next association.
	NextPort uint16

	accept     func() sim.Receiver
	conns      map[sctp.ID]*conn
	backlogged map[*conn]struct{}
}

// owner is the one owner word that all its associations share.
const owner bpf.GNBID = 1

// New makes a stack for so many associations.
func New(clock func() bpf.Instant, wire sctp.Wire, associations int, addrs ...netip.Addr) *Stack {
	s := &Stack{NextPort: 40000, conns: make(map[sctp.ID]*conn), backlogged: make(map[*conn]struct{})}
	s.Memory = shm.Open(shm.Heap(bpf.Limits{GNBs: 1, Associations: associations, BufferBytes: 2<<20 + associations<<10}))
	s.Endpoint = sctp.New(s.Memory, clock, wire, (*handler)(s), sctp.Config{
		Listen: addrs, Port: ngap.Port, PPID: ngap.PPID, MaxMessage: 1 << 18, Reassembly: 1 << 18, Queue: 1 << 20, HandshakesPerSecond: 1 << 20,
	})
	return s
}

// Listen implements sim.Stack.
func (s *Stack) Listen(accept func() sim.Receiver) { s.accept = accept }

// Dial implements sim.Stack.
func (s *Stack) Dial(to netip.AddrPort, r sim.Receiver) {
	var id sctp.ID
	err := sctp.ErrPortInUse
	for tries := len(s.conns); tries >= 0 && errors.Is(err, sctp.ErrPortInUse); tries-- {
		id, err = s.Endpoint.Dial(owner, 0, s.NextPort, []netip.Addr{to.Addr()}, to.Port())
		s.NextPort = max(s.NextPort+1, 40000)
	}
	if err != nil {
		r.Down()
		return
	}
	s.conns[id] = &conn{stack: s, id: id, receiver: r}
}

// Flush sends what the peers have queued.
func (s *Stack) Flush() {
	for c := range s.backlogged {
		c.sendBacklog()
	}
	s.Endpoint.Flush()
}

type conn struct {
	stack    *Stack
	id       sctp.ID
	receiver sim.Receiver
	backlog  []message // what the pool had no room for
}

type message struct {
	stream uint16
	pdu    []byte
}

func (c *conn) isOpen() bool { return c.stack.conns[c.id] == c }

func (c *conn) Send(stream uint16, pdu []byte) {
	if !c.isOpen() {
		return
	}
	if len(c.backlog) == 0 {
		if err := c.stack.Send(c.id, stream, pdu); !errors.Is(err, sctp.ErrFull) {
			return
		}
	}
	c.backlog = append(c.backlog, message{stream, bytes.Clone(pdu)})
	c.stack.backlogged[c] = struct{}{}
}

func (c *conn) sendBacklog() {
	for len(c.backlog) > 0 && c.isOpen() {
		oldest := c.backlog[0]
		if err := c.stack.Send(c.id, oldest.stream, oldest.pdu); errors.Is(err, sctp.ErrFull) {
			return
		}
		c.backlog = c.backlog[1:]
	}
	delete(c.stack.backlogged, c)
}

func (c *conn) Close() {
	if c.isOpen() {
		c.stack.Shutdown(c.id)
	}
}

func (c *conn) Abort() {
	if c.isOpen() {
		c.stack.Abort(c.id)
		delete(c.stack.conns, c.id)
	}
}

type handler Stack

func (h *handler) Accept(netip.AddrPort) (bpf.GNBID, bool) { return owner, h.accept != nil }

func (h *handler) Up(id sctp.ID) {
	if h.conns[id] == nil {
		h.conns[id] = &conn{stack: (*Stack)(h), id: id, receiver: h.accept()}
	}
	h.conns[id].receiver.Up(h.conns[id], int(h.Memory.Associations[id].OutStreams))
}

func (*handler) Closing(sctp.ID) {}

func (h *handler) Down(id sctp.ID, _ sctp.Reason) {
	c := h.conns[id]
	delete(h.conns, id)
	c.receiver.Down()
}

func (h *handler) Message(id sctp.ID, stream uint16, data []byte) bool {
	if !h.Deaf {
		h.conns[id].receiver.Receive(stream, data)
	}
	return !h.Deaf
}

func (*handler) Oversized(sctp.ID, []byte) {}
