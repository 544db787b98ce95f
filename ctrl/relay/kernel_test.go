package relay

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cilium/ebpf"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/internal/corpus"
	"ngaplb/internal/ip"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// kernel puts the real XDP program before a bed's relay, by BPF_PROG_TEST_RUN. That cannot run the
// TC program's clones, so Go sends what XDP leaves to it.
type kernel struct {
	*bed
	datapath *bpf.Datapath
	punts    *bpf.Ring
	out      []byte
	// napping keeps the daemon from the ring and from what is deferred. It still stands in for TC.
	napping bool
}

const (
	xdpDrop = 1
	xdpPass = 2
	xdpTX   = 3
)

func newKernelBed(t testing.TB, amfs int, more string) *bed {
	if os.Geteuid() != 0 {
		t.Fatal("loading the datapath needs root")
	}
	b := unstarted(t, amfs, more)
	datapath, err := bpf.Load(limits)
	b.must(err)
	t.Cleanup(datapath.Close)
	b.must(datapath.SetServices([]netip.AddrPort{lab.Listen}, []netip.AddrPort{netip.AddrPortFrom(lab.BackAddr, ngap.Port)}))
	b.kernel, b.regions, b.net.Now = &kernel{bed: b, datapath: datapath, out: make([]byte, 4096)}, datapath.Regions, host.Now()
	b.kernel.punts, err = datapath.Punts()
	b.must(err)
	t.Cleanup(b.kernel.punts.Close)
	shm.Hops(b.regions)[1] = bpf.Hop{DstMAC: [6]byte{2, 0, 0, 0, 0, 2}, SrcMAC: [6]byte{2, 0, 0, 0, 0, 1}, Ifindex: 1} // a test run comes in on lo
	b.boot()
	b.Memory.Control.Interfaces[0] = bpf.Interface{Ifindex: 1, Native: true}
	b.Memory.Control.AcksUntil = math.MaxInt64 / 2
	return b
}

func frameOf(p simnet.Packet) []byte {
	batch := ip.Batch{TrafficClass: 0xa0} // CS5
	batch.Add(p.Src, p.Dst, math.MaxUint16, p.Data)
	etherType := "\x08\x00"
	if p.Dst.Is6() {
		etherType = "\x86\xdd"
	}
	return append([]byte("\x02\x00\x00\x00\x00\x01\x02\x00\x00\x00\x00\x02"+etherType), batch.Packet(0)...)
}

func (k *kernel) run(frame []byte) (verdict uint32, out []byte) {
	k.Helper()
	options := ebpf.RunOptions{Data: frame, DataOut: k.out}
	verdict, err := k.datapath.Relay.Run(&options)
	k.must(err)
	return verdict, bytes.Clone(options.DataOut)
}

func (k *kernel) input(p simnet.Packet) {
	var reader ip.Reader
	switch verdict, out := k.run(frameOf(p)); verdict {
	case xdpTX:
		d, _ := reader.Read(out[14:], 0)
		k.net.Send(simnet.Packet{Src: d.Src, Dst: d.Dst, Data: d.SCTP})
	case xdpPass:
		k.check(binary.BigEndian.Uint16(out[12:]) == 0x88b5, "the host got %x", out)
		k.sendDue()
	}
	if !k.napping {
		k.readRing()
	}
}

// sendDue has Go send, at its next flush, what TC or a tick's errand would.
func (k *kernel) sendDue() {
	for id := range k.Memory.Watched() {
		if a := &k.Memory.Associations[id]; a.Unsent != 0 || a.AckNow {
			k.SCTP.SendQueued(id)
		}
	}
}

func (k *kernel) readRing() {
	var reader ip.Reader
	for record := range k.punts.Records(math.MaxInt) {
		k.SCTP.TakeParked()
		header, packet := bpf.SplitPunt(record)
		if header.Reason == bpf.PuntTick {
			k.SCTP.Attend(bpf.AssociationID(binary.NativeEndian.Uint32(packet)))
			continue
		}
		k.Memory.Control.PuntedBytes[header.Share] = 0
		d, _ := reader.Read(packet, 0)
		k.SCTP.Input(d.Src, d.Dst, d.SCTP, false)
	}
	for k.SCTP.HasParked() {
		k.SCTP.TakeParked()
	}
}

