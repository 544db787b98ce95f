package relay

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/cilium/ebpf"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/host"
	"ngaplb/internal/ip"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
	"ngaplb/sim/lab"
)

// pairKernel puts the real XDP program before a host of a pair, as kernel does for a bed.
type pairKernel struct {
	*pairHost
	datapath *bpf.Datapath
	punts    *bpf.Ring
	// sent counts what XDP has sent by itself: frames of SCTP, and datagrams by their kind.
	sent [bpf.DatagramKindSuperseded + 1]int
}

func (h *pairHost) useKernel() {
	if os.Geteuid() != 0 {
		h.Fatal("loading the datapath needs root")
	}
	limits := pairLimits
	limits.Paired = true
	datapath, err := bpf.Load(limits)
	h.must(err)
	h.Cleanup(datapath.Close)
	h.must(datapath.SetServices([]netip.AddrPort{lab.Listen}, []netip.AddrPort{netip.AddrPortFrom(lab.BackAddr, ngap.Port)}))
	h.kernel, h.regions, h.shared = &pairKernel{pairHost: h, datapath: datapath}, datapath.Regions, datapath.Pair
	h.kernel.punts, err = datapath.Punts()
	h.must(err)
	h.Cleanup(h.kernel.punts.Close)
}

// prepare is for each new daemon. A test run comes in on lo.
func (k *pairKernel) prepare() {
	shm.Hops(k.regions)[1] = bpf.Hop{Ifindex: 1}
	k.memory.Control.Interfaces[0] = bpf.Interface{Ifindex: 1, Native: true}
	k.datapath.Shortcuts.StackOpen = true
	k.node.SetRoute(1, bpf.MaxMTU)
	for range k.punts.Records(math.MaxInt) {
	}
}

const udpAt, datagramAt = 14 + 20, 14 + 20 + 8

func datagramFrame(p simnet.Packet, port uint16) []byte {
	be := binary.BigEndian
	udp := be.AppendUint32(be.AppendUint16(be.AppendUint16(nil, port), port), uint32(8+len(p.Data))<<16)
	frame := frameOf(simnet.Packet{Src: p.Src, Dst: p.Dst, Data: append(udp, p.Data...)})
	frame[14+9] = 17
	return frame
}

// take runs XDP on a frame. Go stands in for the TC program at its next flush.
func (k *pairKernel) take(frame []byte, toDaemon func()) {
	k.datapath.Shortcuts.PoliciesKnown = k.datapath.Shortcuts.PoliciesSeen
	options := ebpf.RunOptions{Data: frame, DataOut: make([]byte, 4096)}
	verdict, err := k.datapath.Relay.Run(&options)
	k.must(err)
	var reader ip.Reader
	switch out := options.DataOut; {
	case verdict == xdpPass && bytes.Equal(out, frame):
		defer toDaemon() // after its witness
	case verdict != xdpTX:
	case out[14+9] == 17:
		k.check(int(binary.BigEndian.Uint16(out[udpAt+4:])) == len(out)-udpAt, "the lengths of %x differ", out)
		k.sent[out[datagramAt+1]]++
		k.SendDatagram(k.config.Peer, out[datagramAt:])
	default:
		d, _ := reader.Read(out[14:], 0)
		k.sent[bpf.DatagramKindNone]++
		k.Send(d.Src, d.Dst, bpf.MaxMTU, d.SCTP)
	}
	for record := range k.punts.Records(math.MaxInt) {
		header, packet := bpf.SplitPunt(record)
		k.memory.Control.PuntedBytes[header.Share] = 0
		switch {
		case k.relay == nil || len(packet) == 0:
		case header.Reason == bpf.PuntTick:
			k.relay.SCTP.Attend(bpf.AssociationID(binary.NativeEndian.Uint32(packet)))
		case header.Reason&bpf.Punt(bpf.PuntFlagWitness) != 0:
			d, _ := reader.Read(packet, 0)
			k.relay.SCTP.Witness(d.Src, d.Dst, chunk.ReadHeader(d.SCTP))
		default:
			d, _ := reader.Read(packet, 0)
			k.Input(d.Src, d.Dst, d.SCTP, false)
		}
	}
}

func (k *pairKernel) sendDue() {
	for id := range k.memory.Watched() {
		if a := &k.memory.Associations[id]; a.Unsent != 0 || a.AckNow {
			k.relay.SCTP.SendQueued(id)
		}
	}
}

func (k *pairKernel) RunErrand([]bpf.AssociationID, bool) (sentAll bool) { return false }

// newKernelPair gives the active host the kernel.
func newKernelPair(t *testing.T) *pairBed {
	b := unstartedPair(t, 1)
	b.net.Now = host.Now()
	b.active.useKernel()
	for _, h := range b.hosts() {
		h.config.Timeout = time.Hour // the kernel's clock is the real one
	}
	b.startPair(3)
	return b
}

// A CPU that is interrupted between reading the ring's two ends finds the tail past the head.
func TestKernelGoesOnAloneOnlyIfTooMuchIsWithheld(t *testing.T) {
	for withheld, want := range map[int64]bpf.Stance{-1 << 20: bpf.StanceWithholding, 9 << 20: bpf.StanceAlone} {
		b := newKernelPair(t)
		shared := b.active.shared
		head := shared.WithheldHead
		shared.WithheldTail = head - bpf.LogOffset(withheld)
		b.startCarrier(3)
		b.until("the kernel has a frame to withhold", func() bool { return shared.WithheldHead != head || shared.Stance != bpf.StanceWithholding })
		b.check(shared.Stance == want, "with %d octets withheld the stance is %d, not %d", withheld, shared.Stance, want)
	}
}

// One host has the kernel and the other only Go, so each reads what the other's twin has written.
func TestKernelAndGoKeepEachOthersCopies(t *testing.T) {
	b := newKernelPair(t)
	kernel := b.active
	b.audits = true
	var lastLog simnet.Packet
	b.onLink = func(from *pairHost, datagram []byte) []byte {
		if bpf.DatagramKind(datagram[1]) == bpf.DatagramKindLog {
			lastLog = simnet.Packet{Src: from.end.Addr(), Dst: from.config.Peer.Addr(), Data: datagram}
		}
		if b.net.Rand.IntN(50) == 0 {
			return nil
		}
		return datagram
	}
	b.net.Latency = func(p simnet.Packet) time.Duration { return time.Duration(b.net.Rand.IntN(2)) * time.Millisecond }
	load := b.startCarrier(60)
	for range 4 {
		for lives := load.Completed + 60; load.Completed < lives; b.advance() {
			b.compareSometimes()
		}
		b.active.set(noAddresses)
		straggler := lastLog // which the host that has taken over must answer
		b.active, b.standby = b.standby, b.active
		b.active.set(bothAddresses)
		b.active.flush()
		b.active.takeDatagram(straggler)
		b.awaitSync()
	}
	b.finish(load)
	for kind, count := range kernel.kernel.sent {
		b.check(count > 0, "XDP sent nothing of kind %d", kind)
	}
	t.Logf("XDP sent %v; %d chunks were audited", kernel.kernel.sent, b.audited)
}
