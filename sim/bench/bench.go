// Package bench measures ngaplb against plain forwarding and other balancers, in network
// namespaces with one generator. Every message is checked at its receiver.
package bench

//go:generate go tool bpf2go -cc clang-16 -strip llvm-strip-16 -target bpfel -no-global-types bare ../../bpf/src/bare.c -- -O2 -mcpu=v3 -Wall -Werror -fdebug-compilation-dir=. -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"ngaplb/sim/lab"
)

const amfCount = 4

type bench struct {
	Options
	ctx  context.Context
	line lab.Line
	cpus *confinement
}

// step is one start of a contender, and what is measured while it runs.
type step struct {
	contender
	cpus    int
	size    Size
	measure func(*session) error
	// result, if set, takes the news that the host cannot run the contender. Else that is an error.
	result *Result
}

// Run measures. Meanwhile it confines the whole process to the CPUs of each setting.
func Run(ctx context.Context, o Options) (*Report, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	cpus, err := newConfinement()
	if err != nil {
		return nil, err
	}
	defer cpus.lift()
	var network lab.Lab
	defer network.Close()
	b := &bench{Options: o, ctx: ctx, line: newLine(&network), cpus: cpus}
	if network.Err != nil {
		return nil, network.Err
	}

	report, steps := o.plan(len(cpus.allowed))
	if len(steps) == 0 {
		return nil, errors.New("these contenders have none of these measurements")
	}
	report.Machine = describeMachine()
	for i, next := range steps {
		o.Progress(i, len(steps), next.name)
		if err := b.runUntilValid(next); err != nil {
			return nil, fmt.Errorf("%s with %v: %w", next.name, Setting{next.cpus, next.size.GNBs}, err)
		}
	}
	return report, nil
}

func newLine(network *lab.Lab) lab.Line {
	line := network.Line(amfCount)
	line.RAN.GRO("eth0")
	line.Core.GRO("eth0")
	return line
}

// runUntilValid repeats a step that a pair spoiled, so that one stall of the machine does not end a long run.
func (b *bench) runUntilValid(next step) error {
	for {
		err := b.run(next)
		if !errors.Is(err, errOutOfSync) || next.result.SpoiledRounds == mostSpoiled {
			return err
		}
		next.result.SpoiledRounds++
	}
}

// run starts a contender and its peers, measures, and takes them away again.
func (b *bench) run(next step) error {
	if err := b.cpus.confine(next.cpus); err != nil {
		return err
	}
	s := &session{bench: b, contender: next.contender, size: next.size, line: b.line}
	defer s.Close()
	err := s.start()
	if errors.Is(err, errUnavailable) && next.result != nil {
		*next.result = Result{Name: next.name, Key: next.key, Unavailable: err.Error()}
		return nil
	}
	if err == nil {
		err = next.measure(s)
	}
	return cmp.Or(b.ctx.Err(), err)
}
