// Package demo shows the real daemon and datapath at work between simulated peers.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
	"ngaplb/sim/stack"
)

const (
	gnbCount  = 4
	uesPerGNB = 100
	patience  = time.Minute
	// askSpacing is between the questions to a daemon that is waited for.
	askSpacing = 2 * time.Millisecond
)

// factorySlice is served by amf2 alone.
var factorySlice = ngap.Slice{SST: 2, SD: 0x010203}

type demo struct {
	sim.World
	ctx       context.Context
	lab       lab.Lab
	site      *lab.Site
	gnbs      []*sim.GNB
	amfs      []*sim.AMF
	stacks    []*stack.Live // the AMFs'
	ues       []*sim.UE
	survivors survivors
}

// Run shows each step, and fails at the first that does not happen as it says.
func Run(ctx context.Context, binary string, out io.Writer) error {
	d := &demo{ctx: ctx}
	defer d.lab.Close()
	for _, step := range []struct {
		title string
		run   func() (string, error)
	}{
		{"Set up", func() (string, error) { return d.setUp(binary) }},
		{"Spread", d.spread}, {"Return", d.returnByGUTI}, {"Slice", d.steerBySlice}, {"Reroute", d.reroute}, {"Path switch", d.pathSwitch},
		{"Drain", d.drainAMF}, {"Failure", d.killAMF}, {"Recovery", d.restartAMF},
		{"Standby", d.addStandby}, {"Power cut", d.cutPower}, {"Takeover", d.checkTakeover},
	} {
		result, err := step.run()
		if ctx.Err() != nil {
			return errors.New("interrupted")
		} else if err != nil {
			return fmt.Errorf("%s: %w", step.title, err)
		}
		if _, err := fmt.Fprintf(out, "%-12s %s\n", step.title, result); err != nil {
			return err
		}
	}
	return d.summarise(out)
}

func (d *demo) wait(done func() bool) error { return d.Wait(d.ctx, patience, done) }

func (d *demo) startAMF(i int) (err error) {
	d.stacks[i], err = stack.Open(&d.World, d.site.Core, lab.AMFAddr(i), 4*gnbCount)
	if err != nil {
		return err
	}
	d.lab.Defer(d.stacks[i].Close)
	d.Do(func() { d.amfs[i].Serve(d.stacks[i]) })
	return nil
}

func (d *demo) setUp(binary string) (string, error) {
	d.amfs = []*sim.AMF{d.NewAMF("amf0", 1, 0, 100), d.NewAMF("amf1", 1, 1, 50), d.NewAMF("amf2", 2, 0, 50)}
	d.amfs[2].Profile.PLMNs[0].Slices = []ngap.Slice{sim.DefaultSlice, factorySlice}
	d.site = d.lab.Site(len(d.amfs), binary)
	d.stacks = make([]*stack.Live, len(d.amfs))
	if d.lab.Err != nil {
		return "", d.lab.Err
	}
	ran, err := stack.Open(&d.World, d.site.RAN, lab.RANAddr, gnbCount)
	if err != nil {
		return "", err
	}
	d.lab.Defer(ran.Close)
	if err := errors.Join(d.startAMF(0), d.startAMF(1), d.startAMF(2), d.site.Configure(lab.Config(len(d.amfs)), pairTimeout), d.site.Active.Start(d.ctx)); err != nil {
		return "", err
	}
	if err := d.site.Active.Await(d.ctx, askSpacing, isServing); err != nil {
		return "", err
	}
	d.Do(func() {
		for id := range uint32(gnbCount) {
			d.gnbs = append(d.gnbs, d.NewGNB(id+1))
			d.gnbs[id].Connect(ran, lab.Listen)
		}
	})
	err = d.wait(func() bool { return !slices.ContainsFunc(d.gnbs, func(g *sim.GNB) bool { return !g.Ready }) })
	return fmt.Sprintf("%d gNBs see one AMF at %v; behind it are 3, in 2 sets", gnbCount, lab.Listen), errors.Join(err, d.awaitAMFs())
}

// awaitAMFs waits until every AMF has every gNB.
func (d *demo) awaitAMFs() error {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline) && d.ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if amfs, err := d.site.Active.AMFs(); err != nil || !slices.ContainsFunc(amfs, func(a api.AMF) bool { return a.GNBs < gnbCount }) {
			return err
		}
	}
	return errors.New("an AMF did not come up")
}

// exchange has something done to UEs, and waits for an answer to each.
func (d *demo) exchange(ues []*sim.UE, act func(*sim.UE)) error {
	before := make([]int, len(ues))
	d.Do(func() {
		for i, ue := range ues {
			before[i] = ue.Answers
			act(ue)
		}
	})
	return d.wait(func() bool {
		for i, ue := range ues {
			if ue.Answers == before[i] {
				return false
			}
		}
		return true
	})
}

func echo(ue *sim.UE) { ue.Echo(66) }

// register brings UEs through three exchanges each, and counts them by AMF.
func (d *demo) register(count int, access sim.Access) (ues []*sim.UE, split [3]int, err error) {
	d.Do(func() {
		for i := range count {
			ues = append(ues, d.gnbs[i%gnbCount].Attach(access))
		}
	})
	if err := d.wait(func() bool { return !slices.ContainsFunc(ues, func(ue *sim.UE) bool { return ue.Answers == 0 }) }); err != nil {
		return nil, split, err
	}
	for _, ue := range ues {
		split[slices.Index(d.amfs, ue.AMF)]++
	}
	d.ues = append(d.ues, ues...)
	return ues, split, errors.Join(d.exchange(ues, echo), d.exchange(ues, echo))
}

func expect(holds bool, err error, otherwise string) error {
	if err == nil && !holds {
		return errors.New(otherwise)
	}
	return err
}

// uesOn lists the UEs that an AMF has.
func (d *demo) uesOn(amf *sim.AMF) (ues []*sim.UE) {
	d.Do(func() {
		ues = slices.DeleteFunc(slices.Clone(d.ues), func(ue *sim.UE) bool { return ue.Ended || ue.AMF != amf })
	})
	return ues
}

func (d *demo) summarise(out io.Writer) error {
	amfs, errAMFs := d.site.Active.AMFs()
	status, err := d.site.Active.Status()
	if err := errors.Join(errAMFs, err); err != nil {
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "\nAMF\tGUAMI\tCAPACITY\tUES")
	for i, a := range amfs {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%d\t%d\n", a.Name, a.GUAMIs[0], a.Capacity, a.UEs)
		if has := len(d.uesOn(d.amfs[i])); has != a.UEs {
			return fmt.Errorf("%s has %d UEs, and ngaplb counts %d", a.Name, has, a.UEs)
		}
	}
	m := status.Messages
	_, _ = fmt.Fprintf(table, "\n%d messages relayed since the takeover, %.1f%% of them in XDP\n", m.XDP+m.Userspace, 100*m.XDPShare())
	return expect(m.XDP > m.Userspace, table.Flush(), "most messages were not relayed in XDP")
}