// RunErrand takes the parked packets. It sends nothing, since no IPsec policies are known here.
func (k *kernel) RunErrand(_ []bpf.AssociationID, isTick bool) (sentAll bool) {
	k.datapath.RunErrand(nil, isTick)
	return false
}

// twins runs a script on a fixed pool: two sets, two AMFs with one GUAMI, and a second PLMN.
func twins(t *testing.T, more string, script func(b *bed, random *rand.Rand)) api.Messages {
	return compareTwins(t, 4, more, func(b *bed) {
		b.amfs[1].Profile.GUAMIs, b.amfs[1].Profile.Capacity = b.amfs[0].Profile.GUAMIs, 30
		b.amfs[2].Profile.GUAMIs[0].Set = 2
		b.amfs[3].Profile.PLMNs[0].PLMN, b.amfs[3].Profile.GUAMIs[0].Backup = away, "amf2"
		b.gnb()
		b.gnb()
		script(b, rand.New(rand.NewPCG(7, 7)))
	})
}

// compareTwins runs the same script with the fast path and without, and compares what the peers get.
func compareTwins(t *testing.T, amfs int, more string, script func(b *bed)) api.Messages {
	type key struct {
		ue     uint32
		uplink bool
	}
	var transcripts [2]map[key][]string
	var inboxes [2][][]string
	var counts [2]api.Status
	var tables [2][]bpf.UE
	for i, fast := range []bool{true, false} {
		b := newKernelBed(t, amfs, fmt.Sprintf("%s\nfast_path: %v\ntimers: {pending_timeout: 1h, answer_timeout: 0s}", more, fast))
		// IDs of every width, and front IDs that wrap.
		b.amfs[1].NextID, b.amfs[2].NextID = 1<<32-200, 65500
		b.Memory.Control.LastFrontID = math.MaxUint32 - 300
		transcripts[i] = map[key][]string{}
		b.Observe = func(ue *sim.UE, uplink bool, stream uint16, pdu []byte) {
			k := key{ue.Serial, uplink}
			transcripts[i][k] = append(transcripts[i][k], fmt.Sprintf("%s %d %x", ue.AMF.Profile.Name, stream, pdu))
		}
		script(b)
		for _, ue := range b.Memory.UEs {
			if ue.Phase != bpf.PhaseFree {
				ue.Since = 0
				tables[i] = append(tables[i], ue)
			}
		}
		peers := []sim.Inbox{b.gnbs[0].Inbox, b.gnbs[1].Inbox}
		for _, a := range b.amfs {
			peers = append(peers, a.Inbox)
		}
		for _, in := range peers {
			var texts []string
			for _, pdu := range in {
				texts = append(texts, fmt.Sprintf("%x", pdu))
			}
			inboxes[i] = append(inboxes[i], texts)
		}
		counts[i] = b.Status()
	}

	for k, fast := range transcripts[0] {
		if slow := transcripts[1][k]; !slices.Equal(fast, slow) {
			t.Fatalf("%+v:\nXDP %v\nGo  %v", k, fast, slow)
		}
	}
	for peer, fast := range inboxes[0] {
		for n, slow := range inboxes[1][peer] {
			if n >= len(fast) || fast[n] != slow {
				t.Fatalf("peer %d, message %d:\nXDP %v\nGo  %v", peer, n, fast[n:min(n+1, len(fast))], slow)
			}
		}
	}
	a, b := counts[0], counts[1]
	if b.Messages.XDP != 0 || a.Messages.XDP+a.Messages.Userspace != b.Messages.Userspace || a.UEs != b.UEs ||
		!reflect.DeepEqual(a.Steering, b.Steering) || !reflect.DeepEqual(a.MessageDrops, b.MessageDrops) {
		t.Fatalf("XDP %+v\nGo  %+v", a, b)
	}
	for n, slow := range tables[1] {
		if fast := tables[0][n]; fast != slow {
			t.Fatalf("XDP %+v\nGo  %+v", fast, slow)
		}
	}
	t.Logf("%+v", a.Messages)
	return a.Messages
}

var away = ngap.PLMN{0x99, 0xf9, 0x07}

