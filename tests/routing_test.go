package tests

import (
	"net/netip"
	"strings"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

// withDecoy gives the balancer a default route that leads nowhere, and counts what takes it.
func (b *bed) withDecoy() *census {
	b.plugAs("decoy", b.balancer, "office", "office", "10.0.5.1/24")
	b.plug(b.lab.Namespace(), "eth0", "office", "10.0.5.254/24")
	b.run(b.balancer, "ip route add default via 10.0.5.254")
	return b.capture("decoy", false)
}

func TestHostWithSourceRouting(t *testing.T) {
	b := newBed(t, 1)
	router, astray := b.routeRAN(), b.withDecoy()
	b.run(b.balancer, "ip rule add from 10.0.1.1 lookup 100 priority 100", "ip route add default via 10.0.1.254 table 100")
	b.start("", 1)
	b.talk()
	b.talkWithoutLoss()

	// Another rule, while running, leads by a second link.
	b.plugAs("second", b.balancer, "second", "access2", "10.0.3.1/24")
	b.plug(router, "second", "access2", "10.0.3.254/24")
	second, load := b.capture("second", false), b.load(2)
	b.run(b.balancer, "ip route add default via 10.0.3.254 table 101", "ip rule add from 10.0.1.1 lookup 101 priority 50")
	b.awaitWay(toGNB, api.ByXDP, "second")
	b.progress(load, 20)
	b.finish(load)
	b.talkInXDP(40)
	if astray.sctp() > 0 || second.sctp() < 40 {
		t.Errorf("%d packets went astray, and %d by the second link", astray.sctp(), second.sctp())
	}
	b.expectNoWarning()
}

// No question to the kernel shows where these rules lead.
func TestHostWithRulesByProtocolPortAndMark(t *testing.T) {
	for name, commands := range map[string][]string{
		"protocol": {"ip rule add to 10.0.9.0/24 ipproto sctp lookup 100 priority 100"},
		"port":     {"ip rule add to 10.0.9.0/24 ipproto sctp sport 38412 lookup 100 priority 100"},
		"mark": {"ip rule add to 10.0.9.0/24 fwmark 7 lookup 100 priority 100", "nft add table ip t",
			"nft add chain ip t out { type route hook output priority -150 ; }", "nft add rule ip t out meta l4proto sctp meta mark set 7"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			b.routeRAN()
			astray := b.withDecoy()
			b.run(b.balancer, append(commands, "ip route add default via 10.0.1.254 table 100")...)
			b.start("", 1)
			b.talkThroughStack(toGNB, "routing rule 100")
			b.awaitWay(toFirstAMF, api.ByXDP, "back")
			if astray.sctp() > 0 {
				t.Errorf("%d packets went astray", astray.sctp())
			}
		})
	}
}

func TestHostWithoutARouteBackSaysSo(t *testing.T) {
	b := newBed(t, 1)
	b.routeRAN()
	b.start("", 0)
	g := b.dial()
	b.awaitWarning(api.WarnHostRefuses, "no route to 10.0.9.2 from 10.0.1.1")
	if health := b.status().Health; health != api.Degraded {
		t.Errorf("health is %s", health)
	}
	b.run(b.balancer, "ip route add 10.0.9.0/24 via 10.0.1.254")
	b.awaitSetUp(g)
	b.expectNoWarning()
}

func TestHostWithASourceAddress(t *testing.T) {
	b := newBed(t, 1)
	b.balancer.Up("lo", "10.0.7.7/32")
	b.run(b.cores[0], "ip route add 10.0.7.7 via 10.0.2.1")
	b.start("source: 10.0.7.7", 1)
	b.talkInXDP(40)
	if local := b.associations(b.gnbs[0])[toFirstAMF].Paths[0].Local; local.Addr() != netip.MustParseAddr("10.0.7.7") {
		t.Errorf("the source is %v", local)
	}

	b.must(b.daemon.Configure(b.config + "source: 10.0.7.8"))
	b.must(b.daemon.Reload())
	b.awaitWarning(api.WarnHost, "does not have the source address 10.0.7.8")
	b.says("does not have the address 10.0.7.8", 1, built("ngaplb"), "doctor", "--config", b.daemon.ConfigPath())
	b.talkInXDP(10) // an association keeps the source that it has
}

