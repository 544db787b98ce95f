package tests

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

func TestLosingAnAMFTouchesOnlyItsUEs(t *testing.T) {
	for name, lose := range map[string]func(*bed){
		"killed": func(b *bed) { b.killAMF(1) },
		"cut off": func(b *bed) {
			b.run(b.wiring, "ip link set amf1 nomaster")
			b.killAMF(1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 3)
			b.start("", 2)
			idle, load := b.attach(b.gnbs[0], 90, sim.Access{}), b.load(10)
			b.Do(func() {
				load.OnDrop = func(ue *sim.UE) {
					if ue.AMF != nil && ue.AMF != b.amfs[1] {
						t.Errorf("UE %d of %s was dropped", ue.Serial, ue.AMF.Profile.Name)
					}
				}
			})
			b.progress(load, 30)

			lose(b)
			lost := time.Now()
			b.wait("its UEs are released", func() bool { return all(idle, func(ue *sim.UE) bool { return ue.Ended == (ue.AMF == b.amfs[1]) }) })
			if took := time.Since(lost); took > 3*time.Second*slack {
				t.Errorf("the releases took %v", took)
			} else {
				t.Logf("released after %v", took)
			}
			b.progress(load, 30)

			b.run(b.wiring, "ip link set amf1 master core")
			b.startAMF(1)
			b.awaitPool()
			b.Do(func() { b.amfs[1].Arrivals = 0 })
			b.wait("it serves again", func() bool { return b.amfs[1].Arrivals > 10 })
			b.Do(func() {
				for _, ue := range idle {
					if !ue.Ended {
						ue.Release()
					}
				}
			})
			b.drain(load)
		})
	}
}

func TestAllAMFsAreReplacedUnderLoad(t *testing.T) {
	b := newBed(t, 6)
	b.config = lab.Config(3)
	b.start("", 2)
	load := b.load(10)
	for old := range 3 {
		b.progress(load, 30)
		b.ctl(fmt.Sprintf("amf add amf%d %v", old+3, lab.AMFAddr(old+3)))
		b.awaitPool()
		if out := b.ctl(fmt.Sprintf("amf drain amf%d --wait", old)); !strings.Contains(out, " 0 of ") {
			t.Errorf("drain --wait: %s", out)
		}
		b.ctl(fmt.Sprint("amf remove amf", old))
		b.wait("its associations have ended", func() bool { return len(b.amfs[old].Links) == 0 })
		b.killAMF(old)
	}
	b.progress(load, 30)
	b.finish(load)
	if !all(b.amfs, func(a *sim.AMF) bool { return a.Arrivals > 0 }) {
		t.Error("an AMF never served")
	}
}

func TestReload(t *testing.T) {
	b := newBed(t, 2)
	b.config = lab.Config(1)
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 10, sim.Access{})

	for _, bad := range []string{"fastpath: no", "xdp_mode: native", "interfaces: nosuch0"} {
		b.must(b.daemon.Configure(lab.Config(2) + bad))
		if err := b.daemon.Reload(); err == nil || b.status().AMFs != 1 {
			t.Errorf("%s: %v, and %d AMFs", bad, err, b.status().AMFs)
		}
	}

	b.must(b.daemon.Configure("listen: 10.0.1.1\namfs: [{name: amf1, address: 10.0.2.12}]"))
	b.daemon.Signal(syscall.SIGHUP)
	b.until("both are there", func() bool { return b.status().AMFsUp == 2 })
	// The one that left the file keeps its UEs, and goes with the last of them.
	b.echo(ues, 66)
	if b.attach(b.gnbs[0], 1, ues[0].Return())[0].AMF != b.amfs[1] {
		t.Error("the AMF that is leaving got a UE")
	}
	b.Do(func() {
		for _, ue := range ues {
			ue.Release()
		}
	})
	b.until("it has gone", func() bool { return b.allAMFs(func(a api.AMF) bool { return a.Name == "amf1" }) })
}