func randomAccess(random *rand.Rand) (a sim.Access) {
	identity := func(form ngap.IdentityForm) ngap.Identity {
		plmn := [...]ngap.PLMN{sim.HomePLMN, sim.HomePLMN, away}[random.IntN(3)]
		return ngap.Identity{Form: form, TMSI: ngap.TMSI(random.Uint32()), GUAMI: ngap.GUAMI{PLMN: plmn, Region: 2, Set: ngap.SetID(1 + random.IntN(3)), Pointer: ngap.Pointer(random.IntN(5))}}
	}
	a.NAS, a.IE = identity(ngap.IdentityForm(random.IntN(3))), identity(ngap.IdentityForm(random.IntN(2)))
	a.PLMN = [...]ngap.PLMN{{}, {}, away}[random.IntN(3)]
	if random.IntN(20) == 0 { // one that nobody has announced, which is for Go
		a.PLMN = ngap.PLMN{1, 2, 3}
	}
	if random.IntN(4) == 0 {
		a.IEs = []ngap.IE{ngap.SetID(1 + random.IntN(3)).IE()}
	}
	return a
}

func rounds(n int) int {
	if testing.Short() {
		return n / 20
	}
	return n
}

func TestKernelAndGoDeliverTheSameBytes(t *testing.T) {
	t.Run("punting", func(t *testing.T) { compareBundles(t, bpf.DialectPlain) })
	t.Run("deferring", func(t *testing.T) { compareBundles(t, bpf.DialectErrands) })
}

func compareBundles(t *testing.T, dialect bpf.Dialect) {
	m := twins(t, "dedicated_sets: [2]", func(b *bed, random *rand.Rand) {
		b.Memory.GNBs[0].UEs = uint32(dialect)
		// A deferred message draws its IDs after those that overtook it, so none may draw beside it.
		beforeDrawing := func() {
			if dialect == bpf.DialectErrands {
				b.settle()
			}
		}
		var ues []*sim.UE
		for round := range rounds(4000) {
			if round%50 == 0 {
				b.change(b.amfs[random.IntN(4)].Profile.Name, []api.Action{api.Drain, api.Resume, api.Resume, api.Evict}[random.IntN(4)])
			}
			g, used := b.gnbs[random.IntN(2)], map[*sim.UE]bool{}
			for range 1 + random.IntN(12) { // one bundle
				if random.IntN(4) == 0 || len(ues) == 0 {
					beforeDrawing()
					ue := g.Attach(randomAccess(random))
					ues, used[ue] = append(ues, ue), true
				} else if ue := ues[random.IntN(len(ues))]; !used[ue] && ue.GNB == g {
					used[ue] = true
					switch roll := random.IntN(40); {
					case roll == 0:
						beforeDrawing()
						ue.PathSwitch(g)
					case roll == 1:
						ue.Echo(uint16(1400 + random.IntN(100)))
					case roll < 27:
						ue.Release()
					default:
						ue.Echo(uint16(random.IntN(300)))
					}
				}
			}
			b.settle()
			ues = slices.DeleteFunc(ues, ended)
		}
	})
	if m.XDPShare() < 0.8 {
		t.Errorf("the comparison is of Go with Go: %+v", m)
	}
}

// seeds gives the corpus's messages about UEs, by direction.
func seeds(t testing.TB) (up, down []*ngap.Message) {
	for _, line := range corpus.Lines(t) {
		m := new(ngap.Message)
		_ = m.Scan(line.Hex)
		if described, _ := m.Describe(); len(line.Hex) < 1400 && (described.UEAssociated || m.Procedure == ngap.Paging) {
			if line.Direction == "uplink" {
				up = append(up, m)
			} else {
				down = append(down, m)
			}
		}
	}
	return up, down
}

// about gives a seed the IDs of a connection.
func about(m *ngap.Message, c ngap.Connection) []byte {
	m.SetIDs(c.AMFID)
	if m.Has(ngap.IERANID) {
		m.Set(c.RANID.IE(ngap.Reject))
	}
	return m.Append(nil)
}

