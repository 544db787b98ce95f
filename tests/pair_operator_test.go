package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

// shows runs ngaplb on a host. Its output must match each pattern, in which a space stands for any run of them.
func (b *pairBed) shows(h *pairHost, args string, wantCode int, patterns ...string) string {
	b.Helper()
	out, code := b.exec(h.ns, append([]string{built("ngaplb")}, strings.Fields(args)...)...)
	b.Logf("host %d: %s\n%s", h.number, args, out)
	if code != wantCode {
		b.Errorf("exit code %d, want %d", code, wantCode)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(strings.ReplaceAll(pattern, " ", " +")).MatchString(out) {
			b.Errorf("no %q", pattern)
		}
	}
	return out
}

func (b *pairBed) ctlShows(h *pairHost, args string, patterns ...string) string {
	b.Helper()
	return b.shows(h, "ctl --socket "+h.daemon.Socket()+" "+args, 0, patterns...)
}

func (b *pairBed) doctorShows(h *pairHost, wantCode int, patterns ...string) string {
	b.Helper()
	return b.shows(h, "doctor --config "+h.daemon.ConfigPath(), wantCode, patterns...)
}

// rewrite gives a host its configuration with some text replaced, and tells no daemon.
func (b *pairBed) rewrite(h *pairHost, oldAndNew ...string) {
	b.Helper()
	b.must(h.daemon.Configure(strings.NewReplacer(oldAndNew...).Replace(b.config + b.pairing(h))))
}

func TestPairAsTheOperatorSeesIt(t *testing.T) {
	b := newPairBed(t, 2)
	b.startPair(2)
	ues := b.attach(b.gnbs[0], 5, sim.Access{})
	b.until("the copy has the UEs", func() bool { return b.pairOf(b.standby).UEs == len(ues) })

	b.ctlShows(b.active, "status", "Health: ok", "Pair: active, in_sync", "Other host: 10.0.3.2:38413, standby", `Lag: \S+s, \d+ octets`, "2 of 2 AMFs up")
	b.ctlShows(b.active, "top", "pair active in_sync peer 10.0.3.2", "amf0 up")
	calm := b.ctlShows(b.standby, "status", "Health: standby", "Pair: standby, in_sync", "Copy: 2 gNBs, 5 UEs") +
		b.ctlShows(b.standby, "top", "a copy of 2 gNBs, 5 UEs", "pair standby in_sync") +
		b.ctlShows(b.standby, "amf list", `amf0 \S+ standby`, "dials no AMF") +
		b.ctlShows(b.standby, "amf show amf1", "State: standby") +
		b.doctorShows(b.standby, 0, "ok pair standby, in_sync", "note listen 10.0.1.1 is not on this host", "note source", "note AMFs not tried", "ok pair config")
	if alarm := regexp.MustCompile(`(?i)warning|connecting|AMFs up`).FindString(calm); alarm != "" {
		t.Errorf("a healthy standby says %q", alarm)
	}
	b.doctorShows(b.active, 0, "ok pair link to 10.0.3.2 by pair, MTU 1500", "ok pair.key_file", "ok pair.peer 10.0.3.2:38413 answers", "ok pair config", "ok AMF amf0 up")

	b.checkDoctorCompares()
	b.echo(ues, 66)
	for _, h := range b.hosts() {
		if s := b.statusOf(h); s.Pair.Splits > 0 || len(s.Warnings) > 0 {
			t.Errorf("doctor disturbed host %d: %+v, %+v", h.number, s.Pair, s.Warnings)
		}
	}

	// keepalived must leave the addresses with a host that is merely alone.
	b.standby.daemon.Stop(syscall.SIGINT)
	b.awaitState(b.active, api.Alone)
	b.ctlShows(b.active, "status", "Health: degraded", `Pair: active, alone: \w+`)
	b.checkDoctorWithoutDaemon()
	b.echo(ues, 66)
}

