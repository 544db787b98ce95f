package tests

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/ngap"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// The tests whose names begin with TestHost put ngaplb on the kinds of host that docs/networks.md lists.

// The associations of a gNB, as `ctl gnb show` lists them.
const (
	toGNB = iota
	toFirstAMF
	toSecondAMF
)

// awaitWay waits until the live path of one of the first gNB's associations goes a way, for a reason.
func (b *bed) awaitWay(association int, way api.Way, reason string) {
	b.Helper()
	b.until("it goes by "+string(way)+": "+reason, func() bool {
		for _, p := range b.associations(b.gnbs[0])[association].Paths {
			if p.Live {
				return p.Way == way && strings.Contains(p.Reason, reason)
			}
		}
		return false
	})
}

// talk has the first gNB's UEs send messages of every size at rest, and then loads all gNBs.
func (b *bed) talk() {
	b.Helper()
	ues := b.attach(b.gnbs[0], 2, sim.Access{})
	for _, size := range []uint16{66, 1300, 1440, 9000} {
		b.echo(ues, size)
	}
	b.Do(ues[0].Release)
	b.Do(ues[1].Release)
	load := b.load(10)
	b.progress(load, 200/slack)
	b.finish(load)
}

// talkThroughStack is talk for when no message can be relayed in the kernel. A kill loses none.
func (b *bed) talkThroughStack(association int, reason string) {
	b.Helper()
	b.awaitWay(association, api.ByStack, reason)
	before := b.status()
	b.talk()
	if after := b.status(); after.Messages.XDP != before.Messages.XDP || after.Health != api.OK || len(after.ThroughStack) == 0 {
		b.Errorf("%d messages count as relayed in XDP; health is %s", after.Messages.XDP-before.Messages.XDP, after.Health)
	}
	if shown := b.ctl("gnb show gnb0"); !strings.Contains(shown, reason) {
		b.Errorf("no %q in:\n%s", reason, shown)
	}
	load := b.load(5)
	b.progress(load, 10)
	b.dieUntilMissed()
	b.progress(load, 10)
	b.finish(load)
}

// dieUntilMissed keeps the daemon dead until the host has had packets that nobody read. If it answered
// one, by ABORT or by ICMP, a peer would end its association.
func (b *bed) dieUntilMissed() {
	b.Helper()
	ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
	b.daemon.Stop(syscall.SIGKILL)
	b.run(b.balancer, "nft add table inet missed", "nft add chain inet missed in { type filter hook input priority 0 ; }",
		"nft add rule inet missed in meta l4proto sctp counter", "nft add chain inet missed out { type filter hook output priority 0 ; }",
		"nft add rule inet missed out meta skuid 0 accept", "nft add rule inet missed out meta l4proto sctp counter",
		"nft add rule inet missed out icmp type destination-unreachable counter", "nft add rule inet missed out icmpv6 type parameter-problem counter")
	b.Do(func() { ue.Echo(66) })
	b.page()
	b.until("a packet has come", func() bool {
		return !strings.Contains(b.run(b.balancer, "nft list chain inet missed in"), "packets 0 ")
	})
	if answers := b.run(b.balancer, "nft list chain inet missed out"); strings.Count(answers, "packets 0 ") != 3 {
		b.Errorf("the host answered:\n%s", answers)
	}
	b.run(b.balancer, "nft delete table inet missed")
	b.must(b.daemon.Start(b.Context()))
	b.awaitPaging()
	b.wait("the UE has its answer", func() bool { return ue.Answers == 2 })
	b.Do(ue.Release)
}

// page has the first AMF send each gNB a message.
func (b *bed) page() {
	b.Do(func() {
		b.gnbs[0].Inbox = nil
		b.amfs[0].Broadcast(ngap.Build(nil, ngap.Paging.Request(), ngap.Ignore))
	})
}

func (b *bed) awaitPaging() {
	b.Helper()
	b.wait("the gNB is paged", func() bool { return len(b.gnbs[0].Inbox.Of(ngap.Paging.Request())) == 1 })
}

// promiseTicksDuring has a load make the promise that lets SACKs wait, which a daemon makes only at
// 500 packets a second. The daemon then keeps it as its own.
func (b *bed) promiseTicksDuring(load *sim.Load) {
	b.Helper()
	control := b.control()
	promise := func(*sim.UE) { control.AcksUntil = host.Now().Add(time.Second) }
	b.Do(func() { load.OnRequest = promise })
	b.Cleanup(func() {
		b.Do(func() { load.OnRequest = nil })
	})
}

