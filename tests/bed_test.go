package tests

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// bed is a test's network. Every link crosses a bridge in wiring, where it can be cut or impaired:
//
//	ran ── access ── front  balancer  back ── core ── amf0, amf1, …
//
// A test may change the network and the fields before start.
type bed struct {
	*testing.T
	sim.World
	lab                   lab.Lab
	wiring, ran, balancer *lab.Namespace
	cores                 []*lab.Namespace
	ports                 []string // wiring's

	config   string
	listen   netip.AddrPort
	ranAddrs []netip.Addr
	amfAddrs [][]netip.Addr
	ranMode  string
	// standardTimers leaves the peers' stacks their own, and not the quick ones.
	standardTimers bool

	daemon   *lab.Daemon
	ranPeer  *peer
	amfPeers []*peer
	amfs     []*sim.AMF
	gnbs     []*sim.GNB
}

func newBed(t *testing.T, amfs int) *bed {
	b := &bed{T: t, config: lab.Config(amfs), listen: lab.Listen, ranAddrs: []netip.Addr{lab.RANAddr}, ranMode: "nagle", amfPeers: make([]*peer, amfs)}
	t.Cleanup(func() {
		if t.Failed() {
			status, _ := b.daemon.Status()
			log := b.daemon.Log()
			status.ByProcedure = nil
			for _, counts := range []api.Counts{status.Steering, status.Punts, status.Drops, status.MessageDrops, status.Releases} {
				maps.DeleteFunc(counts, func(_ string, n uint64) bool { return n == 0 })
			}
			t.Logf("%+v\n%s", status, log[max(len(log)-1500, 0):])
		}
		b.lab.Close()
	})
	b.wiring = b.lab.Namespace()
	b.ran = b.lab.Namespace()
	b.balancer = b.lab.Namespace()
	b.plugAs("ran", b.ran, "eth0", "access", "10.0.1.2/24", "fd00:1::2/64")
	b.plugAs("front", b.balancer, "front", "access", "10.0.1.1/24", "fd00:1::1/64")
	b.plugAs("back", b.balancer, "back", "core", "10.0.2.1/24", "fd00:2::1/64")
	for i := range amfs {
		b.cores = append(b.cores, b.lab.Namespace())
		b.amfAddrs = append(b.amfAddrs, []netip.Addr{lab.AMFAddr(i)})
		b.plugAs(fmt.Sprint("amf", i), b.cores[i], "eth0", "core", lab.AMFAddr(i).String()+"/24", fmt.Sprintf("fd00:2::%d/64", 11+i))
		b.amfs = append(b.amfs, b.NewAMF(fmt.Sprint("amf", i), 1, ngap.Pointer(i), 100))
	}
	b.daemon = b.lab.Daemon(b.balancer, built("ngaplb"))
	b.must(b.lab.Err)
	return b
}

func (b *bed) plug(ns *lab.Namespace, device, bridge string, addresses ...string) {
	b.plugAs(fmt.Sprint("port", len(b.ports)), ns, device, bridge, addresses...)
}

func (b *bed) plugAs(port string, ns *lab.Namespace, device, bridge string, addresses ...string) {
	b.wiring.Veth(port, ns, device)
	b.wiring.Bridge(bridge, port)
	ns.Up(device, addresses...)
	b.ports = append(b.ports, port)
}

func (b *bed) allowNative() {
	b.wiring.GRO("front")
	b.wiring.GRO("back")
}

func (b *bed) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// exec runs a program in a namespace, and gives its output and exit code.
func (b *bed) exec(ns *lab.Namespace, args ...string) (string, int) {
	b.Helper()
	var out bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = &out, &out
	b.must(ns.Start(cmd, syscall.SIGKILL))
	_ = cmd.Wait()
	return out.String(), cmd.ProcessState.ExitCode()
}

func (b *bed) run(ns *lab.Namespace, commands ...string) (out string) {
	b.Helper()
	for _, command := range commands {
		var code int
		out, code = b.exec(ns, strings.Fields(command)...)
		if code != 0 {
			b.Fatalf("%s: %s", command, out)
		}
	}
	return out
}

// ctl runs the command line, which must succeed.
func (b *bed) ctl(args string) string {
	b.Helper()
	return b.run(b.balancer, fmt.Sprintf("%s ctl --socket %s %s", built("ngaplb"), b.daemon.Socket(), args))
}

func (b *bed) startAMF(i int) {
	b.amfPeers[i] = b.peer(b.cores[i], "nodelay", b.amfAddrs[i]...)
	b.Do(func() { b.amfs[i].Serve(b.amfPeers[i]) })
}

func (b *bed) killAMF(i int) {
	b.amfPeers[i].kill()
	b.Do(b.amfs[i].Crash)
}

// start starts the AMFs, the daemon with more configuration, and so many gNBs.
func (b *bed) start(more string, gnbs int) {
	b.Helper()
	for i := range b.amfs {
		b.startAMF(i)
	}
	b.must(b.daemon.Configure(b.config + more))
	b.must(b.daemon.Start(b.Context()))
	b.ranPeer = b.peer(b.ran, b.ranMode, b.ranAddrs...)
	b.until("the AMFs answer", func() bool { return b.allAMFs(func(a api.AMF) bool { return a.State == api.AMFIdle }) })
	for range gnbs {
		b.addGNB()
	}
	b.awaitPool()
}

