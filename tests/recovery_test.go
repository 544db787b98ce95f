package tests

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"ngaplb/ctrl/api"
	"ngaplb/internal/ip"
	"ngaplb/ngap"
	"ngaplb/sim"
)

// front is the first gNB's own association.
func (b *bed) front() api.Association { return b.associations(b.gnbs[0])[toGNB] }

// filter applies rules to what comes in on a port of the wiring, until it is undone.
func (b *bed) filter(port string, rules ...string) (undo func()) {
	b.Helper()
	b.run(b.wiring, "nft add table netdev "+port, "nft add chain netdev "+port+" in { type filter hook ingress device "+port+" priority 0 ; }")
	for _, rule := range rules {
		b.run(b.wiring, "nft add rule netdev "+port+" in "+rule)
	}
	return func() { b.run(b.wiring, "nft delete table netdev "+port) }
}

func (b *bed) drop(port, match string) (undo func()) { return b.filter(port, match+" drop") }

func (b *bed) awaitMTU(mtu int) {
	b.Helper()
	b.until(fmt.Sprint("the path's MTU is ", mtu), func() bool { return b.front().Paths[0].MTU == mtu })
}

func askFor(size uint16) func(*sim.UE) {
	return func(ue *sim.UE) {
		ue.Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{Procedure: ngap.DownlinkNASTransport, Size: size})
	}
}

const ipFragments = "ip frag-off & 0x3fff != 0"

// The gNB is heard throughout, as it is when small packets pass and large ones do not.
func TestRecoveryOnAPathThatDropsFragments(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
	b.drop("front", "meta l4proto sctp")
	b.Do(func() { askFor(1300)(ue) })
	b.until("DATA has timed out three times", func() bool {
		b.Do(func() { ue.Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{}) })
		return b.front().Retransmissions >= 3
	})
	b.run(b.wiring, "nft add rule netdev front in "+ipFragments+" drop")
	b.run(b.wiring, "nft delete rule netdev front in handle 2")
	b.wait("the answer", func() bool { return ue.Answers == 2 })
	b.awaitMTU(1500)
}

func TestRecoveryFromABlackHole(t *testing.T) {
	for _, c := range []struct{ listen, ran, tooLarge string }{{"10.0.1.1", "10.0.1.2", "ip length > 1400"}, {"fd00:1::1", "fd00:1::2", "ip6 length > 1360"}} {
		t.Run(c.ran, func(t *testing.T) {
			b := newBed(t, 1)
			b.useAddresses(c.listen, c.ran, "10.0.2.11")
			b.watchWire()
			b.start("", 1)
			ues := b.attach(b.gnbs[0], 1, sim.Access{})
			b.drop("front", c.tooLarge)
			b.exchange(ues, askFor(5000))
			b.awaitMTU(1400)
			b.run(b.wiring, "nft flush chain netdev front in")
			b.killAndRestart() // which brings the next probe forward
			b.awaitMTU(1500)
			b.exchange(ues, askFor(5000))
		})
	}
}

func TestRecoveryNeedsNoFragmentsOnAPathThatWasAlwaysNarrow(t *testing.T) {
	b := newBed(t, 1)
	b.filter("front", "ip length > 1300 drop", ipFragments+" drop")
	b.start("", 1)
	b.awaitMTU(1300)
	b.exchange(b.attach(b.gnbs[0], 1, sim.Access{}), askFor(5000))
}

func TestProtocolUnreachableEndsAnAssociation(t *testing.T) {
	for _, c := range []struct {
		listen, ran, network string
		icmp                 []byte
	}{{"10.0.1.1", "10.0.1.2", "ip4:1", []byte{3, 2}}, {"fd00:1::1", "fd00:1::2", "ip6:58", []byte{4, 1}}} {
		t.Run(c.ran, func(t *testing.T) {
			b := newBed(t, 1)
			b.useAddresses(c.listen, c.ran, "10.0.2.11")
			b.start("", 1)

			// A kernel with the sctp module never sends it, so the test does.
			var listener, sender net.PacketConn
			b.must(b.ran.Do(func() (err error) { listener, err = net.ListenPacket(c.network[:4]+"132", c.ran); return }))
			b.must(b.ran.Do(func() (err error) { sender, err = net.ListenPacket(c.network, c.ran); return }))
			defer func() {
				_ = listener.Close()
				_ = sender.Close()
			}()
			b.drop("ran", "meta l4proto sctp")
			b.page()
			packet := make([]byte, 1500)
			b.must(listener.SetReadDeadline(time.Now().Add(patience)))
			n, from, err := listener.ReadFrom(packet)
			b.must(err)
			var quoted ip.Batch
			quoted.Add(b.listen.Addr(), b.ranAddrs[0], 1500, packet[:min(n, 64)])
			message := icmp.Message{Type: ipv4.ICMPType(c.icmp[0]), Code: int(c.icmp[1]), Body: &icmp.RawBody{Data: append(make([]byte, 4), quoted.Packet(0)...)}}
			data, err := message.Marshal(nil) // the kernel sums ICMPv6 again
			b.must(err)
			_, err = sender.WriteTo(data, from)
			b.must(err)
			b.until("the gNB has left", func() bool { return strings.Contains(b.daemon.Log(), "has no SCTP") })
		})
	}
}

// Go and XDP each make IP headers, and Go in two ways.
func TestEveryPacketIsMarked(t *testing.T) {
	for family, c := range map[string]struct{ listen, ran, amf, tooLarge string }{
		"ip":  {"10.0.1.1", "10.0.1.2", "10.0.2.11", "ip length > 1400"},
		"ip6": {"fd00:1::1", "fd00:1::2", "fd00:2::11", "ip6 length > 1360"},
	} {
		t.Run(family, func(t *testing.T) {
			b := newBed(t, 1)
			b.useAddresses(c.listen, c.ran, c.amf)
			only := func(dscp string) (check func()) {
				var undo []func()
				for _, port := range []string{"front", "back"} {
					undo = append(undo, b.filter(port, "meta l4proto sctp "+family+" dscp != "+dscp+" counter"))
				}
				return func() {
					if rules := b.run(b.wiring, "nft list ruleset"); strings.Count(rules, "packets 0 ") != 2 {
						t.Errorf("some are not %s:\n%s", dscp, rules)
					}
					undo[0]()
					undo[1]()
				}
			}
			check := only("cs5")
			b.start("", 1)
			b.talkInXDP(40)
			check()

			b.must(b.daemon.Configure(b.config + "sctp: {dscp: EF}"))
			b.ctl("reload")
			check = only("ef")
			b.talkInXDP(40)
			ues := b.attach(b.gnbs[0], 1, sim.Access{})
			b.drop("front", c.tooLarge)
			b.exchange(ues, askFor(5000))
			check()
		})
	}
}

func TestARouteByDSCPIsFollowed(t *testing.T) {
	b := newBed(t, 1)
	b.useAddresses("fd00:1::1", "fd00:1::2", "10.0.2.11")
	b.run(b.balancer, "ip -6 route add fd00:1::2 dev front table 7", "ip -6 rule add tos 0xa0 table 7", "ip -6 route add fd00:1::2 dev back")
	b.start("", 1)
	b.talkInXDP(40)
}
