package demo

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

const (
	// pairTimeout outlasts the stalls of a machine that runs both hosts and all their peers.
	pairTimeout = time.Second
	// loadUEs go through their lives while the power is cut, and loadLives end before that and after.
	loadUEs, loadLives = 32, 500
)

func isServing(p api.Pair) bool { return p.Serving }

func (d *demo) addStandby() (string, error) {
	if err := d.site.Standby.Start(d.ctx); err != nil {
		return "", err
	}
	if err := d.site.AwaitSync(d.ctx); err != nil {
		return "", err
	}
	ues := len(d.connectedUEs())
	err := d.site.Standby.Await(d.ctx, askSpacing, func(p api.Pair) bool { return p.GNBs == gnbCount && p.UEs == ues })
	return fmt.Sprintf("a second host joins, copies %d gNBs and %d UEs, and is in sync", gnbCount, ues), err
}

func (d *demo) cutPower() (string, error) {
	residents := d.connectedUEs()
	load := &sim.Load{}
	d.Do(func() { load.StartAcross(d.gnbs, loadUEs) })
	if err := errors.Join(d.awaitLives(load), d.site.AwaitSync(d.ctx)); err != nil {
		return "", err
	}
	if err := d.site.CutPower(); err != nil {
		return "", err
	}
	moved := time.Now()
	if err := d.site.MoveAddresses(); err != nil {
		return "", err
	}
	if err := d.site.Active.Await(d.ctx, askSpacing, isServing); err != nil {
		return "", err
	}
	took := time.Since(moved)
	d.survivors = survivors{residents, load}
	return fmt.Sprintf("the active host dies under load; the standby gets its addresses and serves in %d ms", took.Milliseconds()), nil
}

// survivors is what was under way when the power was cut.
type survivors struct {
	residents []*sim.UE
	load      *sim.Load
}

// checkTakeover relies on the peers, which fail any wait once a message is lost, doubled or out of order.
func (d *demo) checkTakeover() (string, error) {
	residents, load := d.survivors.residents, d.survivors.load
	if err := d.awaitLives(load); err != nil {
		return "", err
	}
	d.Do(load.Stop)
	if err := errors.Join(d.wait(load.Drained), d.exchange(residents, echo)); err != nil {
		return "", err
	}
	var isIntact bool
	d.Do(func() { isIntact = load.Dropped == 0 && !d.hasLostGNB() })
	if !isIntact {
		return "", errors.New("a UE was dropped, or a gNB lost its association")
	}
	// The last releases of the load may be on their way still.
	err := d.site.Active.Await(d.ctx, askSpacing, func(p api.Pair) bool { return p.UEs == len(residents) })
	return fmt.Sprintf("all %d UEs talk on; no gNB reconnected, and no message was lost or doubled", len(residents)), err
}

func (d *demo) awaitLives(load *sim.Load) error {
	var enough int
	d.Do(func() { enough = load.Completed + loadLives })
	return d.wait(func() bool { return load.Completed >= enough })
}

func (d *demo) connectedUEs() (ues []*sim.UE) {
	for _, amf := range d.amfs {
		ues = append(ues, d.uesOn(amf)...)
	}
	return ues
}

func (d *demo) hasLostGNB() bool {
	return slices.ContainsFunc(d.gnbs, func(g *sim.GNB) bool { return g.Losses > 0 })
}
