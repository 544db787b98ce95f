package simulate

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/stack"
)

// AMF serves on an address until the context ends.
func AMF(ctx context.Context, addr netip.Addr, pointer ngap.Pointer, out io.Writer) error {
	const set, capacity = 1, 100
	world := new(sim.World)
	a := &amf{AMF: world.NewAMF(fmt.Sprint("sim-amf", pointer), set, pointer, capacity)}
	a.TakesStrangers = true
	return peer{world, netip.AddrPortFrom(addr, ngap.Port)}.play(ctx, a, out)
}

type amf struct {
	*sim.AMF
	lastLine string
}

func (a *amf) begin(s *stack.Stack) { a.Serve(s) }

func (a *amf) tick(*stack.Stack) string {
	a.Inbox = nil
	line := fmt.Sprintf("GUAMI %v: %d gNBs", a.Profile.GUAMIs[0].GUAMI, len(a.Links))
	if line == a.lastLine {
		return ""
	}
	a.lastLine = line
	return line
}

func (a *amf) end() {
	for _, link := range slices.Clone(a.Links) {
		link.Abort()
	}
}
