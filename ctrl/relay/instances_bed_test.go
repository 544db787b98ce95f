package relay

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/simnet"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// cluster is two instances with two gNBs each. It takes only the peers from its bed. The instances'
// datagrams have a network of their own, with its own faults.
type cluster struct {
	*bed
	channel    *simnet.Net
	west, east *instance
}

// instance is a member of a cluster. Its relay is replaced at each start.
type instance struct {
	*Relay
	in           *cluster
	listen, back netip.Addr
	cfg          *config.Config
	key          config.Key
	regions      bpf.Regions
	saved        []byte
	wire         *simnet.Wire
	gnbs         []*sim.GNB
}

const (
	members = "instances: {key_file: k, members: [{instance: 1, address: 10.0.2.1}, {instance: 2, address: 10.0.2.2}]}\n"
	// The instances have their AMFs in another order, and under other names.
	westConfig = "instance: 1\nlisten: 10.0.1.1\namfs: [{name: a, address: 10.0.2.11}, {name: b, address: 10.0.2.12}]\n"
	eastConfig = "instance: 2\nlisten: 10.0.1.3\namfs: [{name: a, address: 10.0.2.12}, {name: b, address: 10.0.2.11}]\n"
	patient    = "timers: {pending_timeout: 5s, answer_timeout: 0s}\n"
)

func newCluster(t *testing.T, prepare ...func(*cluster)) *cluster {
	c := &cluster{bed: unstarted(t, 2, ""), channel: simnet.New(1)}
	c.west, c.east = c.newInstance("10.0.2.1", westConfig), c.newInstance("10.0.2.2", eastConfig)
	for _, change := range prepare {
		change(c)
	}
	c.west.boot()
	c.east.boot()
	for _, i := range c.instances() {
		for range 2 {
			g := c.newGNB()
			g.TakesNewID = true
			g.Connect(c.ran, netip.AddrPortFrom(i.listen, lab.Listen.Port()))
			i.gnbs = append(i.gnbs, g)
		}
	}
	c.await(5*time.Second, "NG Setup", func() bool { return all(c.gnbs, func(g *sim.GNB) bool { return g.Ready }) })
	c.step()
	return c
}

func (c *cluster) instances() []*instance { return []*instance{c.west, c.east} }

func (c *cluster) newInstance(back, text string) *instance {
	i := &instance{in: c, back: netip.MustParseAddr(back), cfg: c.parse(text + members + patient), key: config.Key{1}, regions: shm.Heap(limits)}
	i.listen = i.cfg.Listen[0].Addr
	input := func(p simnet.Packet) { i.do(func() { i.SCTP.Input(p.Src, p.Dst, p.Data, false) }) }
	c.net.Hosts[i.listen], c.net.Hosts[i.back] = input, input
	c.channel.Hosts[i.back] = func(p simnet.Packet) { i.do(func() { i.TakeDatagram(netip.AddrPortFrom(p.Src, 38414), p.Data) }) }
	return i
}

// boot starts a relay on what the last one left, as after kill -9.
func (i *instance) boot() {
	c, isUp := i.in, false
	var pool Pool
	if i.saved != nil {
		c.must(json.Unmarshal(i.saved, &pool))
	}
	i.wire = &simnet.Wire{Net: c.net, Addrs: []netip.Addr{i.listen, i.back}}
	i.Relay = New(Environment{
		Memory: shm.Open(i.regions), Wire: i.wire, Log: slog.New(slog.DiscardHandler), Pool: pool,
		Save: func(p Pool) { i.saved, _ = json.Marshal(p) },
		Clock: func() bpf.Instant {
			if isUp && c.net.Rand.Float64() < c.crashes {
				panic(simnet.Crash{})
			}
			return c.net.Now
		},
	}, i.cfg, i.cfg.ListenAddrs())
	i.JoinInstances(func() config.Key { return i.key })
	isUp = true
}

func (i *instance) do(f func()) {
	if !simnet.Survive(f) {
		i.in.crashed++
		i.boot()
	}
}

