package pair

import (
	"sync/atomic"
	"time"

	"ngaplb/bpf"
)

// The datagrams of a session that the kernel has left to the daemon: the twin of bpf/src/pair_link.h.

// changeTime is how long after a change of session the last one's datagrams may still come.
const changeTime = time.Second

func (n *Node) takeOfSession(datagram []byte) *Fault {
	header, _, _ := cut[bpf.Datagram](datagram)
	s := n.shared
	if header.Session != s.Session || s.Key == [2]uint64{} {
		if n.now.Sub(n.sessionAt) < max(changeTime, n.silence()) {
			return nil
		}
		return &Fault{Foreign, "a datagram of another session came from the other host's address"}
	}
	contents, ok := s.unseal(datagram)
	if !ok {
		return faultDamaged
	}
	switch stance := s.stance(); {
	case header.Kind == bpf.DatagramKindLog && stance >= bpf.StanceFollowing:
		if stance == bpf.StanceFollowing {
			s.takeLog(header.Offset, contents)
		}
		n.sendAnswer()
	case header.Kind == bpf.DatagramKindConfirmation && s.isLogging():
		s.takeConfirmation(header.Offset, contents)
	case header.Kind == bpf.DatagramKindSuperseded && s.isLogging():
		s.setResting(true)
		s.endLogging(bpf.StanceSuperseded)
	}
	return nil
}

func (s shared) takeConfirmation(received bpf.LogOffset, contents []byte) {
	applied, _, _ := cut[bpf.LogOffset](contents)
	if received <= load(&s.Reserved) {
		raise(&s.Confirmed, received)
		raise(&s.AppliedThere, applied)
	}
}

const earlyLengthBits = 16

func (s shared) earlySlot(start bpf.LogOffset) *uint64 {
	return &s.Early[uint64(start)*0x9e3779b97f4a7c15>>32%bpf.PairEarlySlots]
}

func (s shared) takeLog(start bpf.LogOffset, log []byte) {
	end := start + bpf.LogOffset(len(log))
	if !isBetween(load(&s.Received), end, load(&s.Applied)+ringSize) {
		if end <= load(&s.Received) {
			atomic.AddUint64(&s.Repeats, 1)
		}
		return
	}
	s.log.put(start, log)
	if start > load(&s.Received) {
		atomic.StoreUint64(s.earlySlot(start), uint64(start)<<earlyLengthBits|uint64(len(log)))
	}
	for moved := true; moved; {
		moved = s.joinOn(start, end)
	}
}

// joinOn moves Received over a stretch that has arrived, if it reaches it, or else over an early one.
func (s shared) joinOn(start, end bpf.LogOffset) (moved bool) {
	received := load(&s.Received)
	if isReached := received-start < end-start; !isReached {
		early := atomic.LoadUint64(s.earlySlot(received))
		if early>>earlyLengthBits<<earlyLengthBits != uint64(received)<<earlyLengthBits {
			return false
		}
		end = received + bpf.LogOffset(uint16(early))
	}
	swap(&s.Received, received, end)
	return end != received
}

func (n *Node) sendAnswer() {
	s := n.shared
	kind := bpf.DatagramKindConfirmation
	if s.stance() != bpf.StanceFollowing {
		kind = bpf.DatagramKindSuperseded
	}
	n.datagram = s.appendHeader(n.datagram[:0], kind, load(&s.Received), false)
	n.datagram = s.seal(append(n.datagram, octetsOf(&s.Applied)...))
	n.Host.SendDatagram(n.config.Peer, n.datagram)
}
