package demo

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
)

func (d *demo) spread() (string, error) {
	const count = gnbCount * uesPerGNB
	_, split, err := d.register(count, sim.Access{})
	even := max(split[0]-count/2, count/2-split[0], split[1]-split[2], split[2]-split[1]) < count/20
	return fmt.Sprintf("%d UEs register, %d/%d/%d, by the AMFs' capacities of 100/50/50", count, split[0], split[1], split[2]),
		expect(even, err, fmt.Sprint("the split is ", split))
}

// goAndReturn sends a UE of an AMF idle, and brings it back with its 5G-GUTI.
func (d *demo) goAndReturn(amf *sim.AMF) error {
	ue := d.uesOn(amf)[0]
	d.Do(ue.Release)
	if err := d.wait(func() bool { return ue.Ended }); err != nil {
		return err
	}
	back, _, err := d.register(1, ue.Return())
	return expect(err == nil && back[0].AMF == amf, err, "a returning UE reached another AMF")
}

func (d *demo) returnByGUTI() (string, error) {
	return "a UE goes idle, and its 5G-GUTI brings it back to amf1", d.goAndReturn(d.amfs[1])
}

func (d *demo) steerBySlice() (string, error) {
	const count = 40
	_, split, err := d.register(count, sim.Access{Slices: []ngap.Slice{factorySlice}})
	return fmt.Sprintf("%d UEs ask for slice %v, which only amf2 has, and go %d/%d/%d", count, factorySlice, split[0], split[1], split[2]),
		expect(split[2] == count, err, fmt.Sprint("the split is ", split))
}

func (d *demo) reroute() (string, error) {
	ues, _, err := d.register(1, sim.Access{IEs: []ngap.IE{ngap.SetID(1).IE()}, Answer: sim.RerouteTo(2)})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("set 1 reroutes a UE to set 2; it talks to amf2 as front ID %d", ues[0].FrontID), expect(ues[0].AMF == d.amfs[2], nil, "it is not on amf2")
}

func (d *demo) pathSwitch() (string, error) {
	ues := d.uesOn(d.amfs[0])[:1]
	ue := ues[0]
	from := ue.GNB
	front := ue.FrontID
	to := d.gnbs[(slices.Index(d.gnbs, from)+1)%gnbCount]
	err := errors.Join(d.exchange(ues, func(ue *sim.UE) { ue.PathSwitch(to) }), d.exchange(ues, echo))
	return fmt.Sprintf("a UE moves from %s to %s, and keeps amf0 and front ID %d", from.Name, to.Name, front), expect(ue.GNB == to && ue.FrontID == front, err, "it did not move")
}

func (d *demo) drainAMF() (string, error) {
	if err := d.site.Active.ChangeAMF("amf2", api.Change{Action: api.Drain}); err != nil {
		return "", err
	}
	_, split, err := d.register(90, sim.Access{})
	err = errors.Join(err, d.goAndReturn(d.amfs[2]), d.exchange(d.uesOn(d.amfs[2]), echo), d.site.Active.ChangeAMF("amf2", api.Change{Action: api.Resume}))
	return fmt.Sprintf("amf2 keeps its UEs and their returns; 90 new ones go %d/%d/%d", split[0], split[1], split[2]), expect(split[2] == 0, err, "it got new UEs")
}

func (d *demo) killAMF() (string, error) {
	victims := d.uesOn(d.amfs[1])
	others := append(d.uesOn(d.amfs[0]), d.uesOn(d.amfs[2])...)
	killed := time.Now()
	d.stacks[1].Close()
	d.Do(d.amfs[1].Crash)
	err := errors.Join(d.exchange(others, echo), d.wait(func() bool { return !slices.ContainsFunc(victims, func(ue *sim.UE) bool { return !ue.Ended }) }))
	took := time.Since(killed)
	err = errors.Join(err, d.exchange(others, echo))
	return fmt.Sprintf("amf1 dies; its %d UEs are released in %.1f s, the other %d talk on", len(victims), took.Seconds(), len(others)), err
}

func (d *demo) restartAMF() (string, error) {
	if err := errors.Join(d.startAMF(1), d.awaitAMFs()); err != nil {
		return "", err
	}
	_, split, err := d.register(100, sim.Access{})
	lost := d.hasLostGNB()
	return fmt.Sprintf("amf1 restarts and gets %d of 100 new UEs; no gNB reconnected", split[1]), expect(split[1] > 0 && !lost, err, "it got none, or a gNB lost its association")
}
