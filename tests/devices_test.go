package tests

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// withForeign gives a program of another owner, which only returns a verdict, and a device of the balancer.
func (b *bed) withForeign(kind ebpf.ProgramType, verdict int32, device string, attach func(*ebpf.Program, netlink.Link) error) {
	b.Helper()
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: kind, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, verdict), asm.Return()}})
	b.must(err)
	b.Cleanup(func() { _ = program.Close() })
	b.must(b.balancer.Do(func() error {
		found, err := netlink.LinkByName(device)
		if err != nil {
			return err
		}
		return attach(program, found)
	}))
}

func (b *bed) occupy(device string) {
	const xdpPass = 2
	b.withForeign(ebpf.XDP, xdpPass, device, func(p *ebpf.Program, l netlink.Link) error {
		return netlink.LinkSetXdpFdWithFlags(l, p.FD(), unix.XDP_FLAGS_SKB_MODE)
	})
}

// endChain adds a filter that ends the chain, at the first priority, as Cilium does.
func (b *bed) endChain(device string) {
	b.exec(b.balancer, "tc", "qdisc", "add", "dev", device, "clsact") // it may be there
	b.withForeign(ebpf.SchedCLS, 0, device, func(p *ebpf.Program, l netlink.Link) error {
		place := netlink.FilterAttrs{LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_MIN_INGRESS, Handle: 1, Priority: 1, Protocol: unix.ETH_P_ALL}
		return netlink.FilterAdd(&netlink.BpfFilter{FilterAttrs: place, Fd: p.FD(), Name: "foreign", DirectAction: true})
	})
}

// endChainByTCX tells whether the kernel has tcx.
func (b *bed) endChainByTCX(device string) (has bool) {
	b.withForeign(ebpf.SchedCLS, 0, device, func(p *ebpf.Program, l netlink.Link) error {
		first, err := link.AttachTCX(link.TCXOptions{Interface: l.Attrs().Index, Program: p, Attach: ebpf.AttachTCXIngress, Anchor: link.Head()})
		if errors.Is(err, ebpf.ErrNotSupported) {
			return nil
		}
		has = err == nil
		b.Cleanup(func() { _ = first.Close() })
		return err
	})
	return has
}

// awaitTC waits until the TC program sends. At rest it sends every message, since a SACK goes with
// each. The first rounds may still count as load.
func (b *bed) awaitTC(ues []*sim.UE) {
	b.Helper()
	rounds := 0
	b.until("the kernel sends at rest", func() bool {
		before := b.status().Messages
		b.echo(ues[rounds%len(ues):][:1], 66)
		rounds++
		if b.status().Messages.Since(before).XDP != 2 {
			rounds = 0
		}
		return rounds == len(ues)
	})
	b.stopBetweenSteps()
	b.echo(ues, 66)
	b.daemon.Signal(syscall.SIGCONT)
}

func TestHostWithOtherTCPrograms(t *testing.T) {
	b := newBed(t, 2)
	b.endChain("front")
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 10, sim.Access{})
	b.awaitTC(ues)
	b.endChain("back")
	b.awaitTC(ues)
	if b.endChainByTCX("back") {
		b.awaitTC(ues)
		b.endChainByTCX("back") // before ngaplb's own
		b.awaitTC(ues)
	}
	b.run(b.balancer, "tc qdisc del dev front clsact")
	b.awaitTC(ues)
	b.expectNoWarning()

	b.daemon.Stop(syscall.SIGINT)
	if left := b.run(b.balancer, "tc filter show dev back ingress"); strings.Contains(left, "ngaplb") || !strings.Contains(left, "foreign") {
		t.Errorf("the filters are:\n%s", left)
	}
}

func TestHostCountsAsXDPOnlyWhatTheKernelSent(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
	b.echo([]*sim.UE{ue}, 66)
	b.until("all is acknowledged", func() bool { return b.associations(b.gnbs[0])[toGNB].Queued == 0 })
	before := b.status().Messages
	b.daemon.Stop(syscall.SIGTERM)
	b.run(b.balancer, "tc qdisc del dev front clsact")
	both := b.capture("front", true)
	b.Do(func() { ue.Echo(66) })
	b.until("XDP has queued the message, and nothing has sent it", func() bool { return both.sctp() > 0 })

	b.run(b.wiring, "ip link set ran nomaster") // its retransmission would have the new filter send
	b.must(b.daemon.Start(t.Context()))
	b.until("the daemon has sent it", func() bool { return b.status().Messages.Userspace > before.Userspace })
	b.run(b.wiring, "ip link set ran master access")
	b.wait("the answer", func() bool { return ue.Answers == 3 })
	if m := b.status().Messages; m.XDP+m.Userspace != before.XDP+before.Userspace+2 || m.Received != m.XDP+m.Userspace {
		t.Errorf("%+v, and before %+v", m, before)
	}
}

