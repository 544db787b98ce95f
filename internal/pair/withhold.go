package pair

import (
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/ip"
)

// Withholding the daemon's packets until the follower has the log that they imply. The kernel keeps
// its own frames in the shared ring, and as a rule sends them itself.

// outbox is the daemon's packets, and the places in the log that they wait for.
type outbox struct {
	packets []packet
	data    []byte
	// The first so many packets have a wait; the rest get one at the next Flush.
	assigned int
	waits    []wait
}

type packet struct {
	src, dst  netip.Addr
	mtu, size int
	instead   func() // if it is no packet
}

type wait struct {
	after   bpf.LogOffset
	since   bpf.Instant
	packets int
}

// Send takes a packet of SCTP in place of the host: see sctp.Wire.
func (n *Node) Send(src, dst netip.Addr, mtu int, data []byte) {
	o := &n.outbox
	o.packets = append(o.packets, packet{src: src, dst: dst, mtu: mtu, size: len(data)})
	o.data = append(o.data, data...)
}

// Withhold has a Flush call send when a packet would leave that is given now.
func (n *Node) Withhold(send func()) {
	n.outbox.packets = append(n.outbox.packets, packet{instead: send})
}

// awaitLog has the packets so far wait for the log so far, which is then sent without delay.
func (n *Node) awaitLog() {
	o := &n.outbox
	after := load(&n.shared.Reserved)
	o.waits = append(o.waits, wait{after, n.now, len(o.packets) - o.assigned})
	o.assigned = len(o.packets)
	raise(&n.shared.Wanted, after)
}

// release sends all that may leave, and has the kernel call once there is more.
func (n *Node) release() {
	n.releaseFrames()
	o := &n.outbox
	for len(o.waits) > 0 {
		first := o.waits[0]
		if n.shared.isReleased(first.after) {
			n.sendFirst()
		} else if load(&n.shared.Awaited) == first.after {
			return
		} else {
			store(&n.shared.Awaited, first.after) // and look again, since it may just have come
		}
	}
}

// sendFirst sends the packets of the first wait.
func (n *Node) sendFirst() {
	o := &n.outbox
	count, at := o.waits[0].packets, 0
	for _, p := range o.packets[:count] {
		if p.instead != nil {
			p.instead()
		} else {
			n.Host.Send(p.src, p.dst, p.mtu, o.data[at:][:p.size])
		}
		at += p.size
	}
	o.assigned -= count
	if count == len(o.packets) { // the room is used again
		o.packets, o.data, o.waits = o.packets[:0], o.data[:0], o.waits[:0]
	} else {
		o.packets, o.data, o.waits = o.packets[count:], o.data[at:], o.waits[1:]
	}
}

// firstWithheld is the kernel's oldest frame, and where that is in its ring.
func (s shared) firstWithheld() (frame bpf.Withheld, at bpf.LogOffset, ok bool) {
	at = load(&s.WithheldTail)
	if s.withheld.stampAt(at, &s.WithheldHead) == 0 {
		return frame, at, false
	}
	header := octetsOf(&frame)
	s.withheld.appendStretch(header[:0], at, at+bpf.LogOffset(len(header)))
	return frame, at, load(&s.WithheldTail) == at
}

// releaseFrames sends those of the kernel's that it has had no occasion to.
func (n *Node) releaseFrames() {
	const ethernetHeader = 14
	s := n.shared
	for {
		frame, at, ok := s.firstWithheld()
		if !ok || !s.isReleased(frame.After) {
			return
		}
		start := at + bpf.LogOffset(len(octetsOf(&frame)))
		n.datagram = s.withheld.appendStretch(n.datagram[:0], start+ethernetHeader, start+bpf.LogOffset(frame.Len))
		isOurs := swap(&s.WithheldTail, at, frame.Stamp)
		if !isOurs {
			continue
		}
		if p, outcome := n.frames.Read(n.datagram, n.now); outcome == ip.Whole {
			n.Host.Send(p.Src, p.Dst, bpf.MaxMTU, p.SCTP)
		}
	}
}

// longestWait is the age of the oldest change that is wanted and not confirmed.
func (n *Node) longestWait() time.Duration {
	if n.lead.beat > load(&n.shared.Confirmed) {
		return max(n.longestWithheld(), n.now.Sub(n.lead.beatAt))
	}
	return n.longestWithheld()
}

// longestWithheld is the age of the oldest packet that may not leave yet.
func (n *Node) longestWithheld() (longest time.Duration) {
	for _, w := range n.outbox.waits {
		if !n.shared.isReleased(w.after) {
			longest = n.now.Sub(w.since)
			break
		}
	}
	if frame, _, ok := n.shared.firstWithheld(); ok && !n.shared.isReleased(frame.After) {
		longest = max(longest, n.now.Sub(frame.Since))
	}
	return longest
}

// holdUp is the longest of the recent waits for the follower.
type holdUp struct {
	length time.Duration
	seenAt bpf.Instant
}

// HoldUp is how long packets have lately waited for the follower, which is no peer's fault. A wait
// counts for as long again after its end, so that the peers have time to answer what then left.
func (n *Node) HoldUp() time.Duration {
	n.now = n.Clock()
	wait := n.longestWithheld()
	isOver := n.now.Sub(n.holdUp.seenAt) > n.holdUp.length
	if isOver || wait >= n.holdUp.length {
		n.holdUp = holdUp{wait, n.now}
	}
	return n.holdUp.length
}