func (i *instance) flush() {
	i.Flush()
	i.wire.Flush()
	i.FlushDatagrams(func(to netip.AddrPort, data []byte) error {
		i.in.channel.Send(simnet.Packet{Src: i.back, Dst: to.Addr(), Data: data})
		return nil
	})
}

func (i *instance) reload(text string) {
	i.cfg = i.in.parse(text)
	i.Reload(i.cfg)
}

func (i *instance) owns(ue *sim.UE) bool {
	owner, ok := config.InstanceOf(ue.FrontID)
	return ok && owner == *i.cfg.Instance && slices.Contains(i.gnbs, ue.GNB)
}

func (i *instance) warns(kind api.WarningKind, words string) bool {
	return slices.ContainsFunc(i.Status().Warnings, func(w api.Warning) bool { return w.Kind == kind && strings.Contains(w.Problem, words) })
}

func (c *cluster) settle() {
	c.Helper()
	c.channel.Now = c.net.Now
	for moved := true; moved; {
		for _, m := range c.machines() {
			m.Flush()
			m.wire.Flush()
		}
		for _, i := range c.instances() {
			i.do(i.flush)
		}
		movedPackets, movedDatagrams := c.net.Deliver(), c.channel.Deliver()
		moved = movedPackets || movedDatagrams
	}
	c.must(errors.Join(c.Faults...))
}

func (c *cluster) step() {
	c.Helper()
	c.net.Now = c.net.Now.Add(choreInterval)
	for _, m := range c.machines() {
		m.Tick()
	}
	for _, i := range c.instances() {
		i.do(func() { i.Tick() })
	}
	c.settle()
}

func (c *cluster) await(limit time.Duration, what string, done func() bool) {
	c.Helper()
	deadline := c.net.Now.Add(limit)
	for c.settle(); !done(); c.step() {
		if c.net.Now > deadline {
			c.Fatalf("not within %v: %s; %s", limit, what, c.counts())
		}
	}
}

func (c *cluster) pass(d time.Duration) {
	c.Helper()
	end := c.net.Now.Add(d)
	c.await(d, "time passes", func() bool { return c.net.Now >= end })
}

func (c *cluster) counts() (text string) {
	for _, i := range c.instances() {
		s := i.Status()
		text += fmt.Sprintln(s.UEs, "UEs", s.MessageDrops, s.Releases, s.Warnings)
	}
	return text
}

// attachWest gives a UE at the first gNB of the west, on the first AMF.
func (c *cluster) attachWest() *sim.UE {
	ue := c.west.gnbs[0].Attach(of(c.amfs[0]))
	c.settle()
	return ue
}

func (c *cluster) move(ue *sim.UE, to *sim.GNB) {
	c.Helper()
	ue.PathSwitch(to)
	c.settle()
}

func (c *cluster) talk(ue *sim.UE) {
	c.Helper()
	before := ue.Answers
	ue.Echo(66)
	c.settle()
	c.check(!ue.Ended && ue.Answers == before+1, "UE %d got no answer; %s", ue.Serial, c.counts())
}

// holds tells whether the instances have so many UE connections.
func (c *cluster) holds(west, east int) bool {
	return c.west.Status().UEs == west && c.east.Status().UEs == east
}

// withhold takes the datagrams of some kinds off the channel, until it is called again.
func (c *cluster) withhold(kinds ...instancewire.Kind) *[]simnet.Packet {
	var held []simnet.Packet
	c.channel.Passes = func(p simnet.Packet) bool {
		d, _ := instancewire.Open(c.west.key, p.Data)
		isHeld := slices.Contains(kinds, d.Message.Kind)
		if isHeld {
			held = append(held, p)
		}
		return !isHeld
	}
	return &held
}

func (c *cluster) deliver(packets ...simnet.Packet) {
	c.Helper()
	for _, p := range packets {
		c.channel.Hosts[p.Dst](p)
	}
	c.settle()
}