func TestHostWithAnotherXDPProgram(t *testing.T) {
	b := newBed(t, 1)
	b.occupy("front")
	b.start("", 1)
	b.awaitWarning(api.WarnNoXDP, "front has another XDP program")
	b.talkThroughStack(toGNB, "front has another XDP program")
	b.awaitWay(toFirstAMF, api.ByXDP, "back")

	// The AMF's side stays in the kernel: it has its SACKs while the daemon is stopped.
	b.until("all is acknowledged", func() bool { return b.associations(b.gnbs[0])[toFirstAMF].Queued == 0 })
	b.stopBetweenSteps()
	toAMF := b.capture("back", false)
	b.page()
	b.until("the kernel has acknowledged it", func() bool { return toAMF.sctp() > 0 })
	b.daemon.Signal(syscall.SIGCONT)
	b.awaitPaging()

	b.run(b.balancer, "ip link set front xdpgeneric off")
	b.until("the device is taken", func() bool { return len(b.status().Interfaces) == 2 })
	b.talkInXDP(40)
	b.expectNoWarning()
}

func TestHostWithARoutedAddressAndManyNeighbours(t *testing.T) {
	b := newBed(t, 1)
	pods := b.lab.Namespace()
	for i := range 70 {
		b.balancer.Veth(fmt.Sprint("pod", i), pods, fmt.Sprint("eth", i))
		b.balancer.Up(fmt.Sprint("pod", i), fmt.Sprintf("10.8.%d.1/24", i))
	}
	b.balancer.Bridge("docker0", "pod0")
	b.balancer.Up("docker0", "172.17.0.1/16")
	b.occupy("pod1")
	b.balancer.Up("lo", "10.0.7.7/32")
	b.run(b.ran, "ip route add 10.0.7.7 via 10.0.1.1")
	b.useAddresses("10.0.7.7", "10.0.1.2", "10.0.2.11")
	b.start("", 1)
	b.talk()
	b.talkWithoutLoss()
	if got := b.status().Interfaces; len(got) != 2 {
		t.Errorf("attached to %v", got)
	}
	b.expectNoWarning()
}

// A veth whose peer has no GRO stands in for a driver that cannot be redirected to. Linux 6.1 does
// not say so, and each direction's trial is lost.
func TestHostWhoseDriversLoseRedirects(t *testing.T) {
	b := newBed(t, 1)
	for _, ns := range []*lab.Namespace{b.ran, b.cores[0]} {
		b.run(ns, "ethtool -K eth0 tx off") // else Linux leaves its checksums to the veth, and TC sends all anyway
	}
	b.start("xdp_mode: native", 1)
	b.talkWithoutLoss()
	b.awaitWarning(api.WarnLostRedirects, "front to back")
	t.Logf("%d chunks were sent again", b.status().Retransmissions)

	b.allowNative()
	b.ctl("reload")
	load := b.loadThatRedirects(2)
	b.until("the warning has gone", func() bool { return len(b.status().Warnings) == 0 })
	b.finish(load)
	b.talkWithoutLoss()

	b.run(b.wiring, "ethtool -K back gro off")
	load = b.loadThatRedirects(2)
	b.awaitWarning(api.WarnLostRedirects, "front to back")
	b.finish(load)
	b.talkWithoutLoss()
}

func TestHostWithAPeerThatAnswersByAnotherDevice(t *testing.T) {
	b := newBed(t, 1)
	router := b.routeRAN()
	b.plug(b.balancer, "in", "inbound", "10.0.3.1/24")
	b.plug(router, "out", "inbound", "10.0.3.254/24")
	b.run(router, "ip route add 10.0.1.1 via 10.0.3.1")
	b.run(b.balancer, "ip route add 10.0.9.0/24 via 10.0.1.254")
	b.start("", 1)
	b.talk()
	b.talkWithoutLoss()
	b.expectNoWarning()
}