// quietUE leaves the first gNB with one new UE, and has both its peers answer nothing.
func (b *bed) quietUE() *sim.UE {
	b.gnbs[0].Passive, b.amfs[2].Passive = false, false
	b.gnbs[0].Reset()
	b.step()
	ue := b.attach(b.gnbs[0], of(b.amfs[2]))
	b.gnbs[0].Passive, b.amfs[2].Passive = true, true
	return ue
}

func TestKernelAndGoTreatMutatedMessagesAlike(t *testing.T) {
	m := twins(t, "", func(b *bed, random *rand.Rand) {
		up, down := seeds(t)
		var ue *sim.UE
		for round := range rounds(40000) {
			if round%10 == 0 {
				ue = b.quietUE()
			}
			send, pdu := b.gnbs[0].Send, about(up[random.IntN(len(up))], atGNB(ue))
			if pdu[1] == byte(ngap.InitialUEMessage) {
				var m ngap.Message
				_ = m.Scan(pdu)
				pdu = about(&m, ngap.Pair(0, ngap.RANID(1<<20+round)))
			}
			if random.IntN(2) == 0 {
				send, pdu = b.amfs[2].LinkTo(b.gnbs[0]).Send, about(down[random.IntN(len(down))], atAMF(ue))
			}
			if random.IntN(4) != 0 {
				pdu = simnet.Mutate(random, pdu)
			}
			if len(pdu) < 2 || pdu[1] != byte(ngap.NGSetup) {
				send(1, pdu)
			}
			b.deliverUnchecked()
		}
	})
	if m.XDP < m.Received/10 || m.Dropped < m.Received/10 {
		t.Errorf("the mutations missed a side: %+v", m)
	}
}

// deliverUnchecked is settle for traffic that the peers rightly find fault with.
func (b *bed) deliverUnchecked() {
	b.carry()
	b.Faults = nil
}

// fromGNB builds a packet of the first gNB's association. Its TSNs are counted from the next expected.
func (b *bed) fromGNB(change func([]byte) []byte, pdus ...[]byte) simnet.Packet {
	a := &b.Memory.Associations[b.entryOf(b.gnbID()).Front]
	chunks := chunk.Append(nil, chunk.SACK, 0, []byte{0, 0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 0})
	for i, pdu := range pdus {
		chunks = chunk.DataFields{Flags: chunk.Whole, TSN: uint32(i), Stream: 1, PPID: ngap.PPID}.Append(chunks, pdu)
	}
	if change != nil {
		chunks = change(chunks)
	}
	for c := range chunk.All(chunks) {
		if base := map[chunk.Type]bpf.TSN{chunk.Data: a.ReceivedTSN + 1, chunk.SACK: a.SentTSN, chunk.Shutdown: a.SentTSN}[c.Type()]; len(c) >= 8 {
			binary.BigEndian.PutUint32(c[4:], c.Uint32(0)+uint32(base))
		}
	}
	header := chunk.Header{SrcPort: a.PeerPort, DstPort: a.LocalPort, Tag: a.LocalTag}
	return simnet.Packet{Src: lab.RANAddr, Dst: lab.Listen.Addr(), Data: chunk.Seal(append(header.Append(nil), chunks...))}
}

func (b *bed) gnbID() bpf.GNBID {
	match, err := b.Match(api.Filter{GNB: b.gnbs[0].Name})
	b.must(err)
	return match.GNB
}

func TestKernelAndGoTreatMutatedPacketsAlike(t *testing.T) {
	m := twins(t, "", func(b *bed, random *rand.Rand) {
		for range rounds(1000) {
			g := b.gnbs[0]
			g.Passive = false
			g.Abort()
			b.settle()
			b.connect(g)
			pdu := message(ngap.UplinkNASTransport.Request(), atGNB(b.quietUE()), ngap.IE{ID: ngap.IENASPDU, Value: []byte("\x04abcd")})
			for id := b.gnbID(); b.entryOf(id) != nil && b.entryOf(id).Ready && random.IntN(20) != 0; b.deliverUnchecked() {
				b.input(b.fromGNB(func(chunks []byte) []byte { return simnet.Mutate(random, chunks) }, pdu, pdu))
			}
		}
		b.gnbs[0].Inbox = nil // what gets back through a mutated window is a matter of timing
	})
	if m.XDP == 0 || m.Userspace == 0 {
		t.Errorf("the mutations missed a side: %+v", m)
	}
}

