package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"testing/cryptotest"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sim"
	"ngaplb/sim/lab"
	"ngaplb/sim/stack"
)

// bed is a relay between simulated peers, on a simulated network and clock.
type bed struct {
	testing.TB
	sim.World
	*Relay
	net     *simnet.Net
	cfg     *config.Config
	regions bpf.Regions
	saved   []byte
	wire    *simnet.Wire
	kernel  *kernel // nil without the datapath
	crashes float64 // the chance of one whenever the relay reads the clock
	crashed int

	ran   *machine
	cores []*machine
	amfs  []*sim.AMF
	gnbs  []*sim.GNB
}

type machine struct {
	*stack.Stack
	wire *simnet.Wire
}

var limits = bpf.Limits{GNBs: 64, Associations: 400, UEs: 2000, BufferBytes: 4 << 20}

// newBed has so many AMFs, of set 1. A test may change them before it adds a gNB.
func newBed(t testing.TB, amfs int, more string) *bed {
	b := unstarted(t, amfs, more)
	b.regions = shm.Heap(limits)
	b.boot()
	return b
}

func unstarted(t testing.TB, amfs int, more string) *bed {
	if t, ok := t.(*testing.T); ok {
		cryptotest.SetGlobalRandom(t, 1)
	}
	b := &bed{TB: t, net: simnet.New(1), cores: make([]*machine, amfs)}
	b.cfg, b.ran = b.parse(lab.Config(amfs)+more), b.machine(lab.RANAddr)
	for i := range amfs {
		b.amfs = append(b.amfs, b.NewAMF(fmt.Sprint("amf", i), 1, ngap.Pointer(i), 100))
		b.startAMF(i)
	}
	b.net.Hosts[lab.Listen.Addr()], b.net.Hosts[lab.BackAddr] = b.input, b.input
	return b
}

func (b *bed) parse(text string) *config.Config {
	cfg, err := config.Parse("test", []byte(text))
	b.must(err)
	return cfg
}

func (b *bed) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bed) check(holds bool, format string, args ...any) {
	b.Helper()
	if !holds {
		b.Fatalf(format, args...)
	}
}

func (b *bed) machine(addr netip.Addr) *machine {
	wire := &simnet.Wire{Net: b.net, Addrs: []netip.Addr{addr}}
	m := &machine{stack.New(b.net.Clock, wire, 600, addr), wire}
	b.net.Hosts[addr] = func(p simnet.Packet) { m.Input(p.Src, p.Dst, p.Data, false) }
	return m
}

func (b *bed) startAMF(i int) {
	b.cores[i] = b.machine(lab.AMFAddr(i))
	b.amfs[i].Serve(b.cores[i])
}

// killAMF leaves its address silent.
func (b *bed) killAMF(i int) {
	b.cores[i] = nil
	delete(b.net.Hosts, lab.AMFAddr(i))
	b.amfs[i].Crash()
}

// boot starts a relay on what the last one left, as after kill -9.
func (b *bed) boot() {
	var pool Pool
	if b.saved != nil {
		b.must(errors.Join(json.Unmarshal(b.saved, &pool), pool.Check()))
	}
	crashes := b.crashes
	b.crashes, b.wire = 0, &simnet.Wire{Net: b.net, Addrs: []netip.Addr{lab.Listen.Addr(), lab.BackAddr}}
	b.Relay = New(Environment{
		Memory: shm.Open(b.regions), Wire: b.wire, Log: slog.New(slog.DiscardHandler), Pool: pool,
		Save: func(p Pool) { b.saved, _ = json.Marshal(p) },
		Clock: func() bpf.Instant {
			if b.crashes > 0 && b.net.Rand.Float64() < b.crashes {
				panic(simnet.Crash{})
			}
			return b.net.Now
		},
	}, b.cfg, b.cfg.ListenAddrs())
	if b.kernel != nil {
		b.SCTP.WorkWith(b.kernel)
	}
	b.crashes = crashes
}

func (b *bed) inRelay(f func()) {
	if !simnet.Survive(f) {
		b.crashed++
		b.boot()
	}
}

func (b *bed) input(p simnet.Packet) {
	if b.kernel != nil {
		b.kernel.input(p)
	} else {
		b.inRelay(func() { b.SCTP.Input(p.Src, p.Dst, p.Data, false) })
	}
}

func (b *bed) machines() []*machine {
	return slices.DeleteFunc(append([]*machine{b.ran}, b.cores...), func(m *machine) bool { return m == nil })
}

