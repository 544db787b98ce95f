package tests

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"ngaplb/sim"
)

// useAddresses is for a bed with one AMF, before start.
func (b *bed) useAddresses(listen, ran, amf string) {
	b.config = fmt.Sprintf("listen: %s\namfs: [{name: amf0, address: %q}]\n", listen, amf)
	b.listen = netip.AddrPortFrom(netip.MustParseAddr(listen), b.listen.Port())
	b.ranAddrs[0], b.amfAddrs[0][0] = netip.MustParseAddr(ran), netip.MustParseAddr(amf)
}

func TestIPv6(t *testing.T) {
	for name, c := range map[string]struct{ listen, ran, amf string }{
		"both sides":       {"fd00:1::1", "fd00:1::2", "fd00:2::11"},
		"v6 gNBs, v4 AMFs": {"fd00:1::1", "fd00:1::2", "10.0.2.11"},
		"v4 gNBs, v6 AMFs": {"10.0.1.1", "10.0.1.2", "fd00:2::11"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			b.useAddresses(c.listen, c.ran, c.amf)
			b.watchWire()
			b.start("", 1)
			b.talkInXDP(40)
			ues := b.attach(b.gnbs[0], 2, sim.Access{})
			for _, size := range []uint16{1420, 1440, 9000} {
				b.echo(ues, size)
			}
		})
	}
}

func TestOneInterface(t *testing.T) {
	b := newBed(t, 2)
	b.run(b.wiring, "ip link set ran master core")
	b.run(b.balancer, "ip link del front", "ip addr add 10.0.1.1/24 dev back")
	b.start("", 2)
	b.talkInXDP(40)
	if got := b.status().Interfaces; len(got) != 1 {
		t.Errorf("attached to %v", got)
	}
}

// The router's way on is narrow, so ngaplb must learn the path's MTU.
func TestPeersBehindARouterWithANarrowLink(t *testing.T) {
	for name, c := range map[string]struct{ listen, near, far, ran, bits string }{
		"IPv4":              {"10.0.1.1", "10.0.1.254", "10.0.9.254", "10.0.9.2", "/24"},
		"IPv6":              {"fd00:1::1", "fd00:1::fe", "fd00:9::fe", "fd00:9::2", "/64"},
		"IPv4 by the stack": {"10.0.1.1", "10.0.1.254", "10.0.9.254", "10.0.9.2", "/24"},
		"IPv6 by the stack": {"fd00:1::1", "fd00:1::fe", "fd00:9::fe", "fd00:9::2", "/64"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			router := b.lab.Namespace()
			router.Sysctl("ipv4/ip_forward", "1")
			router.Sysctl("ipv6/conf/all/forwarding", "1")
			b.plug(router, "near", "access", c.near+c.bits)
			b.run(b.ran, "ip link del eth0")
			router.Veth("far", b.ran, "eth0")
			router.Up("far", c.far+c.bits)
			b.ran.Up("eth0", c.ran+c.bits)
			b.ran.Gateway(netip.MustParseAddr(c.far))
			b.balancer.Gateway(netip.MustParseAddr(c.near))
			b.run(router, "ip route add "+c.ran+" dev far mtu lock 1300")
			b.useAddresses(c.listen, c.ran, "10.0.2.11")
			byStack := strings.HasSuffix(name, "stack")
			if byStack {
				b.occupy("front")
			}
			b.start("", 1)

			ues := b.attach(b.gnbs[0], 2, sim.Access{})
			b.exchange(ues, askFor(5000))
			if path := b.associations(b.gnbs[0])[0].Paths[0]; path.MTU != 1300 {
				t.Errorf("%+v", path)
			}
			// The host cannot check the error's tag, so it must not have believed it.
			if route := b.run(b.balancer, "ip route get "+c.ran); strings.Contains(route, "mtu") {
				t.Error(route)
			}
			b.Do(ues[0].Release)
			b.Do(ues[1].Release)
			if byStack {
				b.talk()
			} else {
				b.talkInXDP(40)
			}
		})
	}
}

func TestANextHopChangesItsMAC(t *testing.T) {
	b := newBed(t, 1)
	b.start("timers: {failure_detection: 10s}", 1)
	load := b.load(5)
	b.progress(load, 10)
	b.run(b.ran, "ip link set eth0 address 02:00:00:00:00:01")
	b.progress(load, 20)
	b.run(b.cores[0], "ip link set eth0 address 02:00:00:00:00:02")
	b.progress(load, 20)
	b.finish(load)
	b.talkInXDP(20)
}

// Nothing announces the new address, and there is no DATA to time out.
func TestAnIdleAMFThatChangesItsMACStaysUp(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 3, sim.Access{})
	b.until("all is acknowledged", func() bool { return b.associations(b.gnbs[0])[1].Queued == 0 })
	b.run(b.cores[0], "ip link set eth0 address 02:00:00:00:00:02")
	b.until("it is learnt", func() bool { return strings.Contains(b.run(b.balancer, "ip neigh"), "02:00:00:00:00:02") })
	if strings.Contains(b.daemon.Log(), "AMF is down") {
		t.Fatal("it was ejected")
	}
	b.echo(ues, 66)
}

func TestAnUnansweredSolicitationLeavesTheOldMAC(t *testing.T) {
	for _, c := range []struct{ listen, ran string }{{"10.0.1.1", "10.0.1.2"}, {"fd00:1::1", "fd00:1::2"}} {
		t.Run(c.ran, func(t *testing.T) {
			b := newBed(t, 1)
			b.useAddresses(c.listen, c.ran, "10.0.2.11")
			b.start("", 1)
			ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
			mend := b.drop("front", "")
			b.Do(func() { ue.Echo(66) })
			b.until("the old address is back", func() bool { return strings.Contains(b.run(b.balancer, "ip neigh show "+c.ran), "PROBE") })
			mend()
			b.wait("the answer", func() bool { return ue.Answers == 2 })
		})
	}
}

func TestAnInterfaceGoesDownAndUp(t *testing.T) {
	b := newBed(t, 1)
	b.start("timers: {failure_detection: 10s}", 1)
	load := b.load(5)
	for _, device := range []string{"front", "back"} {
		b.progress(load, 10)
		b.run(b.balancer, "ip link set "+device+" down")
		b.until("the daemon finds that it cannot send", func() bool {
			return b.status().Drops["send_failed"] > 0 || b.status().Retransmissions > 0 || device == "front"
		})
		b.run(b.balancer, "ip link set "+device+" up")
	}
	b.progress(load, 10)
	b.finish(load)
	b.talkInXDP(20)
}

func TestOtherTrafficPassesUntouched(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	for _, network := range []string{"ip4:132", "ip4:17"} {
		var server, client net.PacketConn
		b.must(b.balancer.Do(func() (err error) { server, err = net.ListenPacket(network, "10.0.1.1"); return }))
		b.must(b.ran.Do(func() (err error) { client, err = net.ListenPacket(network, "10.0.1.2"); return }))
		sent, got := []byte("\x30\x39\x8e\x3c to port 36412, and not ngaplb's"), make([]byte, 100)
		_, err := client.WriteTo(sent, &net.IPAddr{IP: net.IPv4(10, 0, 1, 1)})
		b.must(err)
		b.must(server.SetReadDeadline(time.Now().Add(patience)))
		if n, _, err := server.ReadFrom(got); err != nil || string(got[:n]) != string(sent) {
			t.Errorf("%s: %q, %v", network, got[:n], err)
		}
		_ = server.Close()
		_ = client.Close()
	}
}
