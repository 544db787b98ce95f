package simulate

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"

	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/stack"
)

// Cell is a gNB, with the number of UEs that it keeps connected, and the address of its one AMF.
type Cell struct {
	ID  uint32
	UEs int
	AMF netip.Addr
}

// port differs by the ID, so that several can share an address.
func (c Cell) port() uint16 {
	const first, count = 40000, 20000
	return first + uint16(c.ID%count)
}

// A UE leaves at each tick with this chance, so that a change of the pool soon shows.
const leavingChance = 0.05

// GNB stays connected, or connects again, until the context ends.
func GNB(ctx context.Context, cell Cell, out io.Writer) error {
	world := new(sim.World)
	world.NumberUEsAfter(rand.Uint32())
	g := &gnb{GNB: world.NewGNB(cell.ID), cell: cell, to: netip.AddrPortFrom(cell.AMF, ngap.Port)}
	addr, err := sourceToward(g.to)
	if err != nil {
		return err
	}
	return peer{world, netip.AddrPortFrom(addr, cell.port())}.play(ctx, g, out)
}

// sourceToward asks the host's routes, and sends nothing.
func sourceToward(to netip.AddrPort) (netip.Addr, error) {
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return netip.Addr{}, fmt.Errorf("no route to %v: %w", to.Addr(), err)
	}
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	return local, conn.Close()
}

type gnb struct {
	*sim.GNB
	cell Cell
	to   netip.AddrPort
	ues  []*sim.UE
	// lossesAtDial is Losses when it last dialled. While they are equal, that try is alive.
	lossesAtDial             int
	setUps, answers, dropped int
	isSetUpCounted           bool
}

func (g *gnb) begin(s *stack.Stack) {
	g.lossesAtDial = g.Losses
	g.isSetUpCounted = false
	s.NextPort = g.cell.port()
	g.Connect(s, g.to)
}

func (g *gnb) tick(s *stack.Stack) string {
	wasRefused := g.Inbox.Of(ngap.NGSetup.Failure()) != nil
	g.Inbox = nil
	g.ues = slices.DeleteFunc(g.ues, func(ue *sim.UE) bool { return ue.Ended })
	switch {
	case g.Ready:
		return g.talk()
	case g.Losses != g.lossesAtDial:
		g.begin(s)
	case wasRefused && g.Connected:
		g.Send(0, g.SetupRequest())
		return fmt.Sprintf("%v refuses NG Setup", g.to)
	}
	return fmt.Sprintf("waiting for %v", g.to)
}

func (g *gnb) talk() string {
	if !g.isSetUpCounted {
		g.isSetUpCounted = true
		g.setUps++
	}
	for _, ue := range g.ues {
		if ue.Answers > 0 {
			g.act(ue)
		}
	}
	for len(g.ues) < g.cell.UEs {
		g.attach()
	}
	return fmt.Sprintf("NG Setups %d, UEs %d, answers %d, UEs dropped %d", g.setUps, len(g.ues), g.answers, g.dropped)
}

// act sends a UE's next message, and counts it as not answered.
func (g *gnb) act(ue *sim.UE) {
	const nasSize = 66
	ue.Answers = 0
	if rand.Float64() < leavingChance {
		ue.Release()
		return
	}
	ue.Echo(nasSize)
}

func (g *gnb) attach() {
	ue := g.Attach(sim.Access{})
	ue.OnAnswer = func(*sim.UE) { g.answers++ }
	ue.OnEnd = func(ue *sim.UE) {
		if ue.Dropped {
			g.dropped++
		}
	}
	g.ues = append(g.ues, ue)
}

func (g *gnb) end() {
	if g.Connected {
		g.Abort()
	}
}
