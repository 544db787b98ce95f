//go:build guest

package tests

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

const (
	peerProgram = "peer-kernel"
	// slack stretches the time that an emulated CPU needs.
	slack    = 4
	patience = time.Minute
)

// tshark is too slow in the guest, so scripts/test checks these afterwards.
func (b *bed) capturePath() string {
	return filepath.Join(os.Getenv("NGAPLB_CAPTURES"), strings.ReplaceAll(b.Name(), "/", "-")+".pcap")
}

func (b *bed) checkCapture(string) {}

func TestReorderingDuplicationAndCorruption(t *testing.T) { underNetem(t, 5) }

func TestFiftyKillsAndAnUpgradeUnderNetem(t *testing.T) { underNetem(t, 50) }

func underNetem(t *testing.T, kills int) {
	b := newBed(t, 2)
	// Linux neither sets nor checks the CRC32c over a veth unless the offload is off.
	for _, ns := range append(b.cores, b.ran) {
		b.run(ns, "ethtool -K eth0 tx off rx off")
	}
	for _, port := range b.ports {
		b.run(b.wiring, "ethtool -K "+port+" tx off rx off")
	}
	b.start("", 2)
	for _, port := range b.ports {
		b.run(b.wiring, "tc qdisc add dev "+port+" root netem delay 2ms reorder 20% duplicate 5% corrupt 2% loss 1%")
	}
	b.killAndUpgrade(kills)
	if s := b.status(); s.Drops["bad_checksum"] == 0 || s.Punts["out_of_order"] == 0 {
		t.Errorf("netem did nothing: %v, %v", s.Drops, s.Punts)
	}
}

// A frame from a peer with the offload must not make a device without it sum the packet again.
func TestOffloadOnOneSideOnly(t *testing.T) {
	b := newBed(t, 1)
	b.run(b.balancer, "ethtool -K back tx off")
	b.start("", 1)
	b.watchWire()
	load := b.load(10)
	b.awaitStretchInXDP(load, 40)
	b.finish(load)
}

// awaitStretchInXDP is for a load so heavy that, on one emulated CPU, only some stretches of it
// stay in the kernel.
func (b *bed) awaitStretchInXDP(load *sim.Load, lives int) {
	b.Helper()
	b.until("a stretch of the load stays in XDP", func() bool {
		before := b.status().Messages
		b.progress(load, lives)
		return b.status().Messages.Since(before).XDPShare() > leastXDPShare
	})
}

func TestVLANs(t *testing.T) {
	for _, mode := range []string{"auto", "native"} {
		t.Run(mode, func(t *testing.T) {
			b := newBed(t, 2)
			b.allowNative()
			// The gNBs are tagged on the device that the AMFs use untagged.
			b.run(b.wiring, "ip link set ran master core")
			b.run(b.balancer, "ip link del front", "ip link add link back name back.7 up type vlan id 7", "ip addr add 10.0.1.1/24 dev back.7")
			b.run(b.ran, "ip addr flush dev eth0", "ip link add link eth0 name eth0.7 up type vlan id 7", "ip addr add 10.0.1.2/24 dev eth0.7")
			b.start("xdp_mode: "+mode, 2)
			b.talkInXDP(40)
		})
	}
}

func TestTwentyUnreachableAddressesDoNoHarm(t *testing.T) {
	b := newBed(t, 1)
	b.balancer.Gateway(lab.RANAddr)
	for i := range 20 {
		addr := netip.AddrFrom4([4]byte{172, byte(17 + i%14), byte(i / 14), 1})
		b.ran.Up("lo", addr.String()+"/32")
		b.ranAddrs = append(b.ranAddrs, addr)
	}
	b.run(b.ran, "nft add table ip t", "nft add chain ip t in { type filter hook input priority 0 ; }", "nft add rule ip t in ip daddr 172.16.0.0/12 drop")
	b.start("", 2)
	var first []api.SCTPPath
	b.until("it has tried more addresses than it has paths", func() bool {
		paths := b.associations(b.gnbs[0])[0].Paths
		if first == nil {
			first = paths
		}
		return len(paths) == 4 && paths[3].Peer != first[3].Peer
	})
	b.talkInXDP(40)
}

func TestHostSCTPIsLeftAlone(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	// A client on the balancer's own host, to the same AMF and port that ngaplb uses.
	own := b.NewGNB(99)
	own.Direct = true
	stack := b.peer(b.balancer, "nodelay", netip.MustParseAddr("10.0.2.1"))
	b.Do(func() { own.Connect(stack, netip.AddrPortFrom(lab.AMFAddr(0), lab.Listen.Port())) })
	b.wait("it is set up", func() bool { return own.Ready })
	b.echo(append(b.attach(own, 5, sim.Access{}), b.attach(b.gnbs[0], 5, sim.Access{})...), 66)
}