func TestKernelFixtures(t *testing.T) {
	b := newKernelBed(t, 2, "")
	b.amfs[0].NextID = 0x123456789a
	g := b.gnb()
	ue, other := b.attach(g, of(b.amfs[0])), b.attach(g, of(b.amfs[1]))
	b.net.Now = host.Now() // the kernel's clock, by which the owed SACKs are to go out
	b.pass(100 * time.Millisecond)
	uplink := func(ue *sim.UE) []byte { return message(ngap.UplinkNASTransport.Request(), atGNB(ue)) }
	good := func() []byte { return frameOf(b.fromGNB(nil, uplink(ue))) }
	changed := func(at int, octets ...byte) func() []byte {
		return func() []byte { f := good(); copy(f[at:], octets); return f }
	}
	chunks := func(change func([]byte) []byte, pdus ...[]byte) func() []byte {
		return func() []byte { return frameOf(b.fromGNB(change, pdus...)) }
	}
	set := func(at int, octet byte) func([]byte) []byte { return func(c []byte) []byte { c[at] = octet; return c } }
	fresh := message(ngap.InitialUEMessage.Request(), ngap.Connection{RANID: 77, HasRANID: true}, sim.Access{}.Encode(sim.HomePLMN, 1)...)
	release := message(ngap.UEContextRelease.Success(), atGNB(other))
	wrongPair := message(ngap.UplinkNASTransport.Request(), ngap.Pair(ue.FrontID, other.RANID)) // which alone would be deferred

	// None of these may change an association or a UE connection.
	for name, c := range map[string]struct {
		frame   func() []byte
		verdict uint32
		counter string
	}{
		"ARP":             {changed(12, 8, 6), xdpPass, ""},
		"UDP":             {changed(23, 17), xdpPass, ""},
		"another port":    {changed(36, 0x8e, 0x3c), xdpPass, ""},
		"bad IP checksum": {changed(24, 0, 0), xdpDrop, "bad_ip"},
		"truncated":       {func() []byte { return good()[:50] }, xdpDrop, "bad_ip"},
		"bad CRC":         {changed(42, 1, 2, 3, 4), xdpDrop, "bad_checksum"},
		"zero CRC":        {changed(42, 0, 0, 0, 0), xdpDrop, "bad_checksum"},
		"wrong tag":       {changed(38, 1, 2, 3, 4), xdpDrop, "no_association"},
		"gap":             {chunks(set(23, 1), uplink(ue)), xdpDrop, "out_of_order"},
		"stray fragment":  {chunks(set(17, chunk.End), uplink(ue)), xdpDrop, "fragmented"},
		"node's fragment": {chunks(set(17, chunk.Begin), g.SetupRequest()), xdpDrop, "fragmented"},
		"unsent acked":    {chunks(set(7, 1), uplink(ue)), xdpDrop, "malformed"},
		"shutdown":        {chunks(set(0, byte(chunk.Shutdown))), xdpDrop, "control_chunk"},
		"no UE named":     {chunks(nil, message(ngap.UplinkNASTransport.Request(), ngap.Connection{})), xdpDrop, "procedure"},
		"all or nothing":  {chunks(nil, uplink(ue), fresh, release, wrongPair, uplink(ue), g.SetupRequest()), xdpDrop, "procedure"},
	} {
		state := func() any {
			return []any{slices.Clone(b.Memory.Associations), slices.Clone(b.Memory.UEs), slices.Clone(b.Memory.GNBs), b.Memory.Control.LastFrontID, b.Status().Tables}
		}
		frame, before, was := c.frame(), state(), b.Status()
		verdict, out := b.kernel.run(frame)
		now := b.Status()
		counted := now.Punts[c.counter] + now.Drops[c.counter] - was.Punts[c.counter] - was.Drops[c.counter]
		if verdict != c.verdict || !bytes.Equal(out, frame) || (counted == 1) != (c.counter != "") || !reflect.DeepEqual(state(), before) {
			t.Errorf("%s: verdict %d, counted %d, punts %v", name, verdict, counted, now.Punts)
		}
		for range b.kernel.punts.Records(1) {
		}
	}

	back := b.Memory.Associations[b.entryOf(b.gnbID()).Links[0].Back]
	front := b.Memory.Associations[b.entryOf(b.gnbID()).Front]
	expect := func(name string, frame []byte, a bpf.Association, chunks []byte) {
		want := frameOf(simnet.Packet{Src: a.Paths[0].Local.Addr(), Dst: a.Paths[0].Peer.Addr(),
			Data: chunk.Seal(append(chunk.Header{SrcPort: a.LocalPort, DstPort: a.PeerPort, Tag: a.PeerTag}.Append(nil), chunks...))})
		want[5], want[11] = 2, 1
		if verdict, out := b.kernel.run(frame); verdict != xdpTX || !bytes.Equal(out, want) {
			t.Errorf("%s: verdict %d\ngot  %x\nwant %x", name, verdict, out, want)
		}
	}
	relayed, stream := good(), b.env.Post.StreamFor(b.entryOf(b.gnbID()).Links[0].Back, uint8(ue.RANID))
	expect("relay", relayed, back, chunk.DataFields{Flags: chunk.Whole, TSN: uint32(back.NextTSN), Stream: stream, SSN: 1, PPID: ngap.PPID}.Append(nil, message(ngap.UplinkNASTransport.Request(), atAMF(ue))))
	tsn := binary.BigEndian.AppendUint32(nil, uint32(front.ReceivedTSN+1))
	expect("duplicate", relayed, front, chunk.Append(nil, chunk.SACK, 0, slices.Concat(tsn, []byte{0, 4, 0, 0, 0, 0, 0, 1}, tsn)))
	info := chunk.AppendParameter(nil, chunk.HeartbeatInfo, []byte("12345"))
	b.Memory.Own(front.GNB) // as a daemon that died would have left it
	expect("heartbeat", chunks(func([]byte) []byte { return chunk.Append(nil, chunk.Heartbeat, 0, info) })(), front, chunk.Append(nil, chunk.HeartbeatAck, 0, info))
}

