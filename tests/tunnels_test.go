//go:build guest

package tests

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// esp is a pair of security associations between the balancer and a peer, and their policies.
type esp struct {
	peer     *lab.Namespace
	own, far string // the ends of the associations
	mode     string
	inner    [2]string // what the policies select, if not the ends
	protocol string    // and "proto sctp", say
	ownPort  bool      // and the NGAP port, at the balancer's end
	ifID     string    // "if_id 7", say
}

func (b *bed) addStates(e esp) {
	keys := fmt.Sprintf("enc cbc(aes) 0x%s auth hmac(sha256) 0x%s", strings.Repeat("ab", 16), strings.Repeat("cd", 32))
	for _, ns := range []*lab.Namespace{b.balancer, e.peer} {
		b.run(ns, fmt.Sprintf("ip xfrm state add src %s dst %s proto esp spi 256 mode %s %s %s", e.own, e.far, e.mode, keys, e.ifID),
			fmt.Sprintf("ip xfrm state add src %s dst %s proto esp spi 257 mode %s %s %s", e.far, e.own, e.mode, keys, e.ifID))
	}
}

func (b *bed) addPolicies(e esp, ns *lab.Namespace) {
	if e.inner[0] == "" {
		e.inner = [2]string{e.own, e.far}
	}
	down, up, fromPort, toPort := "out", "in", "", ""
	if ns != b.balancer {
		down, up = up, down
	}
	if e.ownPort {
		fromPort, toPort = "sport 38412", "dport 38412"
	}
	const policy = "ip xfrm policy add src %s dst %s %s %s dir %s %s tmpl src %s dst %s proto esp mode %s"
	b.run(ns, fmt.Sprintf(policy, e.inner[0], e.inner[1], e.protocol, fromPort, down, e.ifID, e.own, e.far, e.mode),
		fmt.Sprintf(policy, e.inner[1], e.inner[0], e.protocol, toPort, up, e.ifID, e.far, e.own, e.mode))
}

func (b *bed) encrypt(e esp) {
	b.addStates(e)
	b.addPolicies(e, b.balancer)
	b.addPolicies(e, e.peer)
}

func (c *census) esp() int64 { return c[unix.IPPROTO_ESP].Load() }

func (b *bed) expectOnlyESP(wire *census) {
	b.Helper()
	if wire.sctp() > 0 || wire.esp() < 100 {
		b.Errorf("the wire had %d packets of SCTP, and %d of ESP", wire.sctp(), wire.esp())
	}
}

func (b *bed) talkInESP(e esp, more, reason string) {
	b.Helper()
	b.allowNative()
	b.encrypt(e)
	wire := b.capture("front", true)
	b.start(more, 1)
	b.talkThroughStack(toGNB, reason)
	b.awaitWay(toFirstAMF, api.ByXDP, "back")
	b.expectOnlyESP(wire)
	b.expectNoWarning()
}

const covered = "an IPsec policy covers it"

func TestHostWithIPsec(t *testing.T) {
	for _, mode := range []string{"tunnel", "transport"} {
		for _, xdp := range []string{"generic", "native"} {
			t.Run(mode+"-"+xdp, func(t *testing.T) {
				b := newBed(t, 1)
				b.talkInESP(esp{peer: b.ran, own: "10.0.1.1", far: "10.0.1.2", mode: mode}, "xdp_mode: "+xdp, covered)
			})
		}
	}
}

func TestHostWithESPForOnePortOfASecondaryAddress(t *testing.T) {
	for name, c := range map[string]struct{ listen, ran, mode string }{
		"IPv4": {"10.0.1.100/24", "10.0.1.2", "tunnel"}, "IPv6": {"fd00:1::100/64", "fd00:1::2", "transport"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			b.balancer.Up("front", c.listen)
			listen, _, _ := strings.Cut(c.listen, "/")
			b.useAddresses(listen, c.ran, "10.0.2.11")
			b.talkInESP(esp{peer: b.ran, own: listen, far: c.ran, mode: c.mode, protocol: "proto sctp", ownPort: true}, "", covered)
		})
	}
}

func TestHostWithAnXfrmInterface(t *testing.T) {
	b := newBed(t, 1)
	for ns, address := range map[*lab.Namespace]string{b.balancer: "10.0.8.1/24", b.ran: "10.0.8.2/24"} {
		b.run(ns, "ip link add xfrm7 type xfrm dev lo if_id 7")
		ns.Up("xfrm7", address)
	}
	b.useAddresses("10.0.8.1", "10.0.8.2", "10.0.2.11")
	b.talkInESP(esp{peer: b.ran, own: "10.0.1.1", far: "10.0.1.2", mode: "tunnel", inner: [2]string{"0.0.0.0/0", "0.0.0.0/0"}, ifID: "if_id 7"},
		"", "xfrm7 is not an Ethernet device")
}

