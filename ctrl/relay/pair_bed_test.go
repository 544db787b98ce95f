package relay

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/pair"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// pairBed is two hosts of a pair between simulated peers. It uses no relay of its bed's.
type pairBed struct {
	*bed
	active, standby *pairHost
	// routed is the host that the network brings the peers' packets to.
	routed *pairHost
	// cutsNow is asked whenever the active host reads its clock, as each of its steps does.
	cutsNow func() bool
	cuts    int
	// audits has each packet that leaves be held against the standby's tables.
	audits  bool
	audited int
	// onLink may change or refuse a datagram.
	onLink func(from *pairHost, datagram []byte) []byte
}

// pairHost is a daemon and its memory.
type pairHost struct {
	*pairBed
	end     netip.AddrPort
	skew    time.Duration // of its clock
	config  pair.Config
	regions bpf.Regions
	shared  bpf.PairMemory
	kernel  *pairKernel // nil without the datapath
	has     pair.Addresses
	pool    []byte

	// These are nil while it is down, and the relay also while it does not serve.
	memory *shm.Memory
	node   *pair.Node
	relay  *Relay
	wire   *simnet.Wire
}

var (
	pairLimits    = bpf.Limits{GNBs: 8, Associations: 40, UEs: 400, BufferBytes: 2 << 20}
	bothAddresses = pair.Addresses{Listen: true, Source: true}
)

// pairRings are used again, since a host needs nothing of what they hold.
var pairRings = [...]bpf.PairMemory{pair.Heap(), pair.Heap()}

func unstartedPair(t testing.TB, seed uint64) *pairBed {
	b := &pairBed{bed: unstarted(t, 2, "source: [10.0.2.1]\npair: {local: 10.0.3.1, peer: 10.0.3.2, key_file: key}\ntimers: {answer_timeout: 0s}")}
	b.net.Rand = simnet.New(seed).Rand
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	ends := [...]netip.AddrPort{b.cfg.Pair.LocalEnd(), b.cfg.Pair.PeerEnd()}
	var hosts [2]*pairHost
	for i := range hosts {
		h := &pairHost{pairBed: b, end: ends[i], skew: time.Duration(i) * 1000 * time.Hour, regions: shm.Heap(pairLimits), shared: pairRings[i]}
		h.config = pair.Config{Local: ends[i], Peer: ends[1-i], Timeout: b.cfg.Pair.Timeout}
		*h.shared.Pair = bpf.Pair{}
		b.net.Hosts[h.end.Addr()] = h.takeDatagram
		hosts[i] = h
	}
	b.active, b.standby, b.routed = hosts[0], hosts[1], hosts[0]
	b.active.has = bothAddresses
	toRouted := func(p simnet.Packet) { b.routed.takePacket(p) }
	b.net.Hosts[lab.Listen.Addr()], b.net.Hosts[lab.BackAddr] = toRouted, toRouted
	return b
}

// newPairBed has a pair in sync, with so many gNBs.
func newPairBed(t testing.TB, seed uint64, gnbs int) *pairBed {
	b := unstartedPair(t, seed)
	b.startPair(gnbs)
	return b
}

func (b *pairBed) startPair(gnbs int) {
	b.Helper()
	b.active.boot()
	b.standby.boot()
	b.awaitSync()
	for range gnbs {
		b.newGNB().Connect(b.ran, lab.Listen)
	}
	b.until("every AMF has every gNB", func() bool {
		return all(b.gnbs, func(g *sim.GNB) bool { return g.Ready }) && all(b.amfs, func(a *sim.AMF) bool { return len(a.Links) == gnbs })
	})
}

func (h *pairHost) clock() bpf.Instant {
	if h == h.active && h.cutsNow != nil && h.cutsNow() {
		panic(simnet.Crash{})
	}
	return h.net.Now.Add(h.skew)
}

// boot starts a daemon on whatever the host's memory holds.
func (h *pairHost) boot() {
	pair.Inherit(h.shared)
	h.memory, h.relay = shm.Open(h.regions), nil
	h.wire = &simnet.Wire{Net: h.net, Addrs: []netip.Addr{lab.Listen.Addr(), lab.BackAddr}}
	if h.pool == nil {
		h.pool = []byte("{}")
	}
	h.node = pair.New(pair.Environment{Memory: h.memory, Clock: h.clock, Host: h, Log: slog.New(slog.DiscardHandler)}, h.shared, h.config, h.pool)
	h.node.SetRoute(0, bpf.MaxMTU)
	if h.kernel != nil {
		h.kernel.prepare()
	}
	h.node.SetReady()
	h.node.Start(h.has)
}

