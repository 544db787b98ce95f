package tests

import (
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

// These need no ESP in the kernel: a policy without a security association lets nothing through.

const protect = " tmpl proto esp mode transport"

func TestHostWithAPolicyAndNoTunnelSendsNothing(t *testing.T) {
	for name, c := range map[string]struct{ listen, ran, selector string }{
		"addresses": {"10.0.1.1", "10.0.1.2", ""},
		"SCTP":      {"10.0.1.1", "10.0.1.2", "proto sctp"},
		"port":      {"10.0.1.1", "10.0.1.2", "proto sctp sport 38412"},
		"IPv6 port": {"fd00:1::1", "fd00:1::2", "proto sctp sport 38412"},
		"secondary": {"10.0.1.100", "10.0.1.2", ""},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			b.balancer.Up("front", "10.0.1.100/24")
			b.useAddresses(c.listen, c.ran, "10.0.2.11")
			b.run(b.balancer, "ip xfrm policy add src "+c.listen+" dst "+c.ran+" "+c.selector+" dir out"+protect)
			sent := b.capture("front", false)
			b.start("", 0)
			g := b.dial()
			b.awaitWarning(api.WarnHostRefuses, "there is no security association")
			if health := b.status().Health; sent.sctp() > 0 || health != api.Degraded {
				t.Errorf("%d packets left in the clear, and health is %s", sent.sctp(), health)
			}
			b.run(b.balancer, "ip xfrm policy flush")
			b.awaitSetUp(g)
			b.talkInXDP(20)
		})
	}
}

func TestHostWithAnInboundPolicyRefusesAGNBInTheClear(t *testing.T) {
	b := newBed(t, 1)
	b.run(b.balancer, "ip xfrm policy add src 10.0.1.2 dst 10.0.1.1 dir in"+protect)
	sent := b.capture("front", false)
	b.start("", 0)
	b.dial()
	b.awaitWarning(api.WarnHostRefuses, "10.0.1.2 sends SCTP in the clear")
	if sent.sctp() > 0 {
		t.Errorf("it got %d answers", sent.sctp())
	}
}

func TestHostWithPoliciesForOthersStaysInXDP(t *testing.T) {
	b := newBed(t, 1)
	for _, policy := range []string{
		"src 10.0.1.1 dst 10.0.1.3 dir out" + protect, "src 10.0.1.1 dst 10.0.1.2 proto udp dir out" + protect,
		"src 10.0.1.2 dst 10.0.1.1 proto sctp dport 36412 dir in" + protect,
		"src 10.0.2.1 dst 10.0.2.0/24 dir out priority 9" + protect, "src 10.0.2.1 dst 10.0.2.11 dir out priority 8",
	} {
		b.run(b.balancer, "ip xfrm policy add "+policy)
	}
	b.start("", 1)
	b.talkInXDP(40)
}

func TestHostWhosePolicyComesLater(t *testing.T) {
	for _, direction := range []string{"src 10.0.1.1 dst 10.0.1.2 proto sctp sport 38412 dir out", "src 10.0.1.2 dst 10.0.1.1 dir in"} {
		for _, daemon := range []string{"running", "dead"} {
			t.Run(direction[strings.LastIndex(direction, " ")+1:]+", "+daemon, func(t *testing.T) {
				b := newBed(t, 1)
				b.start("", 1)
				ues := b.attach(b.gnbs[0], 5, sim.Access{})
				b.echo(ues, 66)
				b.until("all is acknowledged", func() bool { return b.associations(b.gnbs[0])[toGNB].Queued == 0 })
				if daemon == "dead" {
					b.daemon.Stop(syscall.SIGTERM)
					b.echo(ues, 66)
				}

				b.run(b.balancer, "ip xfrm policy add "+direction+protect)
				sent, both := b.capture("front", false), b.capture("front", true)
				answers := ues[0].Answers
				b.Do(func() { ues[0].Echo(66) })
				b.until("the gNB has tried again and again", func() bool { return both.sctp()-sent.sctp() >= 3 })
				b.Do(func() {
					if ues[0].Answers != answers || strings.HasSuffix(direction, "out") && sent.sctp() > 0 {
						t.Errorf("it was answered, or %d packets left in the clear", sent.sctp())
					}
				})

				b.run(b.balancer, "ip xfrm policy flush")
				if daemon == "dead" {
					b.must(b.daemon.Start(t.Context()))
				}
				b.wait("the answer", func() bool { return ues[0].Answers > answers })
				b.echo(ues, 66)
				b.awaitWay(toGNB, api.ByXDP, "")
			})
		}
	}
}