func TestKernelRelaysPagingAndEnforcesLimits(t *testing.T) {
	b := newKernelBed(t, 1, "limits: {ues: 20, new_ues_per_second: 10}")
	g := b.gnb()
	b.amfs[0].Broadcast(message(ngap.Paging.Request(), ngap.Connection{}))
	b.settle()
	b.only(g.Inbox, ngap.Paging.Request())
	b.check(b.Status().Messages.XDP == 1, "%+v", b.Status().Messages)

	for range 12 {
		b.attach(g, sim.Access{})
	}
	limited := b.Status().UEs
	for range 30 {
		b.attach(g, sim.Access{Emergency: true})
	}
	s := b.Status()
	b.check(limited >= 10 && limited <= 11 && s.UEs == 20 && len(g.Legs) == 20, "%d under the rate, then %d: %v", limited, s.UEs, s.MessageDrops)

	b.must(b.kernel.datapath.SetAllowed([]netip.Prefix{netip.MustParsePrefix("10.0.1.128/25")}))
	b.Memory.Control.AllowList = true
	b.newGNB().Connect(b.ran, lab.Listen)
	b.settle()
	b.check(b.Status().Drops["not_allowed"] == 1 && b.Status().GNBs == 1, "%v", b.Status().Drops)
}

func TestKernelKeepsAFloodFromFillingThePuntRing(t *testing.T) {
	b := newKernelBed(t, 1, "")
	init := func(from string) []byte {
		header := chunk.Header{SrcPort: 1, DstPort: ngap.Port}
		return frameOf(simnet.Packet{Src: netip.MustParseAddr(from), Dst: lab.Listen.Addr(), Data: chunk.Append(header.Append(nil), chunk.Init, 0, make([]byte, 1400))})
	}
	_, err := b.kernel.datapath.Relay.Run(&ebpf.RunOptions{Data: init("10.0.1.66"), Repeat: 5000})
	b.must(err)
	flooded := b.Status()
	b.kernel.run(init("10.0.1.2"))
	b.check(flooded.Drops["punt_share"] > 4000 && flooded.Drops["punt_ring_full"] == 0 && b.Status().Punts["no_association"] == flooded.Punts["no_association"]+1, "%v", b.Status().Drops)
}
