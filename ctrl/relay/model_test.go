package relay

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/internal/pooltest"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// model drives random events. Its reference is a list of where each UE should be. Three AMFs serve
// the simulation's own network, where each UE's AMF is known beforehand; the others are drawn.
type model struct {
	*drawnPool
	drawn map[*sim.UE]arrival // not judged yet
	want  map[*sim.UE]place
	ues   []*sim.UE
	busy  map[*sim.UE]bool // with something under way
}

const fixedAMFs = 3

type arrival struct {
	pooltest.UE
	rerouted bool
}

type place struct {
	gnb   *sim.GNB
	amf   *sim.AMF     // nil until it is chosen
	front ngap.AMFUEID // zero until it is given
}

func pick[T any](m *model, items []T) T { return items[m.net.Rand.IntN(len(items))] }

func (m *model) begin(g *sim.GNB, access sim.Access, amf *sim.AMF) {
	ue := g.Attach(access)
	m.ues, m.want[ue], m.busy[ue] = append(m.ues, ue), place{gnb: g, amf: amf}, true
}

func (m *model) beginDrawn(g *sim.GNB) {
	a := arrival{m.UE(m.areas[g]), m.IntN(6) == 0}
	access := a.Access()
	if a.rerouted {
		access.Answer = sim.RerouteTo(m.SetID())
	}
	m.begin(g, access, nil)
	m.drawn[m.ues[len(m.ues)-1]] = a
}

// judgeDrawn waits until each drawn UE is served or released, and checks which.
func (m *model) judgeDrawn() {
	for _, ue := range m.ues {
		a, ok := m.drawn[ue]
		if !ok {
			continue
		}
		m.within(2*time.Minute, "a UE's answer", func() bool { return ue.Ended || ue.Answers > 0 })
		if !a.rerouted || ue.AMF == nil {
			m.judge(ue, ue.GNB, a.UE)
		} else {
			last := slices.Index(m.amfs, ue.AMF) - fixedAMFs
			m.check(last >= 0 && m.pool[last].Serves(a.Network), "a UE of %v was rerouted to %s", a.Network, ue.AMF.Profile.Name)
		}
		if ue.Ended {
			delete(m.want, ue)
		}
	}
	clear(m.drawn)
}

func (m *model) lose(gone func(*sim.UE, place) bool) { maps.DeleteFunc(m.want, gone) }

// event starts one, and tells whether it must finish before the next.
func (m *model) event() (disruptive bool) {
	g, roll := pick(m, m.gnbs), m.net.Rand.IntN(1000)
	if roll < 330 || len(m.ues) == 0 {
		switch amf := pick(m, m.amfs[:fixedAMFs]); {
		case len(m.ues) > 400:
		case m.IntN(2) == 0:
			m.beginDrawn(g)
		case roll%3 == 0:
			m.begin(g, sim.Access{}, nil)
		case roll%3 == 1:
			m.begin(g, of(amf), amf)
		default:
			access := of(m.amfs[roll%2])
			access.Answer = sim.RerouteTo(2)
			m.begin(g, access, m.amfs[2])
		}
		return false
	}

	ue := pick(m, m.ues)
	at := m.want[ue]
	if m.busy[ue] {
		return false
	}
	m.busy[ue] = true
	switch {
	case roll < 480:
		ue.Echo(uint16(m.net.Rand.IntN(2000)))
	case roll < 700:
		ue.Release()
		delete(m.want, ue)
	case roll < 820:
		ue.PathSwitch(g)
		if !at.amf.RefusePathSwitch {
			m.want[ue] = place{g, at.amf, at.front}
		}
	case roll < 940:
		ue.Handover(g)
		if !g.RefuseHandover {
			m.want[ue] = place{g, at.amf, 0}
		}
	case roll < 960:
		at.gnb.Reset(ue)
		delete(m.want, ue)
	case roll < 975:
		at.amf.LinkTo(at.gnb).Reset(ue)
		delete(m.want, ue)
	case roll < 990:
		at.gnb.Abandon(ue)
		delete(m.want, ue)
		m.begin(at.gnb, sim.Access{}, nil)
	default:
		m.finish()
		m.disrupt(g, m.net.Rand.IntN(len(m.amfs)), roll)
		m.finish()
		m.changeOverload()
		return true
	}
	return false
}

