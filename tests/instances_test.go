package tests

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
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

// twoInstances is a bed with a second balancer beside the first, and two gNBs behind each.
type twoInstances struct {
	*bed
	eastHost   *lab.Namespace
	west, east *lab.Daemon
	keyFile    string
	timeout    time.Duration
}

// The east's address among the members is one that its host does not have at first.
const eastMember = "10.0.2.3"

// unhurried is a timeout that no stall of the machine reaches.
const unhurried = 10 * time.Second

func (b *twoInstances) members() string {
	return fmt.Sprintf("instances: {key_file: %s, timeout: %v, members: [{instance: 1, address: 10.0.2.1}, {instance: 2, address: %s}]}\n", b.keyFile, b.timeout, eastMember)
}

// newTwoInstances starts the west without `instances`.
func newTwoInstances(t *testing.T, timeout time.Duration) *twoInstances {
	b := &twoInstances{bed: newBed(t, 2), keyFile: filepath.Join(t.TempDir(), "key"), timeout: timeout}
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.must(os.WriteFile(b.keyFile, []byte(strings.Repeat("5a", 32)), 0o600))
	b.eastHost = b.lab.Namespace()
	b.plug(b.eastHost, "front", "access", "10.0.1.3/24")
	b.plug(b.eastHost, "back", "core", "10.0.2.2/24")
	b.west, b.east = b.daemon, b.lab.Daemon(b.eastHost, built("ngaplb"))
	b.must(b.lab.Err)

	b.start("instance: 1", 2)
	b.must(b.east.Configure("instance: 2\nlisten: 10.0.1.3\namfs: [10.0.2.12, 10.0.2.11]\n" + b.members()))
	b.must(b.east.Start(b.Context()))
	b.listen = netip.MustParseAddrPort("10.0.1.3:38412")
	b.addGNB()
	b.addGNB()
	b.wait("every AMF has every gNB", func() bool { return all(b.amfs, func(a *sim.AMF) bool { return len(a.Links) == 4 }) })
	b.Do(func() {
		for _, g := range b.gnbs {
			g.TakesNewID = true
		}
	})
	return b
}

// join gives the east its address, and the west its list.
func (b *twoInstances) join() {
	b.Helper()
	b.run(b.eastHost, "ip addr add "+eastMember+"/24 dev back")
	b.must(b.west.Configure(b.config + "instance: 1\n" + b.members()))
	b.ctl("reload")
}

func (b *twoInstances) statusOf(d *lab.Daemon) api.Status {
	b.Helper()
	s, err := d.Status()
	b.must(err)
	return s
}

func (b *twoInstances) awaitUEs(west, east int) {
	b.Helper()
	b.until("each has its own UEs alone", func() bool { return b.statusOf(b.west).UEs == west && b.statusOf(b.east).UEs == east })
}

func (b *twoInstances) move(ues []*sim.UE, to *sim.GNB) {
	b.Helper()
	b.exchange(ues, func(ue *sim.UE) { ue.PathSwitch(to) })
	b.awaitSwitches(ues, to)
}

func (b *twoInstances) restart(d *lab.Daemon, binary string) {
	b.Helper()
	d.Stop(syscall.SIGKILL)
	d.Binary = built(binary)
	b.must(d.Start(b.Context()))
}

func (b *twoInstances) runCarrierMix(meanwhile func(*sim.Load)) {
	b.Helper()
	load := &sim.Load{Mix: sim.CarrierMix}
	b.Do(func() { load.StartAcross(b.gnbs, 40) })
	meanwhile(load)
	b.endLoad(load)
	b.wait("the last Paging has arrived", load.Drained)
	b.Do(func() {
		if load.Dropped > 0 || load.Astray > 0 || !all(b.gnbs, func(g *sim.GNB) bool { return g.Losses == 0 }) {
			b.Errorf("%d UEs were dropped and %d went astray, or a gNB lost its association", load.Dropped, load.Astray)
		}
	})
}

