//go:build guest

package tests

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
)

// addSecondPaths is for a bed with one AMF, before start.
func (b *bed) addSecondPaths() {
	b.plugAs("front2", b.balancer, "front2", "access2", "10.1.1.1/24")
	b.plugAs("back2", b.balancer, "back2", "core2", "10.1.2.1/24")
	b.plug(b.ran, "eth1", "access2", "10.1.1.2/24")
	b.plug(b.cores[0], "eth1", "core2", "10.1.2.11/24")
	b.ranAddrs = append(b.ranAddrs, netip.MustParseAddr("10.1.1.2"))
	b.amfAddrs[0] = append(b.amfAddrs[0], netip.MustParseAddr("10.1.2.11"))
	b.config = "listen: [10.0.1.1, 10.1.1.1]\namfs: [{name: amf0, address: [10.0.2.11, 10.1.2.11]}]\n"
}

func TestMultihomingFailsOverAndReturns(t *testing.T) {
	b := newBed(t, 1)
	b.addSecondPaths()
	b.start("", 1)

	livePaths := func(index int) func() bool {
		return func() bool {
			for _, a := range b.associations(b.gnbs[0]) {
				if len(a.Paths) != 2 || !a.Paths[index].Live || a.Paths[1].State != "active" {
					return false
				}
			}
			return true
		}
	}
	b.until("both paths are confirmed", livePaths(0))
	load := b.load(10)
	b.progress(load, 20)
	awaitMove := func(path int) {
		b.until("the live paths have moved", livePaths(path))
		b.awaitStretchInXDP(load, 30)
	}
	mendRAN, mendCore := b.cut("ran"), b.cut("amf0")
	awaitMove(1)
	mendRAN()
	mendCore()
	awaitMove(0)
	b.finish(load)
}

func TestRecoveryOfOneLossWhileAPathIsDown(t *testing.T) {
	for dead, working := range map[string]string{"front": "front2", "front2": "front"} {
		t.Run(dead, func(t *testing.T) {
			b := newBed(t, 1)
			b.addSecondPaths()
			b.start("", 1)
			b.until("both paths are confirmed", func() bool { return b.front().Paths[1].State == "active" })
			b.cut(dead)
			b.drop(working, "sctp chunk data exists numgen inc mod 1000000 0 counter")
			b.page()
			b.awaitPaging()
			if rules := b.run(b.wiring, "nft list table netdev "+working); !strings.Contains(rules, "packets 1 ") {
				t.Error("nothing was lost:", rules)
			}
		})
	}
}

func TestRecoveryByABackupThatComesUpLate(t *testing.T) {
	b := newBed(t, 1)
	b.addSecondPaths()
	mend := b.cut("front2")
	b.start("", 1)
	ue := b.attach(b.gnbs[0], 1, sim.Access{})[0]
	b.cut("front")
	b.pageOften(8)
	cutAt := time.Now()
	b.until("two seconds have passed", func() bool { return time.Since(cutAt) > 2*time.Second })
	if paths := b.front().Paths; paths[1].State != "unconfirmed" {
		t.Fatalf("%+v", paths)
	}
	mend()
	b.until("the gNB, which goes on talking, has them all", func() (has bool) {
		b.Do(func() {
			ue.Send(ngap.UplinkNASTransport.Request(), 66, sim.Step{})
			has = len(b.gnbs[0].Inbox) == 8
		})
		return has
	})
	b.awaitWarning(api.WarnPathDown, "10.0.1.2")
	b.echo([]*sim.UE{ue}, 66)
}

// The gNB has one address, behind a router to which the balancer has two links.
func TestRecoveryWhenTheFirstOwnLinkFails(t *testing.T) {
	b := newBed(t, 1)
	router := b.routeRAN()
	b.plug(b.balancer, "front2", "access2", "10.1.1.1/24")
	b.plug(router, "near2", "access2", "10.1.1.254/24")
	b.run(b.balancer, "ip route add 10.0.9.0/24 via 10.0.1.254 metric 1", "ip route add 10.0.9.0/24 via 10.1.1.254 metric 2")
	b.config = strings.Replace(b.config, "10.0.1.1", "10.0.1.1, 10.1.1.1", 1)
	b.start("sctp: {heartbeat: 1s}", 1)
	ues := b.attach(b.gnbs[0], 1, sim.Access{})
	sendsFrom := func(local string) func() bool {
		return func() bool {
			path := b.front().Paths[0]
			return path.Local.Addr().String() == local && path.State == "active" && path.Way == api.ByXDP
		}
	}

	b.run(b.balancer, "ip link set front down")
	b.until("the idle association has left the link", sendsFrom("10.1.1.1"))
	b.echo(ues, 66)
	b.killAndRestart()
	b.run(b.balancer, "ip link set front up", "ip route add 10.0.9.0/24 via 10.0.1.254 metric 1")
	b.until("it is back", sendsFrom("10.0.1.1"))
	b.echo(ues, 66)
	b.expectNoWarning()
}
