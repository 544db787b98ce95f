package sim_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
	"ngaplb/sim/stack"
)

const amfCount, gnbCount = 4, 16

// bed is peers on a simulated network, whose delays let one association overtake another.
type bed struct {
	*testing.T
	sim.World
	net   *simnet.Net
	ticks []func()
	ran   *stack.Stack
	amfs  []netip.AddrPort
	gnbs  []*sim.GNB
}

func newBed(t *testing.T, connect func(b *bed, g *sim.GNB)) *bed {
	b := &bed{T: t, net: simnet.New(1)}
	b.net.Latency = func(p simnet.Packet) time.Duration { return time.Duration(p.Data[1]%3) * time.Millisecond } // by source port
	b.ran = b.addStack(lab.RANAddr)
	for i := range amfCount {
		b.NewAMF(fmt.Sprint("amf", i), ngap.SetID(1+i%2), ngap.Pointer(i), 100).Serve(b.addStack(lab.AMFAddr(i)))
		b.amfs = append(b.amfs, netip.AddrPortFrom(lab.AMFAddr(i), ngap.Port))
	}
	b.addRelay()
	for i := range gnbCount {
		b.gnbs = append(b.gnbs, b.NewGNB(uint32(i)))
		connect(b, b.gnbs[i])
	}
	for _, g := range b.gnbs {
		b.until("a gNB is ready", func() bool { return g.Ready })
	}
	return b
}

func (b *bed) addStack(addr netip.Addr) *stack.Stack {
	wire := &simnet.Wire{Net: b.net, Addrs: []netip.Addr{addr}}
	s := stack.New(b.net.Clock, wire, 100, addr)
	b.net.Hosts[addr] = func(p simnet.Packet) { s.Input(p.Src, p.Dst, p.Data, false) }
	b.ticks = append(b.ticks, func() { s.Tick(); s.Flush(); wire.Flush() })
	return s
}

func (b *bed) addRelay() {
	cfg, err := config.Parse("test", []byte(lab.Config(amfCount)))
	if err != nil {
		b.Fatal(err)
	}
	wire := &simnet.Wire{Net: b.net, Addrs: []netip.Addr{lab.Listen.Addr(), lab.BackAddr}}
	r := relay.New(relay.Environment{
		Memory: shm.Open(shm.Heap(bpf.Limits{GNBs: 64, Associations: 400, UEs: 2000, BufferBytes: 4 << 20})),
		Wire:   wire, Log: slog.New(slog.DiscardHandler), Save: func(relay.Pool) {}, Clock: b.net.Clock,
	}, cfg, cfg.ListenAddrs())
	for _, addr := range wire.Addrs {
		b.net.Hosts[addr] = func(p simnet.Packet) { r.SCTP.Input(p.Src, p.Dst, p.Data, false) }
	}
	b.ticks = append(b.ticks, func() { r.Tick(); r.Flush(); wire.Flush() })
}

func (b *bed) step() {
	b.net.Now = b.net.Now.Add(time.Millisecond)
	for _, tick := range b.ticks {
		tick()
	}
	b.net.Deliver()
}

func (b *bed) until(what string, done func() bool) {
	b.Helper()
	for deadline := b.net.Now.Add(time.Minute); !done(); {
		b.step()
		if err := errors.Join(b.Faults...); err != nil {
			b.Fatal(err)
		}
		if b.net.Now > deadline {
			b.Fatal("never: ", what)
		}
	}
}

// census is what the receivers saw of a load's UE messages.
type census struct {
	messages, returns, paged, twoPacket int
	kinds                               map[ngap.Kind]int
	firstAMF                            map[*sim.UE]*sim.AMF
	rerouted, toAnotherSet              int
	begunOn                             map[*sim.GNB]bool
}

func (c *census) observe(ue *sim.UE, _ bool, _ uint16, pdu []byte) {
	var m ngap.Message
	_ = m.Scan(pdu) // its receiver has
	c.messages++
	c.kinds[m.Kind]++
	count := func(n *int, holds bool) {
		if holds {
			*n++
		}
	}
	count(&c.twoPacket, len(pdu) > 1500)
	if m.Kind != ngap.InitialUEMessage.Request() {
		return
	}
	if first := c.firstAMF[ue]; first != nil {
		c.rerouted++
		count(&c.toAnotherSet, first.Profile.GUAMIs[0].Set != ue.AMF.Profile.GUAMIs[0].Set)
	}
	c.firstAMF[ue] = ue.AMF
	c.begunOn[ue.GNB] = true
	count(&c.returns, m.STMSI().Form == ngap.STMSI)
	count(&c.paged, m.EstablishmentCause() == ngap.MTAccess)
}

