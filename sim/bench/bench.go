// Package bench measures ngaplb against plain forwarding and against a socket relay, on one set of
// namespaces with one generator. Every message is checked at its receiver.
package bench

//go:generate go tool bpf2go -cc clang-16 -strip llvm-strip-16 -target bpfel -no-global-types bare ../../bpf/src/bare.c -- -O2 -mcpu=v3 -Wall -Werror -fdebug-compilation-dir=. -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"context"
	"fmt"
	"slices"
	"time"

	"ngaplb/sim/lab"
)

// Options say what to run.
type Options struct {
	// Binary is ngaplb, and Baseline the socket relay, if there is one.
	Binary, Baseline string
	Rounds           int
	Duration         time.Duration // of each measurement
	// ResidentUEs is how many UEs are connected while XDP's own time is measured.
	ResidentUEs int
	// Scale adds the measurements with 10,000 gNBs and a million UEs.
	Scale bool
	// Progress is called before each step.
	Progress func(done, total int, next string)
}

// Samples are one figure from each round.
type Samples []float64

// Median is zero if there are none.
func (s Samples) Median() float64 {
	if len(s) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// Spread is half of the range.
func (s Samples) Spread() float64 { return (slices.Max(s) - slices.Min(s)) / 2 }

// Traffic is the figures of one contender under one kind of traffic.
type Traffic struct {
	Rate        Samples `json:"messages_per_second"`
	CPU         Samples `json:"cpu_ns_per_message"` // of the whole machine
	KernelShare Samples `json:"kernel_share,omitempty"`
}

// Result is one contender's figures.
type Result struct {
	Name      string  `json:"name"`
	RoundTrip Samples `json:"round_trip_us"`
	Paced     Traffic `json:"request_and_answer"`
	Storm     Traffic `json:"storm"`
}

// ProgramTime is the kernel's account of a program's time for a median message.
type ProgramTime struct {
	Name string  `json:"name"`
	Time Samples `json:"ns_per_message"`
}

// Report is all that was measured. The first result is plain forwarding's.
type Report struct {
	Machine     string        `json:"machine"`
	Results     []Result      `json:"results"`
	ResidentUEs int           `json:"resident_ues"`
	Programs    []ProgramTime `json:"programs"`
	Sizes       []Size        `json:"sizes,omitempty"`
}

const amfCount = 4

type bench struct {
	Options
	ctx         context.Context
	line        lab.Line
	done, total int
}

// Run measures.
func Run(ctx context.Context, o Options) (*Report, error) {
	var network lab.Lab
	defer network.Close()
	b := &bench{Options: o, ctx: ctx, line: network.Line(amfCount)}
	b.line.RAN.GRO("eth0")
	b.line.Core.GRO("eth0")
	if network.Err != nil {
		return nil, network.Err
	}

	contenders := []contender{forwarding, socketRelay, userspace, generic, native}
	programs := []contender{bareProgram, native, generic}
	if o.Baseline == "" {
		contenders = slices.Delete(contenders, 1, 2)
	}
	sizes := []Size{{}}
	if o.Scale {
		sizes = append(sizes, Size{GNBs: 1000, UEs: 100_000}, Size{GNBs: 10_000, UEs: 1_000_000})
	}
	b.total = o.Rounds*(len(contenders)+len(programs)) + len(sizes)
	r := &Report{Machine: describeMachine(), Results: make([]Result, len(contenders)), ResidentUEs: o.ResidentUEs, Programs: make([]ProgramTime, len(programs)), Sizes: sizes}

	for range o.Rounds {
		for i, c := range contenders {
			r.Results[i].Name = c.name
			if err := b.step(c, Size{GNBs: 8}, func(s *session) error { return s.measureTraffic(&r.Results[i]) }); err != nil {
				return nil, err
			}
		}
		for i, c := range programs {
			r.Programs[i].Name = c.name
			if err := b.step(c, Size{GNBs: 8, UEs: o.ResidentUEs}, func(s *session) error { return s.measureProgram(&r.Programs[i].Time) }); err != nil {
				return nil, err
			}
		}
	}
	for i := range sizes {
		if err := b.step(native, sizes[i], func(s *session) error { return s.measureSize(&sizes[i]) }); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// step starts a contender and its peers, measures, and takes them away again.
func (b *bench) step(c contender, size Size, measure func(*session) error) error {
	b.Progress(b.done, b.total, c.name)
	b.done++
	s := &session{bench: b, contender: c, size: size}
	defer s.Close()
	err := s.start()
	if err == nil {
		err = measure(s)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", c.name, err)
	}
	return nil
}