func (b *bed) addGNB() *sim.GNB {
	b.Helper()
	g := b.dial()
	b.wait("NG Setup", func() bool { return g.Ready })
	return g
}

func (b *bed) allAMFs(holds func(api.AMF) bool) bool {
	amfs, err := b.daemon.AMFs()
	b.must(err)
	return !slices.ContainsFunc(amfs, func(a api.AMF) bool { return !holds(a) })
}

func (b *bed) awaitPool() {
	b.Helper()
	b.until("every AMF has every gNB", func() bool { return b.allAMFs(func(a api.AMF) bool { return a.GNBs == len(b.gnbs) }) })
}

func (b *bed) status() api.Status {
	b.Helper()
	s, err := b.daemon.Status()
	b.must(err)
	return s
}

func (b *bed) associations(g *sim.GNB) []api.Association {
	shown, err := b.daemon.GNB(g.Name)
	b.must(err)
	return shown.Associations
}

// wait is for conditions on the peers, and until for any other.
func (b *bed) wait(what string, done func() bool) {
	b.Helper()
	if err := b.Wait(b.Context(), patience, done); err != nil {
		b.Fatalf("waiting until %s: %v", what, err)
	}
}

func (b *bed) until(what string, done func() bool) {
	b.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(slack * 10 * time.Millisecond) {
		b.wait(what, func() bool { return true })
		if time.Now().After(deadline) {
			b.Fatalf("timed out waiting until %s", what)
		}
	}
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

func (b *bed) attach(g *sim.GNB, n int, access sim.Access) (ues []*sim.UE) {
	b.Helper()
	b.Do(func() {
		for range n {
			ues = append(ues, g.Attach(access))
		}
	})
	b.wait("the UEs have an answer", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers > 0 }) })
	return ues
}

// exchange does something with each UE, and waits for their answers.
func (b *bed) exchange(ues []*sim.UE, act func(*sim.UE)) {
	b.Helper()
	before := map[*sim.UE]int{}
	b.Do(func() {
		for _, ue := range ues {
			before[ue] = ue.Answers
			act(ue)
		}
	})
	b.wait("the UEs have their answers", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Answers > before[ue] && ue.Settled() }) })
}

func (b *bed) echo(ues []*sim.UE, size uint16) {
	b.Helper()
	b.exchange(ues, func(ue *sim.UE) { ue.Echo(size) })
}

// load keeps so many UEs on each gNB going through whole lives.
func (b *bed) load(ues int) *sim.Load {
	load := &sim.Load{}
	b.Do(func() {
		for _, g := range b.gnbs {
			load.Start(g, ues)
		}
	})
	return load
}

func (b *bed) progress(load *sim.Load, lives int) {
	b.Helper()
	b.Do(func() { lives += load.Completed })
	b.wait("the load has got on", func() bool { return load.Completed >= lives })
}

// endLoad waits until the last message of a load has arrived.
func (b *bed) endLoad(load *sim.Load) {
	b.Helper()
	b.Do(load.Stop)
	b.wait("every life has ended", func() bool { return load.Active == 0 && all(b.amfs, func(a *sim.AMF) bool { return a.UEs() == 0 }) })
}

// drain ends a load, and checks that no association was lost and that nothing is left.
func (b *bed) drain(load *sim.Load) {
	b.Helper()
	b.endLoad(load)
	b.until("the UE table is empty", func() bool { return b.status().UEs == 0 })
	b.Do(func() {
		if !all(b.gnbs, func(g *sim.GNB) bool { return g.Losses == 0 }) {
			b.Error("a gNB lost its association")
		}
	})
}

// finish is drain for a load of which nothing may have failed.
func (b *bed) finish(load *sim.Load) {
	b.Helper()
	b.drain(load)
	if load.Dropped > 0 {
		b.Errorf("%d UEs were dropped, and %d completed", load.Dropped, load.Completed)
	}
	if m := b.status().Messages; m.Dropped > 0 || m.Received != m.XDP+m.Userspace+m.Consumed {
		b.Errorf("%+v", m)
	}
}

// A stall of the machine can cause a retransmission, which takes an association to Go for a while. So
// the kernel's share of any one stretch is the scheduler's doing, and tests wait for it.
const leastXDPShare = 0.95

// talkInXDP runs at least so many lives, until the kernel has relayed its share of them all.
func (b *bed) talkInXDP(lives int) {
	b.Helper()
	b.runInXDP(b.load, lives)
}

// runInXDP is talkInXDP for a given kind of load.
func (b *bed) runInXDP(start func(ues int) *sim.Load, lives int) {
	b.Helper()
	before := b.status().Messages
	load := start(2)
	b.progress(load, lives)
	b.until("the kernel has relayed its share", func() bool { return b.status().Messages.Since(before).XDPShare() >= leastXDPShare })
	b.finish(load)
}

func (b *bed) killAndRestart() {
	b.Helper()
	b.daemon.Stop(syscall.SIGKILL)
	b.must(b.daemon.Start(b.Context()))
}