// loseMemory leaves the host as a power cut does.
func (h *pairHost) loseMemory() {
	h.memory, h.node, h.relay, h.pool, h.has = nil, nil, nil, nil, pair.Addresses{}
	*h.shared.Pair = bpf.Pair{}
	for region, memory := range h.regions {
		if bpf.Region(region) == bpf.RegionJournal {
			memory = memory[:8]
		}
		clear(memory)
	}
}

func (h *pairHost) set(has pair.Addresses) {
	h.has = has
	if h.node != nil {
		h.node.SetAddresses(has)
	}
}

// withheldWire is a host's wire as its relay has it.
type withheldWire struct {
	*simnet.Wire
	node *pair.Node
}

func (w withheldWire) Send(src, dst netip.Addr, mtu int, packet []byte) {
	w.node.Send(src, dst, mtu, packet)
}

// Route gives a way that has yet to be proved, as a real host does.
func (w withheldWire) Route(peer netip.Addr) (sctp.Route, bool) {
	route, ok := w.Wire.Route(peer)
	route.Way = bpf.WayUnproven
	return route, ok
}

func (h *pairHost) Serve(isCopy bool) {
	environment := Environment{Memory: h.memory, Clock: h.clock, Wire: withheldWire{h.wire, h.node}, Log: slog.New(slog.DiscardHandler)}
	h.must(json.Unmarshal(h.pool, &environment.Pool))
	environment.Save = func(p Pool) {
		h.pool, _ = json.Marshal(p)
		h.node.SavePool(h.pool)
	}
	newRelay := New
	if isCopy {
		newRelay = NewFromCopy
		h.routed = h
	}
	h.relay = newRelay(environment, h.cfg, h.cfg.ListenAddrs())
	if h.kernel != nil {
		h.relay.SCTP.WorkWith(h.kernel)
	}
}

func (h *pairHost) Rest() {
	h.relay.SCTP.LetGo()
	h.check(h.wire.References == 0, "%d routes were not given back", h.wire.References)
	h.relay = nil
}

func (h *pairHost) Input(src, dst netip.Addr, packet []byte, _ bool) {
	h.relay.SCTP.Input(src, dst, packet, false)
}

// Send lets a packet go at once, so that a cut can fall between any two.
func (h *pairHost) Send(src, dst netip.Addr, mtu int, packet []byte) {
	if h.audits && h == h.active && h.isInSync() && h.standby.node != nil {
		h.audit(packet)
	}
	h.net.Send(simnet.Packet{Src: src, Dst: dst, Data: bytes.Clone(packet), MTU: mtu})
}

func (h *pairHost) SendDatagram(to netip.AddrPort, datagram []byte) {
	datagram = bytes.Clone(datagram)
	if h.onLink != nil {
		datagram = h.onLink(h, datagram)
	}
	if datagram != nil {
		h.net.Send(simnet.Packet{Src: h.end.Addr(), Dst: to.Addr(), Data: datagram})
	}
}

func (h *pairHost) KeepPool(pool []byte) error {
	h.pool = pool
	return nil
}

// run has a host that is up do something. Should its power be cut meanwhile, the other gets the addresses.
func (h *pairHost) run(f func()) {
	if h.node != nil && !simnet.Survive(f) {
		h.failOver()
	}
}

func (b *pairBed) failOver() {
	b.cuts++
	b.active.loseMemory()
	b.active, b.standby = b.standby, b.active
	b.active.set(bothAddresses)
}

func (h *pairHost) takePacket(p simnet.Packet) {
	h.run(func() {
		switch {
		case h.relay == nil:
			h.node.PassOn(p.Src, p.Dst, p.Data, false)
		case h.kernel != nil:
			h.kernel.take(frameOf(p), func() { h.Input(p.Src, p.Dst, p.Data, false) })
		default:
			h.Input(p.Src, p.Dst, p.Data, false)
		}
	})
}

func (h *pairHost) takeDatagram(p simnet.Packet) {
	toDaemon := func() { h.node.Input(netip.AddrPortFrom(p.Src, h.end.Port()), p.Data) }
	h.run(func() {
		if h.kernel != nil {
			h.kernel.take(datagramFrame(p, h.end.Port()), toDaemon)
		} else {
			toDaemon()
		}
	})
}

func (h *pairHost) flush() {
	if h.relay != nil {
		if h.kernel != nil {
			h.kernel.sendDue()
		}
		h.relay.Flush()
		h.node.SetInDoubt(h.relay.SCTP.Stats().GNBsInDoubt)
	}
	h.node.Flush()
}

func (h *pairHost) tick() {
	if h.relay != nil {
		h.relay.Lag = h.node.HoldUp()
		h.relay.Tick()
	}
	h.node.Tick()
}

