//go:build !guest

package tests

import (
	"fmt"
	"path/filepath"
	"testing"

	"ngaplb/sim/lab"
)

// routerConf is the other end of the shipped bird.conf.
const routerConf = `
router id 10.0.11.1;
log stderr all;
protocol device {}
protocol kernel { ipv4 { export all; }; }
protocol bfd { interface "*" { interval 100 ms; multiplier 3; }; }
template bgp host {
	local as 65000;
	passive;
	bfd on;
	error wait time 1, 5;
	ipv4 { import all; export none; };
}
protocol bgp from host { neighbor 10.0.11.2 as 65001; }
protocol bgp from host { neighbor 10.0.12.2 as 65001; }
`

// bird runs at the priority that bird.conf asks for.
func (b *bed) bird(ns *lab.Namespace, conf string) *service {
	b.Helper()
	return b.startService(ns, conf, "chrt", "--rr", "50", "bird", "-f", "-c", "conf", "-s", "ctl")
}

func uplinkOf(number, member int) string { return fmt.Sprintf("10.0.%d.%d", 10+number, member) }

// newRoutedPair gives each host one uplink, on a subnet of its own. A bridge on each keeps the
// router's carrier up, so that only BFD tells it of a dead host.
//
//	ran ── access ── router ── core ── amf0, amf1
//	                  │  │
//	             host 1  host 2
func newRoutedPair(t *testing.T) *vrrpBed {
	b := newVRRPBed(t)
	router := b.lab.Namespace()
	router.Sysctl("ipv4/ip_forward", "1")
	b.plug(router, "access", "access", "10.0.1.254/24")
	b.plug(router, "core", "core", "10.0.2.254/24")
	b.run(router, "ip route add unreachable 10.0.1.1 metric 1000", "ip route add unreachable 10.0.2.1 metric 1000")
	b.run(b.ran, "ip route add 10.0.1.1 via 10.0.1.254")
	for _, core := range b.cores {
		b.run(core, "ip route add 10.0.2.1 via 10.0.2.254")
	}
	for _, h := range b.hosts() {
		subnet, gateway := fmt.Sprint("uplink", h.number), uplinkOf(h.number, 1)
		b.plug(router, subnet, subnet, gateway+"/24")
		b.run(b.wiring, fmt.Sprintf("ip link set %s master %s", h.ports[0], subnet))
		b.run(h.ns, "ip addr flush dev back", "ip link set back down", "ip addr flush dev front",
			"ip addr add "+uplinkOf(h.number, 2)+"/24 dev front", "ip route add default via "+gateway)
	}
	b.must(b.lab.Err)
	b.bird(router, routerConf)
	b.startServices = func(h *pairHost, priority int) services {
		own, other := uplinkOf(h.number, 2), uplinkOf(3-h.number, 2)
		bird := b.bird(h.ns, b.shipped("bird.conf", "10.0.11.2", own, "10.0.11.1", uplinkOf(h.number, 1), "log syslog", "log stderr"))
		keepalived := b.keepalived(h.ns, h.daemon, "keepalived-routed.conf", priority,
			"10.0.11.2", own, "10.0.12.2", other, "birdc", "birdc -s "+filepath.Join(bird.dir, "ctl"))
		return services{keepalived, bird}
	}
	b.startAll()
	return b
}

func TestPairAnnouncedByBIRD(t *testing.T) {
	t.Parallel()
	b := newRoutedPair(t)
	b.surviveLinkCut()
	b.surviveLostAdverts()
	b.survivePowerCut(6)
	b.moveBy("BIRD dead", func(h *pairHost) { b.services[h].bird.kill() })
	b.services[b.standby].keepalived.kill()
	b.services[b.standby] = b.startServices(b.standby, 230)
	b.handOver()
	b.finishAll()
}
