package relay

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// scripted is a bed whose test speaks for the AMF, packet by packet, and sees what XDP sends.
type scripted struct {
	*bed
	ue          *sim.UE
	front, back *bpf.Association
}

func newScripted(t *testing.T) *scripted {
	b := newKernelBed(t, 1, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	b.net.Now = host.Now() // the kernel's clock, by which the owed SACKs are to go out
	b.pass(100 * time.Millisecond)
	b.nap()
	return &scripted{b, ue, b.frontOf(g), &b.Memory.Associations[b.entryOf(b.gnbID()).Links[0].Back]}
}

// uplink has the gNB send so many messages in one packet. It gives how many are then unsent.
func (s *scripted) uplink(count int) (verdict uint32, unsent int) {
	pdu := message(uplinkNAS, atGNB(s.ue), ngap.IE{ID: ngap.IENASPDU, Value: make([]byte, 50)})
	s.keepDense()
	verdict, _ = s.kernel.run(frameOf(s.fromGNB(nil, slices.Repeat([][]byte{pdu}, count)...)))
	return verdict, s.unsent()
}

func (s *scripted) unsent() int { return int(s.back.NextTSN - 1 - s.back.SentTSN) }

// keepDense takes the time since the last packet out of the test: the kernel's clock is the real one.
func (s *scripted) keepDense() { s.back.OverlapAt = uint16(host.Now() >> 16) }

// sack has the AMF acknowledge so many chunks, and report gap blocks by their offsets from there.
func (s *scripted) sack(acked bpf.TSN, offsets ...uint16) (verdict uint32) {
	value := binary.BigEndian.AppendUint32(nil, uint32(s.back.AckedTSN+acked))
	value = append(value, 0, 4, 0, 0, 0, byte(len(offsets)/2), 0, 0)
	for _, offset := range offsets {
		value = binary.BigEndian.AppendUint16(value, offset)
	}
	header := chunk.Header{SrcPort: s.back.PeerPort, DstPort: s.back.LocalPort, Tag: s.back.LocalTag}
	packet := simnet.Packet{Src: lab.AMFAddr(0), Dst: lab.BackAddr, Data: chunk.Seal(chunk.Append(header.Append(nil), chunk.SACK, 0, value))}
	verdict, _ = s.kernel.run(frameOf(packet))
	return verdict
}

// waitBehindTwo leaves two packets in flight, and a message waiting. A stall of the machine may make
// the traffic sparse for one try.
func (s *scripted) waitBehindTwo() {
	s.Helper()
	for range 2 {
		verdict, unsent := s.uplink(1)
		s.check(verdict == xdpTX && unsent == 0, "a message waits for a SACK that its peer may delay")
	}
	for try := 0; s.unsent() == 0; try++ {
		s.check(try < 10, "no message waits")
		s.uplink(1)
	}
}

func TestKernelFillsAPacketOnlyWhileASACKIsSureToCome(t *testing.T) {
	s := newScripted(t)
	s.waitBehindTwo()
	verdict := s.sack(s.back.SentTSN - s.back.AckedTSN - 1)
	s.check(verdict == xdpTX && s.unsent() == 0, "the SACK did not end the wait")
}

func TestKernelLetsNothingWaitWithoutTheDaemonsPromise(t *testing.T) {
	s := newScripted(t)
	s.waitBehindTwo()
	s.Memory.Control.AcksUntil = 0
	verdict, _ := s.uplink(1)
	s.check(verdict == xdpPass && s.entryOf(s.gnbID()).BacksDue != 0, "the messages are not due")
}

func TestKernelLetsNothingWaitInSparseTraffic(t *testing.T) {
	s := newScripted(t)
	s.waitBehindTwo()
	s.back.OverlapAt -= 100
	verdict := s.sack(0)
	s.check(verdict == xdpTX && s.unsent() == 0, "a message still waits")
}

func TestKernelWaitsForTheEndOfABurst(t *testing.T) {
	s := newScripted(t)
	s.back.Paths[0].MTU = bpf.MaxMTU
	s.front.Paths[0].MTU = 700 // so that 6 messages fill a packet from the gNB, and not one to the AMF
	verdict, unsent := s.uplink(6)
	s.check(verdict == xdpDrop && unsent == 6, "verdict %d with %d unsent, after a full bundle", verdict, unsent)
	verdict, unsent = s.uplink(0)
	s.check(verdict == xdpTX && unsent == 0, "verdict %d with %d unsent, after the gNB's next packet", verdict, unsent)

	s.front.UnackedPackets = math.MaxUint8
	verdict, _ = s.uplink(6)
	s.check(verdict == xdpPass && s.entryOf(s.gnbID()).BacksDue != 0, "messages wait, though their sender is owed nothing")
}

func TestKernelLetsTwoReportsOfAGapPassAndTheThirdRetransmits(t *testing.T) {
	s := newScripted(t)
	for range 5 {
		s.back.OverlapTSN = s.back.AckedTSN
		s.uplink(1)
	}
	s.sack(0, 2, 2)
	s.sack(0, 2, 2) // no news, so it does not count
	s.sack(0, 2, 3)
	s.check(!s.hasPuntedPacket(), "a report was punted: %v", s.Status().Punts)
	s.sack(3) // the gap has closed
	s.check(s.back.GapReports == 0 && s.back.Flight > 0, "%+v", s.back)

	for range 2 {
		s.back.OverlapTSN = s.back.AckedTSN
		s.uplink(1)
	}
	for end := range uint16(3) {
		s.kernel.readRing()
		s.Flush()
		s.check(s.back.Retransmissions == 0, "a retransmission after %d reports", end)
		s.sack(0, 2, 2+end)
	}
	s.kernel.readRing()
	s.Flush()
	s.check(s.back.Retransmissions == 1 && s.Status().Punts["recovery"] == 1, "%d retransmissions: %v", s.back.Retransmissions, s.Status().Punts)
}

func TestKernelPuntsAGapThatItMustNotLetPass(t *testing.T) {
	for name, report := range map[string]func(*scripted){
		"two gaps":         func(s *scripted) { s.sack(0, 2, 2, 4, 4) },
		"unsent chunks":    func(s *scripted) { s.sack(0, 2, 9) },
		"no gap":           func(s *scripted) { s.sack(0, 1, 2) },
		"a full cwnd":      func(s *scripted) { s.back.Cwnd = s.back.Flight; s.sack(0, 2, 2) },
		"an older release": func(s *scripted) { s.Memory.GNBs[0].UEs = uint32(bpf.DialectPlain); s.sack(0, 2, 2) },
	} {
		s := newScripted(t)
		s.uplink(5)
		report(s)
		if s.Status().Punts["recovery"] != 1 {
			t.Errorf("%s: %v", name, s.Status().Punts)
		}
	}
}
