package pair

import (
	"sync/atomic"
	"time"

	"ngaplb/bpf"
)

// Sending the log: the twin of bpf/src/pair_ship.h.

// leastResendAfter is added to twice the link's round trip.
const leastResendAfter = 2 * time.Millisecond

// noteFinished moves Written over the records that are finished.
func (s shared) noteFinished() {
	for {
		start := load(&s.Written)
		end := s.log.stampAt(start, &s.Reserved)
		if end == 0 {
			return
		}
		swap(&s.Written, start, end)
	}
}

// logDue is how much of the log from here on is due. A datagram that is not full goes only if
// something waits for it, and no other is on its way.
func (s shared) logDue(from bpf.LogOffset) bpf.LogOffset {
	pending, inFlight := int64(load(&s.Written)-from), int64(from-load(&s.Confirmed))
	switch {
	case pending <= 0 || inFlight >= bpf.PairWindow:
		return 0
	case pending >= int64(s.Room):
		return bpf.LogOffset(s.Room)
	case inFlight <= 0 && load(&s.Wanted) > from:
		return bpf.LogOffset(pending)
	}
	return 0
}

// lookForLoss has all be sent again that has stood unconfirmed since the last look.
func (s shared) lookForLoss(now bpf.Instant) {
	if now.Sub(s.LookedAt) < time.Duration(s.ResendAfter) {
		return
	}
	s.LookedAt = now
	confirmed, shipped := load(&s.Confirmed), load(&s.Shipped)
	if s.StalledAt == confirmed {
		s.resend()
	}
	s.StalledAt = 0
	if shipped > confirmed {
		s.StalledAt = confirmed
	}
}

// resend goes back to what is confirmed. It counts once for one loss.
func (s shared) resend() {
	confirmed := load(&s.Confirmed)
	if load(&s.CarefulUntil) <= confirmed {
		atomic.AddUint64(&s.Resends, 1)
	}
	raise(&s.CarefulUntil, load(&s.Shipped))
	store(&s.Shipped, confirmed)
}

// mostShipped datagrams go in one flush. Their confirmations have the kernel send more.
const mostShipped = 16

func (n *Node) ship() {
	s := n.shared
	s.lookForLoss(n.now)
	for range mostShipped {
		s.noteFinished()
		shipped := load(&s.Shipped)
		from := max(shipped, load(&s.Confirmed))
		due := s.logDue(from)
		if due == 0 || !s.isLogging() {
			return
		}
		isOurs := swap(&s.Shipped, shipped, from+due)
		if !isOurs {
			continue
		}
		s.Datagrams++
		n.datagram = s.appendHeader(n.datagram[:0], bpf.DatagramKindLog, from, from < load(&s.CarefulUntil))
		n.datagram = s.seal(s.log.appendStretch(n.datagram, from, from+due))
		n.Host.SendDatagram(n.config.Peer, n.datagram)
	}
}

// caution keeps the datagrams from native redirects while many are lost. Some drivers lose every one.
type caution struct {
	reviewAt           bpf.Instant
	resends, datagrams uint64 // as counted at the last review
	until              bpf.Instant
}

const (
	cautionSpacing, cautionTime = time.Second, 30 * time.Second
	// It takes so many resends, and one for so many datagrams.
	cautionResends, cautionShare = 4, 16
)

func (c *caution) review(s shared, now bpf.Instant) {
	resends, datagrams := s.Resends-c.resends, s.Datagrams-c.datagrams
	if resends >= cautionResends && resends*cautionShare > datagrams {
		c.until = now.Add(cautionTime)
	}
	if now >= c.reviewAt {
		c.reviewAt = now.Add(cautionSpacing)
		c.resends, c.datagrams = s.Resends, s.Datagrams
	}
	if now < c.until {
		raise(&s.CarefulUntil, load(&s.Reserved)+ringSize/16)
	}
}
