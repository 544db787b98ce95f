// Package instances is the relay's end of the channel to the other instances: who they are and
// whether they answer, and the questions about moves that are open with them.
//
// None of it need outlive the process. The questions follow from the UE table, and are asked again.
package instances

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/recent"
	"ngaplb/internal/relay/env"
	"ngaplb/ngap"
)

// Channel follows the configuration as it is at each call, so a reload needs nothing more.
type Channel struct {
	*env.Env
	key      func() config.Key // nil until Join
	isPaused bool

	peers     [config.MaxInstances]*peer // nil until needed
	outbox    []datagram
	pingAt    bpf.Instant
	questions questions
	outcomes  *recent.Map[instancewire.Move, instancewire.Outcome]
}

// peer is another instance.
type peer struct {
	session    *instancewire.Session
	unanswered int // pings in a row
}

type datagram struct {
	to   netip.AddrPort
	data []byte
}

// maxOutbox bounds the datagrams of one batch of work. Any that is left out is asked for again.
const maxOutbox = 4096

// New makes one that sends and takes nothing until Join.
func New(e *env.Env) *Channel {
	return &Channel{
		Env:       e,
		questions: questions{byMove: make(map[instancewire.Move]*Question)},
		outcomes:  recent.New[instancewire.Move, instancewire.Outcome](keptOutcomes),
	}
}

// Join opens the channel. The key is asked for at each use.
func (c *Channel) Join(key func() config.Key) { c.key = key }

// SetPaused closes it while the host is a standby, which must not speak for its instance.
func (c *Channel) SetPaused(isPaused bool) { c.isPaused = isPaused }

func (c *Channel) isOpen() bool { return c.key != nil && !c.isPaused && c.Config.Instances != nil }

// OwnerOf gives the other member whose range has an ID.
func (c *Channel) OwnerOf(id ngap.AMFUEID) (config.Instance, bool) {
	n, isNumbered := config.InstanceOf(id)
	_, isOther := c.endOfOther(n)
	return n, isNumbered && isOther
}

func (c *Channel) endOfOther(n config.Instance) (netip.AddrPort, bool) {
	if c.Config.Instances == nil || n == *c.Config.Instance {
		return netip.AddrPort{}, false
	}
	return c.Config.Instances.EndOf(n)
}

func (c *Channel) peer(n config.Instance) *peer {
	if c.peers[n] == nil {
		c.peers[n] = &peer{session: instancewire.NewSession()}
	}
	return c.peers[n]
}

// Send queues a message about a move, for the instance at its other end.
func (c *Channel) Send(m instancewire.Message) {
	_, receivers := endsOf(m)
	if to, isMember := c.OwnerOf(ngap.AMFUEID(receivers)); isMember {
		c.sendTo(to, m)
	}
}

// endsOf gives the IDs in a message's move that are its sender's and its receiver's.
func endsOf(m instancewire.Message) (senders, receivers bpf.FrontID) {
	if m.Kind == instancewire.Ask || m.Kind == instancewire.Report {
		return m.Move.Target, m.Move.Source
	}
	return m.Move.Source, m.Move.Target
}

func (c *Channel) sendTo(to config.Instance, m instancewire.Message) {
	c.queue(to, c.peer(to).session.NextStamp(), m)
}

func (c *Channel) queue(to config.Instance, stamp instancewire.Stamp, m instancewire.Message) {
	if !c.isOpen() {
		return
	}
	if len(c.outbox) == maxOutbox {
		c.Counts.UnsentDatagrams++
		return
	}
	end, _ := c.endOfOther(to)
	d := instancewire.Datagram{From: uint8(*c.Config.Instance), To: uint8(to), Stamp: stamp, Message: m}
	c.outbox = append(c.outbox, datagram{end, d.Seal(c.key())})
}

// Flush hands over what is queued. The steps that queued it must have been committed.
func (c *Channel) Flush(send func(to netip.AddrPort, data []byte) error) {
	for _, d := range c.outbox {
		if err := send(d.to, d.data); err != nil {
			c.Counts.UnsentDatagrams++
			c.Log.Debug("cannot send to another instance", "address", d.to, "error", err)
		}
	}
	clear(c.outbox)
	c.outbox = c.outbox[:0]
}