func TestUEsMoveBetweenInstances(t *testing.T) {
	b := newTwoInstances(t, unhurried)
	b.join()
	ues := b.attach(b.gnbs[0], 200, sim.Access{})
	for range 3 {
		b.move(ues, b.gnbs[2])
		b.awaitUEs(0, len(ues))
		b.move(ues, b.gnbs[0])
		b.awaitUEs(len(ues), 0)
	}
	b.Do(func() {
		for _, ue := range ues {
			ue.Release()
		}
	})
	b.awaitUEs(0, 0)
	b.runCarrierMix(func(load *sim.Load) { b.progress(load, 1000/slack) })
	b.awaitUEs(0, 0)

	var relayed uint64
	for _, d := range []*lab.Daemon{b.west, b.east} {
		s := b.statusOf(d)
		m := s.Messages
		if m.Dropped > 0 || m.Received != m.XDP+m.Userspace+m.Consumed || m.XDP == 0 || s.Releases["path_switch_lost"] > 0 {
			t.Errorf("%+v, %v", m, s.Releases)
		}
		relayed += m.XDP + m.Userspace + s.Steering["reroute"] // a rerouted message arrives twice
	}
	b.Do(func() {
		if relayed != uint64(b.Delivered) {
			t.Errorf("%d were relayed, and %d arrived", relayed, b.Delivered)
		}
	})
}

func TestMovesBetweenInstancesSurviveKills(t *testing.T) {
	b := newTwoInstances(t, unhurried)
	b.join()
	b.runCarrierMix(func(load *sim.Load) {
		for _, d := range []*lab.Daemon{b.west, b.east, b.west, b.east} {
			b.progress(load, 50)
			b.restart(d, "ngaplb")
		}
	})
	// A leg whose Report a kill has taken is released, and the simulated gNB does not answer for one
	// that it has handed on.
	for _, d := range []*lab.Daemon{b.west, b.east} {
		b.until("no leg is left in use", func() bool { return b.countClosing(d) == b.statusOf(d).UEs })
	}
}

func (b *bed) countClosing(d *lab.Daemon) (n int) {
	for f := (api.Filter{State: "closing", Limit: 1000}); ; {
		page, err := d.UEs(f)
		b.must(err)
		n += len(page.Items)
		f.After = page.Next
		if f.After == 0 {
			return n
		}
	}
}

func TestAnInstanceThatDoesNotAnswerIsNamed(t *testing.T) {
	b := newTwoInstances(t, 100*time.Millisecond)
	ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
	b.Do(func() { ue.PathSwitch(b.gnbs[2]) })
	b.wait("the Failure", func() bool { return b.gnbs[2].Inbox.Of(ngap.PathSwitch.Failure()) != nil })
	s := b.statusOf(b.east)
	if !slices.ContainsFunc(s.Warnings, func(w api.Warning) bool { return w.Kind == api.WarnInstanceSilent }) || s.MessageDrops["instance_silent"] != 1 {
		t.Errorf("%v, %v", s.Warnings, s.MessageDrops)
	}

	b.must(b.west.Configure(b.config + "instance: 1\n" + strings.Replace(b.members(), b.keyFile, b.keyFile+".none", 1)))
	out, code := b.exec(b.balancer, built("ngaplb"), "ctl", "--socket", b.west.Socket(), "reload")
	if code == 0 || !strings.Contains(out, "changed nothing: instances.key_file") {
		t.Errorf("a reload without the key: %s", out)
	}
}

func TestTheReleasedDaemonAdoptsAMoveBetweenInstances(t *testing.T) {
	b := newTwoInstances(t, unhurried)
	b.join()
	ues := b.attach(b.gnbs[0], 3, sim.Access{})
	b.move(ues[:1], b.gnbs[2])
	// The west lends the second UE, and the east never hears of that.
	b.run(b.eastHost, "nft add table inet deaf", "nft add chain inet deaf in { type filter hook input priority 0 ; }", "nft add rule inet deaf in udp dport 38414 drop")
	b.Do(func() { ues[1].PathSwitch(b.gnbs[2]) })
	b.awaitUEs(2, 2)
	b.east.Stop(syscall.SIGKILL)

	b.must(b.west.Configure(b.config))
	b.must(b.east.Configure("listen: 10.0.1.3\namfs: [10.0.2.12, 10.0.2.11]\ntimers: {pending_timeout: 1s}"))
	b.restart(b.west, "ngaplb-released")
	b.restart(b.east, "ngaplb-released")
	b.echo([]*sim.UE{ues[0], ues[2]}, 66)
	b.awaitUEs(2, 1)
	b.move(ues[:1], b.gnbs[3])
}