// One AMF's side is encrypted while all is under load. The other AMF's UEs stay in the kernel.
func TestHostWhoseESPComesLater(t *testing.T) {
	b := newBed(t, 2)
	b.start("timers: {failure_detection: 20s}", 1)
	load, e := b.load(5), esp{peer: b.cores[0], own: "10.0.2.1", far: "10.0.2.11", mode: "transport", protocol: "proto sctp"}
	b.progress(load, 20)
	b.encrypt(e)
	b.progress(load, 5) // what was on its way has arrived
	wire := b.capture("amf0", true)
	b.progress(load, 60)
	b.finish(load)
	b.awaitWay(toFirstAMF, api.ByStack, covered)
	b.awaitWay(toSecondAMF, api.ByXDP, "back")
	b.ctl("amf drain amf0")
	b.talkInXDP(20)

	b.daemon.Stop(syscall.SIGKILL)
	b.run(b.balancer, built("ngaplb")+" cleanup --config "+b.daemon.ConfigPath())
	b.wait("the AMF has its ABORT", func() bool { return len(b.amfs[0].Links) == 0 })
	b.expectOnlyESP(wire)
}

func (b *bed) addWireGuard() {
	ends := []struct {
		ns  *lab.Namespace
		far string
		key *ecdh.PrivateKey
	}{{ns: b.balancer, far: "10.0.1.2"}, {ns: b.ran, far: "10.0.1.1"}}
	for i := range ends {
		ends[i].key, _ = ecdh.X25519().GenerateKey(rand.Reader)
	}
	for i, end := range ends {
		file := filepath.Join(b.TempDir(), "key")
		b.must(os.WriteFile(file, []byte(base64.StdEncoding.EncodeToString(end.key.Bytes())), 0o600))
		b.run(end.ns, "ip link add tun0 type wireguard", fmt.Sprintf("wg set tun0 listen-port 51820 private-key %s peer %s endpoint %s:51820 allowed-ips 0.0.0.0/0",
			file, base64.StdEncoding.EncodeToString(ends[1-i].key.PublicKey().Bytes()), end.far))
	}
}

func (b *bed) addGRE() {
	b.run(b.balancer, "ip link add tun0 type gre local 10.0.1.1 remote 10.0.1.2")
	b.run(b.ran, "ip link add tun0 type gre local 10.0.1.2 remote 10.0.1.1")
}

func TestHostWithATunnel(t *testing.T) {
	for kind, add := range map[string]func(*bed){"WireGuard": (*bed).addWireGuard, "GRE": (*bed).addGRE} {
		for where, listen := range map[string]string{"on": "10.0.8.1", "behind": "10.0.7.7"} {
			t.Run(where+"-"+kind, func(t *testing.T) {
				b := newBed(t, 1)
				add(b)
				b.balancer.Up("tun0", "10.0.8.1/24")
				b.balancer.Up("front", "10.0.7.7/32")
				b.ran.Up("tun0", "10.0.8.2/24")
				b.run(b.ran, "ip route add 10.0.7.7 via 10.0.8.1")
				b.useAddresses(listen, "10.0.8.2", "10.0.2.11")
				wire := b.capture("front", true)
				b.start("", 1)
				b.talkThroughStack(toGNB, "tun0 is not an Ethernet device")
				if wire.sctp() > 0 {
					t.Errorf("%d packets went beside the tunnel", wire.sctp())
				}
				b.expectNoWarning()
			})
		}
	}
}

func TestHostWithVRFs(t *testing.T) {
	b := newBed(t, 1)
	astray := b.withDecoy()
	b.run(b.balancer, "ip link add ran up type vrf table 10", "ip link add core up type vrf table 11", "ip link set back master core")
	b.start("source: 10.0.2.1\ntimers: {failure_detection: 20s}", 1)
	b.talk()

	// The gNBs' device joins a VRF while all is under load.
	load := b.load(2)
	b.run(b.balancer, "ip link set front master ran")
	b.progress(load, 20)
	b.finish(load)
	before := astray.sctp() // the device was down for a moment
	b.addGNB()
	b.awaitPool()
	b.talk()
	b.talkWithoutLoss()
	if astray.sctp() > before {
		t.Errorf("%d packets left the VRFs", astray.sctp()-before)
	}
	b.expectNoWarning()
}

func TestHostWithItsAMFOnLoopback(t *testing.T) {
	b := newBed(t, 1)
	b.cores[0] = b.balancer
	b.amfAddrs[0][0] = netip.MustParseAddr("127.0.0.5")
	b.config = "listen: 10.0.1.1\namfs: [{name: amf0, address: 127.0.0.5}]\n"
	b.start("", 1)
	b.awaitWay(toFirstAMF, api.ByStack, "the peer is on this host")
	b.talk()
	ues := b.attach(b.gnbs[0], 3, sim.Access{})
	b.killAndRestart()
	b.echo(ues, 66)
}