func TestHostThatTranslatesAnAMFsAddress(t *testing.T) {
	for name, service := range map[string]string{"address": "10.96.0.5", "address and port": "10.96.0.5:5000"} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 2)
			b.withDecoy()
			b.run(b.balancer, "nft add table ip t", "nft add chain ip t out { type nat hook output priority -100 ; }",
				"nft add rule ip t out ip daddr 10.96.0.5 meta l4proto sctp dnat to 10.0.2.11:38412",
				"nft add chain ip t post { type nat hook postrouting priority 100 ; }", "nft add rule ip t post ct status dnat masquerade")
			if peerProgram == "peer-kernel" { // usrsctp would answer from either
				// It lists two addresses, neither of which is the one that was dialled.
				b.cores[0].Up("eth0", "10.0.2.21/24")
				b.amfAddrs[0] = append(b.amfAddrs[0], netip.MustParseAddr("10.0.2.21"))
			}
			b.config = "listen: 10.0.1.1\namfs: [{name: amf0, address: '" + service + "'}, {name: amf1, address: 10.0.2.12}]\n"
			b.start("", 1)

			b.ctl("amf drain amf1")
			b.talkThroughStack(toFirstAMF, "NAT")
			b.ctl("amf resume amf1")
			b.ctl("amf drain amf0")
			rules := b.run(b.balancer, "nft --handle list ruleset")
			b.talkInXDP(40)
			b.ctl("reload")
			if b.run(b.balancer, "nft --handle list ruleset") != rules {
				t.Error("the guard is written again and again")
			}
			if strings.Contains(b.daemon.Log(), "association lost") {
				t.Error("a back association was lost")
			}
		})
	}
}

// follow runs the command that a warning gives as its fix.
func (b *bed) follow(w api.Warning) { b.run(b.balancer, strings.Split(w.Fix, "`")[1]) }

func (b *bed) closeFirewall(rules ...string) {
	b.run(b.balancer, "nft add table inet fw")
	for _, hook := range []string{"input", "output"} {
		b.run(b.balancer, "nft add chain inet fw "+hook+" { type filter hook "+hook+" priority 0 ; policy drop ; }",
			"nft add rule inet fw "+hook+" ct state established,related accept")
	}
	for _, rule := range rules {
		b.run(b.balancer, "nft add rule inet fw "+rule)
	}
}

func TestHostWithAStatefulFirewall(t *testing.T) {
	b := newBed(t, 1)
	b.closeFirewall()
	b.startAMF(0)
	b.must(b.daemon.Configure(b.config))
	doctor := []string{built("ngaplb"), "doctor", "--config", b.daemon.ConfigPath()}
	b.says("nft insert rule inet fw output sctp dport 38412 accept", 1, doctor...)
	b.must(b.daemon.Start(t.Context()))
	b.follow(b.awaitWarning(api.WarnHostRefuses, "output chain refuses SCTP to 10.0.2.11"))
	b.until("the AMF answers", func() bool { return b.status().AMFsUp == 1 })

	b.ranPeer = b.peer(b.ran, b.ranMode, b.ranAddrs...)
	g := b.dial()
	missing := b.awaitWarning(api.WarnHostRefuses, "handshakes from 10.0.1.2")
	b.says("nft insert rule inet fw input sctp dport 38412 accept", 0, doctor...)
	b.follow(missing)
	b.awaitSetUp(g)
	b.talk()
	b.talkWithoutLoss()
	b.expectNoWarning()
}

func TestHostWhoseFirewallComesToRefuseABusyGNB(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	load := b.load(1)
	b.progress(load, 20)
	b.run(b.balancer, "nft add table inet fw", "nft add chain inet fw output { type filter hook output priority 0 ; }",
		"nft add rule inet fw output ip daddr 10.0.1.2 drop")
	b.awaitWay(toGNB, api.ByStack, "no answer")
	b.awaitWarning(api.WarnHostRefuses, "output chain refuses SCTP to 10.0.1.2")
	b.run(b.balancer, "nft delete table inet fw")
	b.awaitWay(toGNB, api.ByXDP, "")
	b.progress(load, 20)
	b.finish(load)
}

func TestHostWhoseRulesAreFlushed(t *testing.T) {
	b := newBed(t, 1)
	b.occupy("front")
	b.start("", 1)
	load := b.load(5)
	b.run(b.balancer, "nft flush ruleset")
	b.until("the table that outlives the daemon is back", func() bool { return strings.Count(b.run(b.balancer, "nft list tables"), "ngaplb") == 2 })
	b.dieUntilMissed()
	b.progress(load, 20)
	b.finish(load)
}

func TestHostThatLosesItsAddressForAMoment(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	resting, load := b.attach(b.gnbs[0], 3, sim.Access{}), b.load(5)
	b.run(b.balancer, "ip addr del 10.0.1.1/24 dev front")
	b.until("the daemon has noticed", func() bool { return b.status().Health == api.Standby })
	b.run(b.balancer, "ip addr add 10.0.1.1/24 dev front")
	b.progress(load, 20)
	b.echo(resting, 66)
	b.Do(func() {
		for _, ue := range resting {
			ue.Release()
		}
	})
	b.finish(load)
	b.talkInXDP(40)
	b.expectNoWarning()
}
