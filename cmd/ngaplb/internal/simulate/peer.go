// Package simulate runs one simulated peer as a process of its own, on the host's network.
package simulate

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"ngaplb/internal/netfilter"
	"ngaplb/sim"
	"ngaplb/sim/stack"
)

// role is what a peer does. Its methods are called with the world locked.
type role interface {
	begin(*stack.Stack)
	// tick is called every second, and gives a line to print, or none.
	tick(*stack.Stack) string
	end()
}

// peer is a role's place on the network.
type peer struct {
	world *sim.World
	at    netip.AddrPort
}

const maxAssociations = 1024

// play ends with the context, or at the first message that is wrong.
func (p peer) play(ctx context.Context, r role, out io.Writer) error {
	guardName := "/sim/" + rand.Text()
	guard, err := netfilter.OpenGuard(guardName)
	if err != nil {
		return fmt.Errorf("%w; a simulated peer needs CAP_NET_ADMIN and CAP_NET_RAW", err)
	}
	defer guard.Close()
	// Only the table that ends with the process is wanted.
	errSet := guard.Set(netfilter.Services{Listen: []netip.AddrPort{p.at}})
	errRemove := netfilter.RemoveGuard(guardName)
	if err := errors.Join(errSet, errRemove); err != nil {
		return err
	}
	live, err := stack.OpenHere(p.world, p.at, maxAssociations)
	if err != nil {
		return fmt.Errorf("cannot speak SCTP from %v: %w", p.at, err)
	}
	live.SendsLastWords = true
	defer live.Close()

	p.world.Do(func() { r.begin(live.Stack) })
	defer p.world.Do(r.end)
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		if err := p.report(r, live.Stack, out); err != nil {
			return err
		}
	}
}

func (p peer) report(r role, s *stack.Stack, out io.Writer) (err error) {
	var line string
	p.world.Do(func() {
		line = r.tick(s)
		err = errors.Join(p.world.Faults...)
	})
	if err == nil && line != "" {
		_, err = fmt.Fprintln(out, line)
	}
	return err
}