func (b *pairBed) hosts() []*pairHost { return []*pairHost{b.active, b.standby} }

// advance lets a millisecond pass.
func (b *pairBed) advance() {
	b.Helper()
	b.net.Now = b.net.Now.Add(time.Millisecond)
	for _, m := range b.machines() {
		m.Tick()
	}
	for _, h := range b.hosts() {
		h.run(h.tick)
	}
	b.carryAll()
}

// carryAll carries packets until none is due.
func (b *pairBed) carryAll() {
	b.Helper()
	for moved := true; moved; moved = b.net.Deliver() {
		for _, m := range b.machines() {
			m.Flush()
			m.wire.Flush()
		}
		for _, h := range b.hosts() {
			h.run(h.flush)
		}
	}
	b.must(errors.Join(b.Faults...))
}

func (b *pairBed) wait(d time.Duration) {
	b.Helper()
	for range d / time.Millisecond {
		b.advance()
	}
}

func (b *pairBed) until(what string, done func() bool) (took time.Duration) {
	b.Helper()
	for ; !done(); b.advance() {
		took += time.Millisecond
		b.check(took <= time.Minute, "not within a minute: %s\n%+v\n%+v", what, b.active.describe(), b.standby.describe())
	}
	return took
}

// describe reads the status without a chance of a cut.
func (h *pairHost) describe() pair.Status {
	if h.node == nil {
		return pair.Status{}
	}
	cutsNow := h.cutsNow
	h.cutsNow = nil
	defer func() { h.cutsNow = cutsNow }()
	return h.node.Status()
}

// isInSync is the active host's own word, read from its memory since that may be within a step.
func (b *pairBed) isInSync() bool {
	return b.active.shared.Stance == bpf.StanceWithholding && b.standby.shared.IsWhole && b.standby.shared.Stance == bpf.StanceFollowing &&
		b.standby.shared.Session == b.active.shared.Session
}

func (b *pairBed) awaitSync() {
	b.Helper()
	b.until("the pair is in sync", func() bool {
		return b.active.relay != nil && b.standby.relay == nil && b.active.describe().State == pair.InSync && b.standby.describe().State == pair.InSync
	})
}

// rejoinIfDown gives the standby its power back.
func (b *pairBed) rejoinIfDown() {
	if b.standby.node == nil {
		b.standby.boot()
	}
}

// catchUp has the standby apply all that it has confirmed, as it would at a takeover.
func (h *pairHost) catchUp() {
	for applied := bpf.LogOffset(0); applied != h.shared.Applied; {
		applied = h.shared.Applied
		h.node.Tick()
	}
}

// audit fails unless the standby has all that a packet tells its peer.
func (b *pairBed) audit(packet []byte) {
	b.Helper()
	b.standby.catchUp()
	header, m := chunk.ReadHeader(packet), b.standby.memory
	var a *bpf.Association
	for i := range m.Associations {
		if c := &m.Associations[i]; c.State != bpf.StateClosed && c.LocalPort == header.SrcPort && c.PeerPort == header.DstPort && c.PeerTag == header.Tag {
			a = c
		}
	}
	find := func(first bpf.CellID, tsn bpf.TSN) bpf.CellID {
		for first != 0 && m.Cell(first).TSN != tsn {
			first = m.Cell(first).Next
		}
		return first
	}
	for c := range chunk.All(packet[chunk.CommonHeader:]) {
		if c.Type() != chunk.Data && c.Type() != chunk.SACK && c.Type() != chunk.CookieAck {
			continue
		}
		b.check(a != nil, "a chunk of type %d left for an association that the standby lacks", c.Type())
		b.audited++
		switch c.Type() {
		case chunk.Data:
			fields, data := c.Data()
			if tsn := bpf.TSN(fields.TSN); a.AckedTSN.Before(tsn) {
				id := find(a.Head, tsn)
				b.check(id != 0 && bytes.Equal(m.Data(id), data) && m.Cell(id).Stream == fields.Stream && m.Cell(id).SSN == fields.SSN, "DATA left that the standby lacks")
			}
		case chunk.SACK:
			cumulative := bpf.TSN(c.Uint32(0))
			b.check(!a.ReceivedTSN.Before(cumulative), "a SACK left for DATA that the standby lacks")
			for block := range int(c.Uint16(8)) {
				for offset := c.Uint16(12 + 4*block); offset <= c.Uint16(14+4*block); offset++ {
					tsn := cumulative + bpf.TSN(offset)
					b.check(!a.ReceivedTSN.Before(tsn) || find(a.Held, tsn) != 0, "a gap block left for DATA that the standby lacks")
				}
			}
		}
	}
}

