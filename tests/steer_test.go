package tests

import (
	"bytes"
	"fmt"
	"syscall"
	"testing"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/sim"
)

func TestSteering(t *testing.T) {
	for name, config := range map[string]string{"generic": "", "native": "xdp_mode: native", "userspace": "fast_path: false"} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 2)
			b.amfs[0].Profile.Capacity = 200
			if name == "native" {
				b.allowNative()
			}
			b.watchWire()
			b.start(config, 2)

			// Both gNBs number from 0, and both AMFs from 1.
			ues := append(b.attach(b.gnbs[0], 300, sim.Access{}), b.attach(b.gnbs[1], 300, sim.Access{})...)
			b.echo(ues, 66)
			b.echo(ues, 300)
			if got := b.amfs[0].UEs(); got < 390 || got > 410 || got+b.amfs[1].UEs() != 600 {
				t.Errorf("capacities of 200 and 100 got %d and %d UEs", got, b.amfs[1].UEs())
			}
			for _, ue := range ues[:10] {
				if back := b.attach(b.gnbs[1], 1, ue.Return())[0]; back.AMF != ue.AMF {
					t.Errorf("UE %d returned to another AMF", ue.Serial)
				}
			}
			if s := b.status(); (s.Messages.XDP == 0) != (name == "userspace") || s.Messages.XDP+s.Messages.Userspace != uint64(b.Delivered) {
				t.Errorf("%+v, and %d delivered", s.Messages, b.Delivered)
			}
			t.Logf("in bursts of 300: %+v", b.status().Messages)
		})
	}
}

func TestRequestAndAnswerStaysInXDP(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 2)
	b.talkInXDP(400 / slack)
	t.Logf("%+v", b.status().Messages)
}

// stopBetweenSteps sends SIGSTOP until it finds the daemon owning no gNB.
func (b *bed) stopBetweenSteps() {
	b.Helper()
	gnbs, err := ebpf.LoadPinnedMap(fmt.Sprintf("%s/pins/layout-%d/%s", b.daemon.StateDir(), bpf.LayoutVersion, bpf.MapGNBs), nil)
	b.must(err)
	defer func() { _ = gnbs.Close() }()
	b.until("the daemon stops between steps", func() bool {
		b.daemon.Signal(syscall.SIGSTOP)
		b.must(unix.Waitid(unix.P_PID, b.daemon.PID(), new(unix.Siginfo), unix.WSTOPPED, nil))
		for id := range gnbs.MaxEntries() {
			var g bpf.GNB
			b.must(gnbs.Lookup(id, &g))
			if g.Owner == bpf.OwnerDaemon {
				b.daemon.Signal(syscall.SIGCONT)
				return false
			}
		}
		return true
	})
}

// control is the live table, until the test ends.
func (b *bed) control() *bpf.Control {
	b.Helper()
	tables, err := bpf.OpenTables(b.daemon.StateDir())
	b.must(err)
	b.Cleanup(tables.Close)
	return (*bpf.Control)(unsafe.Pointer(&tables.Regions[bpf.RegionControl][0]))
}

// A daemon that was stopped finds all the packets within one tick, however slow the machine is.
func TestABusyDaemonLetsSACKsWait(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 1, sim.Access{})
	control := b.control()
	b.stopBetweenSteps()
	promised := control.AcksUntil
	for range 10 {
		b.echo(ues, 66)
	}
	b.daemon.Signal(syscall.SIGCONT)
	b.until("the daemon promises to send the SACKs", func() bool { return control.AcksUntil > promised })
}

func TestUEsAreServedWhileTheDaemonIsStopped(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 2)
	known := b.attach(b.gnbs[0], 20, sim.Access{})
	b.until("the daemon is idle", func() bool { return b.associations(b.gnbs[0])[0].Queued == 0 })
	before := b.status().Messages
	b.stopBetweenSteps()

	b.echo(known, 66)
	b.Do(func() {
		for _, ue := range known {
			ue.Release()
		}
	})
	load := b.load(10)
	b.progress(load, 100)
	b.endLoad(load)

	b.daemon.Signal(syscall.SIGCONT)
	b.finish(load)
	if m := b.status().Messages.Since(before); m.Userspace > 0 || b.amfs[0].Arrivals < 30 || b.amfs[1].Arrivals < 30 {
		t.Errorf("%+v; arrivals %d and %d", m, b.amfs[0].Arrivals, b.amfs[1].Arrivals)
	}
}

func TestRerouteAndMobilityKeepTheUETalking(t *testing.T) {
	b := newBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.watchWire()
	b.start("", 2)
	ues := b.attach(b.gnbs[0], 5, sim.Access{IEs: []ngap.IE{ngap.SetID(1).IE()}, Answer: sim.RerouteTo(2)})
	b.echo(ues, 66)
	b.wait("the first AMF has let go", func() bool { return b.amfs[0].UEs() == 0 && b.amfs[1].UEs() == 5 })

	front := ues[0].FrontID
	for _, to := range []*sim.GNB{b.gnbs[1], b.gnbs[0], b.gnbs[1]} {
		b.exchange(ues, func(ue *sim.UE) { ue.PathSwitch(to) })
		b.echo(ues, 66)
		if ues[0].GNB != to || ues[0].FrontID != front {
			t.Fatalf("on %s as %d, not on %s as %d", ues[0].GNB.Name, ues[0].FrontID, to.Name, front)
		}
	}
	b.exchange(ues, func(ue *sim.UE) { ue.Handover(b.gnbs[0]) })
	b.echo(ues, 66)
	if ues[0].GNB != b.gnbs[0] || b.status().UEs != 5 {
		t.Errorf("after the handover: on %s, and %d connections", ues[0].GNB.Name, b.status().UEs)
	}
}

func TestLargeMessagesAndUnknownIEsCrossIntact(t *testing.T) {
	b := newBed(t, 1)
	b.amfs[0].NextID = 1<<40 - 10 // so that every length changes
	b.watchWire()
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 3, sim.Access{})
	for _, size := range []uint16{127, 131, 1400, 1450, 1460, 3000, 16383, 16388, 60000} {
		b.echo(ues, size)
	}

	unknown, seen := ngap.IE{ID: 778, Criticality: ngap.Ignore, Value: []byte("\x00\x0a\x00\x02\x00\x01 looks like an ID")}, false
	b.Do(func() {
		b.Observe = func(_ *sim.UE, uplink bool, _ uint16, pdu []byte) {
			seen = seen || uplink && bytes.Contains(pdu, unknown.Value)
		}
	})
	b.exchange(ues, func(ue *sim.UE) {
		ue.Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{Procedure: ngap.DownlinkNASTransport}, unknown)
	})
	if !seen {
		t.Error("the unknown IE did not arrive")
	}
}

func TestGNBLeavesAndReconnects(t *testing.T) {
	b := newBed(t, 2)
	b.watchWire()
	b.start("", 2)
	g, stays := b.gnbs[0], b.attach(b.gnbs[1], 10, sim.Access{})
	for _, leave := range []func(){g.Close, g.Abort} {
		b.attach(g, 10, sim.Access{})
		b.Do(leave)
		b.wait("the AMFs have lost the gNB", func() bool { return all(b.amfs, func(a *sim.AMF) bool { return len(a.Links) == 1 }) })
		b.until("its UEs are gone", func() bool { return b.status().UEs == 10 && b.status().GNBs == 1 })
		b.Do(func() { g.Connect(b.ranPeer, b.listen) })
		b.wait("NG Setup", func() bool { return g.Ready })
	}
	b.echo(append(stays, b.attach(g, 10, sim.Access{})...), 66)
}