func (m *model) disrupt(g *sim.GNB, i, roll int) {
	amf := m.amfs[i]
	for _, ue := range m.ues[:min(len(m.ues), 10)] { // in flight as it happens
		ue.Echo(66)
	}
	switch roll % 10 {
	case 0, 1:
		g.Reset()
		m.lose(func(_ *sim.UE, p place) bool { return p.gnb == g })
	case 2, 3:
		amf.LinkTo(g).Reset()
		m.lose(func(_ *sim.UE, p place) bool { return p.gnb == g && p.amf == amf })
	case 4:
		m.killAMF(i)
		m.lose(func(_ *sim.UE, p place) bool { return p.amf == amf })
		m.pass(time.Duration(m.net.Rand.IntN(3000)) * time.Millisecond)
		m.startAMF(i)
	case 5:
		pick(m, []func(){g.Abort, g.Close})()
		m.lose(func(_ *sim.UE, p place) bool { return p.gnb == g })
		m.settle()
		g.Connect(m.ran, lab.Listen)
	case 6:
		m.boot()
	default:
		amf.KeepsID, amf.RefusePathSwitch, g.RefuseHandover = !amf.KeepsID, m.net.Rand.IntN(4) == 0, m.net.Rand.IntN(4) == 0 && !amf.KeepsID
	}
}

// finish lets all that is under way end, and compares the peers and the relay's table with the reference.
func (m *model) finish() {
	m.judgeDrawn()
	m.within(2*time.Minute, "all is as the reference says", func() bool {
		contexts := 0
		for _, a := range m.amfs {
			contexts += a.UEs()
		}
		return contexts == len(m.want) && int(m.Memory.Control.UEs) == len(m.want) &&
			all(m.ues, func(ue *sim.UE) bool {
				_, live := m.want[ue]
				return live != ue.Ended && (!live || ue.Settled() && ue.Answers > 0)
			}) &&
			all(m.gnbs, func(g *sim.GNB) bool {
				return g.Ready && all(m.amfs, func(a *sim.AMF) bool { return a.LinkTo(g) != nil })
			}) &&
			all(m.Relay.pool.Members(), func(a *pool.AMF) bool { return a.Accepted() == len(m.gnbs) })
	})
	m.ues = slices.DeleteFunc(m.ues, ended)
	clear(m.busy)

	fronts := map[ngap.AMFUEID]bool{}
	for _, ue := range m.ues {
		want, got := m.want[ue], place{ue.GNB, ue.AMF, ue.FrontID}
		if want.gnb != got.gnb || want.amf != nil && want.amf != got.amf || want.front != 0 && want.front != got.front || fronts[got.front] {
			m.Fatalf("UE %d is at %v, not %v", ue.Serial, got, want)
		}
		m.want[ue], fronts[got.front] = got, true
		entry := m.Memory.UEs[uint32(ue.FrontID)&m.Memory.Control.SlotMask]
		if ngap.AMFUEID(entry.ID) != ue.FrontID || ues.AtAMF(entry) != atAMF(ue) || m.AMFName(entry.AMF) != ue.AMF.Profile.Name || m.entryOf(entry.GNB).Name() != ue.GNB.Name {
			m.Fatalf("UE %d has the entry %+v", ue.Serial, entry)
		}
	}
}

func TestRandomEventsAgainstAReference(t *testing.T) {
	for seed := range uint64(14) {
		c := struct {
			events  int
			crashes float64
		}{events: 10_000}
		if seed >= 12 {
			c.crashes = 0.002
		}
		t.Run(fmt.Sprint("pool ", seed, " crashes ", c.crashes), func(t *testing.T) {
			m := &model{drawnPool: newBed(t, 8, "").drawPool(seed, fixedAMFs), drawn: map[*sim.UE]arrival{}, want: map[*sim.UE]place{}, busy: map[*sim.UE]bool{}}
			m.net.Rand = m.Rand
			m.amfs[2].Profile.GUAMIs[0].Set = 2
			for range 4 {
				m.gnb()
			}
			if testing.Short() {
				c.events /= 20
			}
			m.crashes = c.crashes
			for range c.events {
				if m.event() || m.net.Rand.IntN(8) == 0 {
					m.finish()
				}
			}
			m.finish()
			m.crashes = 0
			s := m.Status()
			m.check(c.crashes == 0 || m.crashed > 0, "it never crashed")
			m.check(c.crashes > 0 || s.Messages.Received == s.Messages.Userspace+s.Messages.Consumed+s.Messages.Dropped, "%+v", s.Messages)
			t.Logf("%d messages, %d crashes", m.Delivered, m.crashed)

			for _, g := range m.gnbs {
				m.check(g.Losses == 0, "%s lost its association", g.Name)
				g.Close()
			}
			m.pass(time.Second)
			for name, table := range m.Status().Tables {
				m.check(table.Used == 0, "the %s table holds %d", name, table.Used)
			}
			m.check(all(m.AMFs(), func(a api.AMF) bool { return a.UEs == 0 }) && m.wire.References == 0, "%+v, %d routes", m.AMFs(), m.wire.References)
		})
	}
}