// contents lists all that a restart keeps of a host's tables, but for what is each host's own.
func (h *pairHost) contents() (lines []string) {
	m := h.memory
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for id := range m.GNBs[1:] {
		g := m.GNBs[id+1]
		record := m.AppendRecord(nil, g.Record)
		g.Owner, g.BacksDue, g.FrontDue, g.Arrivals, g.AdmitAt, g.Record, g.Areas, g.AreasEdition = 0, 0, false, 0, 0, 0, 0, 0
		add("gNB %d: %v %s", id+1, g, record)
	}
	for id, a := range m.Associations {
		if a.State == bpf.StateClosed {
			continue
		}
		add("association %d: %v", id, []any{a.LocalTag, a.PeerTag, a.LocalPort, a.PeerPort, a.GNB, a.State, a.Side, a.AMF, a.OutStreams, a.InStreams, a.LivePath,
			a.Window, a.ReceivedTSN, a.AckedTSN, a.NextTSN, a.SSN, a.QueuedCells, a.QueuedBytes, m.AppendRecord(nil, a.Record)})
		for _, p := range a.Paths {
			add("path %v", []any{p.Peer, p.Local, p.State, p.MTU})
		}
		for list, first := range []bpf.CellID{a.Head, a.Held} {
			for c := first; c != 0; c = m.Cell(c).Next {
				add("list %d: %v", list, []any{m.Cell(c).TSN, m.Cell(c).Stream, m.Cell(c).SSN, m.Cell(c).Flags, m.Data(c)})
			}
		}
	}
	for _, ue := range m.UEs {
		if ue.Phase != bpf.PhaseFree {
			waiting := m.AppendRecord(nil, ue.Waiting)
			ue.Waiting, ue.Since = 0, 0
			add("UE %+v %x", ue, waiting)
		}
	}
	add("%v %s", []any{m.Control.UEs, m.Control.AMFUEs, m.Control.CookieKey}, h.pool)
	return lines
}

// compare stops the clock, carries the whole log across, and holds the two hosts' tables against each other.
func (b *pairBed) compare() {
	b.Helper()
	leader, follower := b.active.shared, b.standby.shared
	for at := follower.Received; at < leader.Reserved; at++ {
		follower.Rings[at%bpf.PairRingSize] = leader.Rings[at%bpf.PairRingSize]
	}
	follower.Received = leader.Reserved
	b.standby.catchUp()
	want, got := b.active.contents(), b.standby.contents()
	for i := range min(len(want), len(got)) {
		b.check(want[i] == got[i], "the active host has\n%s\nand the standby\n%s", want[i], got[i])
	}
	b.check(len(want) == len(got), "%d entries against %d", len(want), len(got))
	for slot, ue := range b.standby.memory.UEs {
		if hasOneClock := b.active.kernel == nil && b.standby.kernel == nil; hasOneClock && ue.Phase != bpf.PhaseFree {
			late := ue.Since.Add(-b.standby.skew).Sub(b.active.memory.UEs[slot].Since.Add(-b.active.skew))
			b.check(late.Abs() < 20*time.Millisecond && ue.Since <= b.net.Now.Add(b.standby.skew), "a UE's instant is %v late", late)
		}
	}
}

func (b *pairBed) startCarrier(ues int) *sim.Load {
	load := &sim.Load{Mix: sim.CarrierMix}
	load.StartAcross(b.gnbs, ues)
	return load
}

// finish ends a load, of which nothing may have been lost, and checks that no memory is left taken.
func (b *pairBed) finish(load *sim.Load) {
	b.Helper()
	load.Stop()
	b.until("the load has drained", func() bool {
		b.rejoinIfDown()
		return load.Drained() && all(b.amfs, func(a *sim.AMF) bool { return a.UEs() == 0 })
	})
	b.cutsNow = nil
	b.rejoinIfDown()
	b.awaitSync()
	b.compare()
	b.check(load.Dropped == 0 && load.Astray == 0 && load.Completed > 0, "%+v", load)
	b.check(all(b.gnbs, func(g *sim.GNB) bool { return g.Losses == 0 }), "a gNB lost its association")
	b.check(b.active.memory.Control.UEs == 0, "%d UEs are left", b.active.memory.Control.UEs)
	for _, h := range b.hosts() {
		used, _ := h.memory.PoolUse()
		shm.Open(h.regions)
		if needed, _ := h.memory.PoolUse(); used > needed+len(b.gnbs)*bpf.SizeSmallCell {
			b.Fatalf("%d octets of cells were taken, and %d are needed", used, needed)
		}
	}
}