// settle carries packets until none is left, while no time passes.
func (b *bed) settle() {
	b.Helper()
	b.carry()
	b.must(errors.Join(b.Faults...))
}

func (b *bed) carry() {
	for moved := true; moved; moved = b.net.Deliver() {
		for _, m := range b.machines() {
			m.Flush()
			m.wire.Flush()
		}
		if b.kernel != nil {
			b.kernel.sendDue()
		}
		b.inRelay(func() { b.Flush(); b.wire.Flush() })
	}
}

func (b *bed) step() {
	b.Helper()
	b.net.Now = b.net.Now.Add(choreInterval)
	for _, m := range b.machines() {
		m.Tick()
	}
	b.inRelay(func() { b.Tick() })
	b.settle()
}

func (b *bed) pass(d time.Duration) {
	b.Helper()
	for b.settle(); d > 0; d -= choreInterval {
		b.step()
	}
}

func (b *bed) within(limit time.Duration, what string, done func() bool) (took time.Duration) {
	b.Helper()
	for b.settle(); !done(); b.step() {
		took += choreInterval
		b.check(took <= limit, "not within %v: %s", limit, what)
	}
	return took
}

func (b *bed) newGNB() *sim.GNB {
	b.gnbs = append(b.gnbs, b.NewGNB(uint32(len(b.gnbs))))
	return b.gnbs[len(b.gnbs)-1]
}

func (b *bed) connect(g *sim.GNB) *sim.GNB {
	b.Helper()
	g.Connect(b.ran, lab.Listen)
	b.within(5*time.Second, "NG Setup", func() bool { return g.Ready || g.Passive && g.Connected })
	return g
}

func (b *bed) gnb() *sim.GNB { b.Helper(); return b.connect(b.newGNB()) }

func (b *bed) attach(g *sim.GNB, access sim.Access) *sim.UE {
	b.Helper()
	ue := g.Attach(access)
	b.settle()
	return ue
}

func (b *bed) many(g *sim.GNB, n int) (ues []*sim.UE) {
	b.Helper()
	for range n {
		ues = append(ues, g.Attach(sim.Access{}))
	}
	b.settle()
	return ues
}

// of is the access of a UE that an AMF gave its 5G-GUTI.
func of(a *sim.AMF) sim.Access { return (&sim.UE{AMF: a}).Return() }

// talk checks that each UE gets an answer.
func (b *bed) talk(ues ...*sim.UE) {
	b.Helper()
	for _, ue := range ues {
		before := ue.Answers
		b.check(!ue.Ended && before > 0, "UE %d has ended, or never began", ue.Serial)
		ue.Echo(66)
		b.settle()
		b.check(ue.Answers == before+1, "UE %d got no answer", ue.Serial)
	}
}

func (b *bed) amfInfo(i int) api.AMF { return b.AMFs()[i] }

func (b *bed) change(name string, action api.Action) {
	b.Helper()
	b.must(b.ChangeAMF(name, api.Change{Action: action}))
}

// only is the one message of a type that a peer has had.
func (b *bed) only(in sim.Inbox, kind ngap.Kind) *ngap.Message {
	b.Helper()
	found := in.Of(kind)
	b.check(len(found) == 1, "%d of %v", len(found), kind)
	return found[0]
}

func (b *bed) none(in sim.Inbox, kinds ...ngap.Kind) {
	b.Helper()
	for _, kind := range kinds {
		b.check(in.Of(kind) == nil, "got %v", kind)
	}
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

func ended(ue *sim.UE) bool { return ue.Ended }

func on(ues []*sim.UE, a *sim.AMF) (own, others []*sim.UE) {
	for _, ue := range ues {
		if ue.AMF == a {
			own = append(own, ue)
		} else {
			others = append(others, ue)
		}
	}
	return own, others
}

func message(kind ngap.Kind, c ngap.Connection, more ...ngap.IE) []byte {
	return ngap.Build(nil, kind, ngap.Ignore, append(c.IEs(ngap.Reject), more...)...)
}

func atGNB(ue *sim.UE) ngap.Connection { return ngap.Pair(ue.FrontID, ue.RANID) }
func atAMF(ue *sim.UE) ngap.Connection { return ngap.Pair(ue.AMFID, ue.RANID) }

func area(plmn ngap.PLMN, tac ngap.TAC, slices ...ngap.Slice) node.Area {
	return node.Area{Location: ngap.Location{Network: ngap.Network{PLMN: plmn}, TAC: tac}, Slices: slices}
}
