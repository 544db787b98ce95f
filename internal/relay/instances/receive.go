package instances

import (
	"fmt"
	"net/netip"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/ngap"
)

// Receive takes a datagram. It gives the message in it, if that is about a move and may be acted on.
func (c *Channel) Receive(from netip.AddrPort, data []byte) (m instancewire.Message, isAboutMove bool) {
	if !c.isOpen() {
		return m, false
	}
	d, why := c.open(from, data)
	if why != instancewire.NotRefused {
		c.refuse(from, why)
		return m, false
	}
	sender := config.Instance(d.From)
	if d.Message.Kind == instancewire.Ticket {
		c.takeTicket(sender, d.Stamp)
		return m, false
	}
	isFresh := c.admit(sender, from, d.Stamp)
	if !isFresh {
		return m, false
	}

	switch d.Message.Kind {
	case instancewire.Ping:
		c.sendTo(sender, instancewire.Message{Kind: instancewire.Pong})
		return m, false
	case instancewire.Pong:
		c.peer(sender).unanswered = 0
		return m, false
	}
	return d.Message, true
}

// open looks at the address first, so that a stranger costs no HMAC.
func (c *Channel) open(from netip.AddrPort, data []byte) (d instancewire.Datagram, why instancewire.Refusal) {
	sender, isMember := c.otherAt(from.Addr())
	if !isMember {
		return d, instancewire.Foreign
	}
	d, why = instancewire.Open(c.key(), data)
	if why != instancewire.NotRefused {
		return d, why
	}
	hasRightNumbers := d.From == uint8(sender) && d.To == uint8(*c.Config.Instance)
	if !hasRightNumbers || !speaksOfOwnID(sender, d.Message) {
		return d, instancewire.Foreign
	}
	return d, instancewire.NotRefused
}

func (c *Channel) otherAt(addr netip.Addr) (config.Instance, bool) {
	for _, m := range c.Config.Instances.Members {
		if m.Address.Addr == addr {
			return *m.Instance, *m.Instance != *c.Config.Instance
		}
	}
	return 0, false
}

// speaksOfOwnID keeps an instance out of the moves between two others.
func speaksOfOwnID(sender config.Instance, m instancewire.Message) bool {
	switch m.Kind {
	case instancewire.Ping, instancewire.Pong, instancewire.Ticket:
		return true
	}
	senders, _ := endsOf(m)
	owner, isNumbered := config.InstanceOf(ngap.AMFUEID(senders))
	return isNumbered && owner == sender
}

func (c *Channel) admit(sender config.Instance, from netip.AddrPort, stamp instancewire.Stamp) (isFresh bool) {
	session := c.peer(sender).session
	if !session.HasTicket(stamp) {
		offer, why := session.Offer(stamp)
		c.queue(sender, offer, instancewire.Message{Kind: instancewire.Ticket})
		c.refuse(from, why)
		return false
	}
	isFresh = session.Admit(stamp)
	if !isFresh {
		c.refuse(from, instancewire.Replayed)
	}
	return isFresh
}

// takeTicket sends again what the other instance could not take without one. Each of those datagrams
// drew a Ticket, so more than one is usual.
func (c *Channel) takeTicket(sender config.Instance, offer instancewire.Stamp) {
	isNew := c.peer(sender).session.TakeTicket(offer)
	if !isNew {
		c.Counts.RefusedDatagrams[instancewire.Stale]++
		return
	}
	c.sendTo(sender, instancewire.Message{Kind: instancewire.Ping})
	c.askAllAgain(sender)
}

// refusals word those that the operator must know of.
var refusals = map[instancewire.Refusal]struct{ problem, fix string }{
	instancewire.Damaged:      {"are damaged", "see that nothing else there sends to instances.port"},
	instancewire.OtherVersion: {"are of another version", "run the same release of ngaplb on every instance"},
	instancewire.WrongKey:     {"have the wrong key", "give every instance the same instances.key_file, and reload"},
	instancewire.Foreign:      {"are foreign", "give every instance the same instances.members, and each its own `instance`"},
	instancewire.Replayed:     {"are replayed", "look for what duplicates packets on the way, or for two hosts that run as that instance"},
}

func (c *Channel) refuse(from netip.AddrPort, why instancewire.Refusal) {
	if why == instancewire.NotRefused {
		return
	}
	c.Counts.RefusedDatagrams[why]++
	if words, isWorthAWarning := refusals[why]; isWorthAWarning {
		c.Incidents.Note(c.Clock(), words.problem, api.Warning{
			Kind:    api.WarnInstanceRefused,
			Problem: fmt.Sprintf("datagrams for this instance are refused since they %s; the latest came from %v", words.problem, from.Addr()),
			Fix:     words.fix,
		})
	}
}