// run takes a load through so many lives, and checks that it leaves nothing behind.
func (b *bed) run(load *sim.Load, lives int) *census {
	c := &census{kinds: map[ngap.Kind]int{}, firstAMF: map[*sim.UE]*sim.AMF{}, begunOn: map[*sim.GNB]bool{}}
	b.Observe = c.observe
	load.StartAcross(b.gnbs, 12)
	b.until("the lives are lived", func() bool { return load.Completed >= lives })
	load.Stop()
	b.until("the load is drained", load.Drained)
	b.until("every Release Complete arrives", func() bool {
		return c.kinds[ngap.UEContextRelease.Success()] == c.kinds[ngap.UEContextRelease.Request()]
	})
	if load.Dropped+load.Astray > 0 || len(c.begunOn) != gnbCount {
		b.Errorf("%d dropped, %d astray, and lives began on %d gNBs", load.Dropped, load.Astray, len(c.begunOn))
	}
	for _, g := range b.gnbs {
		if kept := len(g.Legs) + len(g.Inbox.Of(ngap.Paging.Request())); kept > 0 {
			b.Errorf("%s keeps %d legs and Pagings", g.Name, kept)
		}
	}
	return c
}

func throughNgaplb(b *bed, g *sim.GNB) { g.Connect(b.ran, lab.Listen) }
func toEveryAMF(b *bed, g *sim.GNB)    { g.ConnectToEach(b.ran, b.amfs) }
func toOneAMF(b *bed, g *sim.GNB) {
	g.Direct = true
	g.Connect(b.ran, b.amfs[g.ID%amfCount])
}

func TestCarrierMixHasItsShares(t *testing.T) {
	for _, network := range []struct {
		name        string
		connect     func(*bed, *sim.GNB)
		changesSets bool
	}{{"ngaplb", throughNgaplb, true}, {"every AMF", toEveryAMF, true}, {"one AMF", toOneAMF, false}} {
		t.Run(network.name, func(t *testing.T) {
			b := newBed(t, network.connect)
			load := &sim.Load{Mix: sim.CarrierMix}
			c := b.run(load, 10_000)
			lives := load.Completed
			for _, share := range []struct {
				what               string
				count, of, percent int
			}{
				{"returns", c.returns, lives, sim.ReturnPercent},
				{"paged returns", c.paged, c.returns, sim.PagedPercent},
				{"pairs of Pagings", (b.Delivered - c.messages) / 2, c.returns, sim.PagedPercent},
				{"reroutes", c.rerouted, lives, sim.ReroutePercent},
				{"Path Switches", c.kinds[ngap.PathSwitch.Success()], lives, 100},
				{"handovers", c.kinds[ngap.HandoverNotify.Request()], lives, sim.HandoverPercent},
				{"pairs of two-packet messages", c.twoPacket / 2, lives, sim.TwoPacketPercent},
			} {
				chance := float64(share.percent) / 100
				expected := chance * float64(share.of)
				deviation := math.Sqrt(expected * (1 - chance))
				if math.Abs(float64(share.count)-expected) > 4*deviation {
					t.Errorf("%d %s in %d, which is not %d%%", share.count, share.what, share.of, share.percent)
				}
			}
			if byProcedure := c.kinds[sim.TwoPacketUplink.Request()] + c.kinds[sim.TwoPacketDownlink.Request()]; byProcedure != c.twoPacket {
				t.Errorf("%d messages need two packets, and %d have their procedures", c.twoPacket, byProcedure)
			}
			if network.changesSets && c.toAnotherSet != c.rerouted {
				t.Errorf("%d of %d reroutes reached another set", c.toAnotherSet, c.rerouted)
			}
		})
	}
}

func TestPlainMixOnlyRegisters(t *testing.T) {
	b := newBed(t, throughNgaplb)
	load := &sim.Load{}
	c := b.run(load, 700)
	const messagesInALife, largeEvery = 15, 7
	if want := load.Completed*messagesInALife + load.Completed/largeEvery; b.Delivered != want || c.returns > 0 {
		t.Errorf("%d messages for %d, and %d returns", b.Delivered, want, c.returns)
	}
}

func TestFailedPathSwitchesCountAsAstray(t *testing.T) {
	b := newBed(t, toOneAMF)
	load := &sim.Load{Mix: sim.CarrierMix, OnAnswer: func(ue *sim.UE) { ue.AMF.RefusePathSwitch = true }}
	load.Start(b.gnbs[0], 1)
	load.Stop()
	b.until("the load is drained", load.Drained)
	if load.Astray != 1 {
		t.Errorf("%d astray", load.Astray)
	}
}
