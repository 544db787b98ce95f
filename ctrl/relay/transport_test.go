package relay

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

func (b *bed) front() *bpf.Association { return b.frontOf(b.gnbs[0]) }

func (b *bed) expectTrouble(kind api.WarningKind, health api.Health) {
	b.Helper()
	s := b.Status()
	named := slices.ContainsFunc(s.Warnings, func(w api.Warning) bool { return w.Kind == kind && strings.Contains(w.Problem, "10.0.1.2") })
	b.check(s.Health == health && named == (kind != "") && len(s.Warnings) <= 1, "health %s: %v", s.Health, s.Warnings)
}

func TestAGNBOutlastsAnOutageOfWhichTheStatusTells(t *testing.T) {
	b := newBed(t, 2, "")
	b.ran.Configure(sctp.Config{PPID: 60, MaxMessage: 1 << 16, Reassembly: 1 << 16, Queue: 100, Timers: sctp.Timers{MaxRetransmissions: 1000}})
	ues := b.many(b.gnb(), 4)
	b.net.Passes = func(p simnet.Packet) bool { return p.Dst != lab.RANAddr }
	ues[0].Echo(66)
	b.pass(2 * time.Minute)
	b.expectTrouble(api.WarnPeerSilent, api.Degraded)
	b.net.Passes = nil
	b.within(4*time.Second, "the answer arrives", ues[0].Settled)
	b.pass(4 * time.Second)
	b.talk(ues...)
	b.expectTrouble("", api.OK)

	// A path that has come to be narrow, and passes no fragments, cannot deliver a chunk that is cut already.
	b.net.Passes = func(p simnet.Packet) bool { return p.Dst != lab.RANAddr || p.Size() <= 1300 }
	ues[0].Echo(1400)
	b.pass(15 * time.Second)
	b.expectTrouble(api.WarnDataStuck, api.Degraded)
}

func TestAnAMFRestartsItsAssociation(t *testing.T) {
	b := newBed(t, 1, "")
	g := b.gnb()
	ue := b.attach(g, sim.Access{})
	back := b.Memory.Associations[b.entryOf(b.gnbID()).Links[0].Back]
	b.pass(2 * time.Second)
	b.killAMF(0)
	b.startAMF(0)
	b.cores[0].NextPort = back.PeerPort
	b.cores[0].Dial(netip.AddrPortFrom(lab.BackAddr, back.LocalPort), b.acceptorOf(b.amfs[0])())
	b.within(100*time.Millisecond, "it is set up again, and its UE released", func() bool { return b.amfInfo(0).GNBs == 1 && ue.Ended })
	restarted := b.Memory.Associations[b.entryOf(b.gnbID()).Links[0].Back]
	b.check(restarted.LocalPort == back.LocalPort && restarted.LocalTag != back.LocalTag && g.Losses == 0, "%+v", restarted)
	b.talk(b.attach(g, sim.Access{}))
}

type listener struct {
	sim.Stack
	accept func() sim.Receiver
}

func (l *listener) Listen(accept func() sim.Receiver) { l.accept = accept }

func (b *bed) acceptorOf(a *sim.AMF) func() sim.Receiver {
	var l listener
	a.Serve(&l)
	return l.accept
}

func TestKernelTakesPartInRecovery(t *testing.T) {
	b := newKernelBed(t, 1, "")
	ue := b.attach(b.gnb(), sim.Access{})
	b.talk(ue)
	front := b.front()
	say := func(chunks []byte) {
		header := chunk.Header{SrcPort: front.PeerPort, DstPort: front.LocalPort, Tag: front.LocalTag}
		verdict, _ := b.kernel.run(frameOf(simnet.Packet{Src: lab.RANAddr, Dst: lab.Listen.Addr(), Data: chunk.Seal(append(header.Append(nil), chunks...))}))
		b.check(verdict == xdpTX, "verdict %d", verdict)
	}

	heardAt := front.HeardAt
	say(chunk.Append(nil, chunk.Heartbeat, 0, chunk.AppendParameter(nil, chunk.HeartbeatInfo, []byte{1})))
	b.check(front.BeatAt != 0 && !front.Repeated, "a heartbeat left %+v", front)
	say(chunk.DataFields{Flags: chunk.Whole, TSN: uint32(front.ReceivedTSN)}.Append(nil, []byte{1}))
	b.check(front.Repeated && front.HeardAt == heardAt, "a duplicate left %+v", front)

	front.Backoff, front.TimedAt = 3, 0
	inXDP := b.Status().Messages.XDP
	ue.Echo(1000)
	b.settle()
	b.check(front.Backoff == 0 && b.Status().Messages.XDP == inXDP+2, "a measurement left %+v", front)

	front.NarrowestMTU = 600
	ue.Echo(1000)
	b.settle()
	b.check(b.Status().Punts["fragmented"] == 1, "a message too large for another path: %v", b.Status().Punts)
}