// loadThatRedirects is a load under which XDP itself sends, however slow the machine is. XDP does so
// only if the SACK can wait.
func (b *bed) loadThatRedirects(ues int) *sim.Load {
	b.Helper()
	load := b.load(ues)
	b.promiseTicksDuring(load)
	return load
}

// talkWithoutLoss is talkInXDP for a load under which XDP itself redirects. A stalled machine may
// cause a timeout in one stretch, but lost redirects cause them in all.
func (b *bed) talkWithoutLoss() {
	b.Helper()
	b.until("a stretch of load needs no retransmission", func() bool {
		before := b.status().Retransmissions
		b.runInXDP(b.loadThatRedirects, 600/slack)
		return b.status().Retransmissions == before
	})
}

// awaitWarning gives the first of a kind that has some words.
func (b *bed) awaitWarning(kind api.WarningKind, words string) (found api.Warning) {
	b.Helper()
	b.until("a warning says: "+words, func() bool {
		for _, found = range b.status().Warnings {
			if found.Kind == kind && strings.Contains(found.Problem, words) {
				return true
			}
		}
		return false
	})
	return found
}

func (b *bed) expectNoWarning() {
	b.Helper()
	if s := b.status(); len(s.Warnings) > 0 || s.Health != api.OK {
		b.Errorf("health is %s: %v", s.Health, s.Warnings)
	}
}

// dial has a new gNB connect, and does not wait.
func (b *bed) dial() (g *sim.GNB) {
	b.Do(func() {
		g = b.NewGNB(uint32(len(b.gnbs)))
		b.gnbs = append(b.gnbs, g)
		g.Connect(b.ranPeer, b.listen)
	})
	return g
}

// awaitSetUp dials again if the gNB has given up.
func (b *bed) awaitSetUp(g *sim.GNB) {
	b.Helper()
	b.wait("NG Setup", func() bool {
		if g.Losses > 0 {
			g.Losses = 0
			g.Connect(b.ranPeer, b.listen)
		}
		return g.Ready
	})
	b.awaitPool()
}

// routeRAN puts the gNBs behind a router, at 10.0.9.2. The balancer gets no route to them.
func (b *bed) routeRAN() (router *lab.Namespace) {
	router = b.lab.Namespace()
	router.Sysctl("ipv4/ip_forward", "1")
	b.plug(router, "near", "access", "10.0.1.254/24")
	b.run(b.ran, "ip link del eth0")
	router.Veth("far", b.ran, "eth0")
	router.Up("far", "10.0.9.254/24")
	b.ran.Up("eth0", "10.0.9.2/24")
	b.ran.Gateway(netip.MustParseAddr("10.0.9.254"))
	b.ranAddrs[0] = netip.MustParseAddr("10.0.9.2")
	return router
}

// census counts captured packets by IP protocol.
type census [256]atomic.Int64

// capture takes in all that the balancer sends by a port of the wiring, and gets by it if bothWays.
func (b *bed) capture(port string, bothWays bool) *census {
	var fd int
	b.must(b.wiring.Do(func() error {
		device, err := net.InterfaceByName(port)
		if err != nil {
			return err
		}
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if !bothWays {
			err = errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
		}
		return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}), Ifindex: device.Index}))
	}))
	socket, counts := os.NewFile(uintptr(fd), port), &census{}
	b.Cleanup(func() {
		if stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err != nil || stats.Drops > 0 {
			b.Errorf("the capture is incomplete: %+v, %v", stats, err)
		}
		_ = socket.Close()
	})
	go func() {
		for frame := make([]byte, 64); ; {
			if _, err := socket.Read(frame); err != nil {
				return
			}
			switch binary.BigEndian.Uint16(frame[12:]) {
			case unix.ETH_P_IP:
				counts[frame[14+9]].Add(1)
			case unix.ETH_P_IPV6:
				protocol := frame[14+6]
				if protocol == unix.IPPROTO_FRAGMENT {
					protocol = frame[14+40]
				}
				counts[protocol].Add(1)
			}
		}
	}()
	return counts
}

func (c *census) sctp() int64 { return c[unix.IPPROTO_SCTP].Load() }
