package tests

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

func (b *bed) listenOn(value string) { b.config = strings.Replace(b.config, "[10.0.1.1]", value, 1) }

func (b *bed) expectListen(want string) {
	b.Helper()
	if got := fmt.Sprint(b.status().Listen); got != want {
		b.Errorf("it listens on %s, not on %s", got, want)
	}
}

// expectCommand runs a command on the daemon's configuration.
func (b *bed) expectCommand(command string, wantCode int, words ...string) {
	b.Helper()
	out, code := b.exec(b.balancer, built("ngaplb"), command, "--config", b.daemon.ConfigPath())
	if code != wantCode || !all(words, func(w string) bool { return strings.Contains(out, w) }) {
		b.Errorf("%s gives %d, and should give %d and %q:\n%s", command, code, wantCode, words, out)
	}
}

// The gNB has no route to the second address.
func TestListenOnAWildcard(t *testing.T) {
	b := newBed(t, 1)
	b.listenOn("0.0.0.0")
	b.start("allow_gnbs: []", 1)
	b.expectListen("[10.0.1.1:38412 10.0.2.1:38412]")
	b.talkInXDP(20)
	b.expectNoWarning()

	const addresses, allowsAll = "[10.0.1.1 10.0.2.1]", "allow_gnbs: is empty"
	b.expectCommand("check", 0, addresses, allowsAll)
	b.expectCommand("doctor", 0, addresses, allowsAll)
	if log := b.daemon.Log(); !strings.Contains(log, addresses) || !strings.Contains(log, allowsAll) {
		t.Error(log)
	}

	ues := b.attach(b.gnbs[0], 1, sim.Access{})
	b.daemon.Stop(syscall.SIGTERM)
	b.run(b.balancer, "ip link set front down")
	b.must(b.daemon.Start(b.Context()))
	b.run(b.balancer, "ip link set front up")
	b.expectListen("[10.0.2.1:38412 10.0.1.1:38412]")
	b.echo(ues, 66)
}

func TestListenOnAnInterfaceThatGainsAnAddress(t *testing.T) {
	b := newBed(t, 1)
	b.listenOn("{dev: front}")
	b.start("source: back", 1)
	ues := b.attach(b.gnbs[0], 1, sim.Access{})

	b.run(b.balancer, "ip address add 10.0.1.7/24 dev front", "ip address add 10.0.2.7/24 dev back")
	b.awaitWarning(api.WarnHost, "stands for [10.0.2.7]")
	b.ctl("reload")
	b.expectListen("[10.0.1.1:38412 [fd00:1::1]:38412]")
	if s := b.status(); s.Health != api.Degraded || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0].Problem, "stands for [10.0.1.7]") {
		t.Errorf("health is %s: %v", s.Health, s.Warnings)
	}
	b.echo(ues, 66)

	b.killAndRestart()
	b.expectListen("[10.0.1.1:38412 10.0.1.7:38412 [fd00:1::1]:38412]")
	b.echo(ues, 66)
	b.listen = netip.MustParseAddrPort("10.0.1.7:38412")
	b.attach(b.addGNB(), 1, sim.Access{})
	b.expectNoWarning()
}

func TestListenThatDoesNotFitTheHost(t *testing.T) {
	b := newBed(t, 0)
	b.run(b.balancer, "ip address add 10.0.1.7/24 dev front")
	for listen, words := range map[string]string{"n2": "this host has no interface n2", "[0.0.0.0, ::]": "4 addresses at most"} {
		b.must(b.daemon.Configure("amfs: []\nlisten: " + listen))
		b.expectCommand("check", 0, "warning", words)
		b.expectCommand("doctor", 1, words)
		b.expectCommand("run", 1, words)
	}
}