func (b *pairBed) checkDoctorCompares() {
	h := b.standby
	b.rewrite(h, "source:", "timers: {answer_timeout: 9s}\nname: other\nsource:")
	b.doctorShows(h, 0, "warning pair config .* in name, timers.answer_timeout\n")
	b.rewrite(h, "source:", "limits: {gnbs: 50}\nsource:")
	b.doctorShows(h, 1, "failed pair config the other host has tables of another size", "limits.gnbs")
	b.rewrite(h, "[10.0.1.1]", "[10.0.1.9]")
	b.doctorShows(h, 1, "failed pair config the other host listens on 10.0.1.1:38412")

	b.rewrite(h)
	keyFile := filepath.Join(h.daemon.Dir, "pair.key")
	b.must(os.WriteFile(keyFile, []byte(strings.Repeat("ab", 32)), 0o600))
	b.must(os.Chmod(keyFile, 0o644))
	b.doctorShows(h, 1, "warning pair.key_file .* open to others", "failed pair.peer the other host has another key")
	b.must(os.Remove(keyFile))
	b.doctorShows(h, 1, "failed pair.key_file cannot read")
	b.rewrite(h)
}

func (b *pairBed) checkDoctorWithoutDaemon() {
	h := b.standby
	b.doctorShows(h, 0, "none is running", "note AMFs not tried", "ok pair config", "ok interface back")

	b.setPorts(func(port netlink.Link) error { return netlink.LinkSetMTU(port, 1400) }, h.linkPort())
	b.doctorShows(h, 1, "failed pair link it passes small datagrams", "ok pair config")

	b.run(h.ns, "nft add table inet fw", "nft add chain inet fw input { type filter hook input priority 0 ; policy drop ; }")
	b.doctorShows(h, 1, "nft insert rule inet fw input udp dport 38413 accept", "failed pair.peer no answer")
}

func TestDoctorAsAPairIsSetUpOverIPv6(t *testing.T) {
	b := newPairBed(t, 1)
	for _, h := range b.hosts() {
		b.rewrite(h, "10.0.3.", "fd00:3::")
	}
	b.doctorShows(b.standby, 0, `warning pair.peer .* no daemon listens on \[fd00:3::1\]:38413`)
	for _, h := range b.hosts() {
		b.must(h.daemon.Start(t.Context()))
	}
	b.until("the daemons hear each other", func() bool { return b.pairOf(b.standby).PeerRole != "" })
	b.doctorShows(b.standby, 1, "failed pair neither host has the listen address", `ok pair.peer \[fd00:3::1\]:38413 answers`, "ok pair config")
}

func TestDoctorBeforeAPairStarts(t *testing.T) {
	b := newPairBed(t, 1)
	h := b.standby
	b.rewrite(h, "10.0.3.", "10.0.1.10")
	b.doctorShows(h, 0, "warning pair link it shares front with N2")
	b.rewrite(h, "10.0.3.", "10.0.2.10")
	b.doctorShows(h, 0, "warning pair link it shares back with N2")
	b.rewrite(h, "10.0.3.2", "10.0.3.9")
	b.doctorShows(h, 1, "failed pair.local this host does not have the address 10.0.3.9")
	b.rewrite(h, "10.0.3.1", "10.9.9.9")
	b.doctorShows(h, 1, "failed pair link no route from 10.0.3.2 to 10.9.9.9")

	b.rewrite(h, "source:", "instance: 0\ninstances: {key_file: none, members: [{instance: 0, address: 10.0.2.9}]}\nsource:")
	b.doctorShows(h, 1, "note instances.members 10.0.2.9 is not on this host", "failed instances.key_file cannot read")
	b.give(h)
	b.doctorShows(h, 1, "failed instances.members this host does not have the address 10.0.2.9", "AMF amf0")

	b.rewrite(h)
	b.changeAddress(h, "front", netlink.AddrDel)
	b.run(h.ns, "ip link set pair arp off")
	b.doctorShows(h, 1, "warning source this host has 10.0.2.1 but no listen address", "note AMFs not tried", "note pair link .* through the host's stack")
}
