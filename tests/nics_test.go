//go:build guest

package tests

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"ngaplb/ctrl/api"
	"ngaplb/sim/lab"
)

// The NICs of scripts/guest. Each hub is a cable, whose port 0 is the far end.
const (
	frontHub = iota // virtio, with two ports besides
	backHub         // virtio
	plainHub        // e1000e, which has no native XDP
)

// takeNIC moves one into a namespace. It comes back when an earlier test's namespace has gone.
func (b *bed) takeNIC(hub, port int, ns *lab.Namespace, name string) {
	b.Helper()
	var nic netlink.Link
	b.until("the NIC is free", func() bool {
		links, _ := netlink.LinkList()
		at := slices.IndexFunc(links, func(l netlink.Link) bool {
			return l.Attrs().PermHWAddr.String() == fmt.Sprintf("52:54:00:00:%02x:%02x", hub, port)
		})
		if at >= 0 {
			nic = links[at]
		}
		return at >= 0
	})
	var target netns.NsHandle
	b.must(ns.Do(func() (err error) { target, err = netns.Get(); return err }))
	defer func() { _ = target.Close() }()
	b.must(netlink.LinkSetName(nic, "moving"))
	b.must(netlink.LinkSetNsFd(nic, int(target)))
	b.run(ns, "ip link set moving name "+name)
}

// recable takes a veth of the balancer away, and puts a hub's far end on its bridge.
func (b *bed) recable(device, bridge string, hub int) {
	b.run(b.balancer, "ip link del "+device)
	b.takeNIC(hub, 0, b.wiring, device)
	b.wiring.Bridge(bridge, device)
}

func (b *bed) useNIC(device, bridge string, hub int, address string) {
	b.recable(device, bridge, hub)
	b.takeNIC(hub, 1, b.balancer, device)
	b.balancer.Up(device, address)
}

func (b *bed) expectModes(back, front string) {
	b.Helper()
	if got := b.status().Interfaces; !slices.Equal(got, []api.Interface{{Name: "back", Mode: back}, {Name: "front", Mode: front}}) {
		b.Errorf("the interfaces are %v", got)
	}
}

var redirected = regexp.MustCompile(`xdp_redirects: [1-9]\d\d`)

// awaitRedirects waits until these NICs' drivers have redirected hundreds of frames, and none is
// blamed. A stalled machine can spoil a trial, which a reload has repeated.
func (b *bed) awaitRedirects(nics ...string) {
	b.Helper()
	b.until("native XDP sends", func() bool {
		b.ctl("reload")
		b.talkWithoutLoss()
		return len(b.status().Warnings) == 0 && all(nics, func(nic string) bool { return redirected.MatchString(b.run(b.balancer, "ethtool -S "+nic)) })
	})
}

func TestHostWithVirtioNICs(t *testing.T) {
	b := newBed(t, 1)
	b.useNIC("front", "access", frontHub, "10.0.1.1/24")
	b.useNIC("back", "core", backHub, "10.0.2.1/24")
	b.start("", 1)
	b.expectModes("native", "native")
	b.talk()
	b.awaitRedirects("front", "back")
}

func TestHostWithANativeBondOfNICs(t *testing.T) {
	for mode, hub := range map[string]int{"native": backHub, "generic": plainHub} {
		t.Run("toward-"+mode, func(t *testing.T) {
			b := newBed(t, 1)
			b.recable("front", "access", frontHub)
			b.run(b.balancer, "ip link add front type bond mode active-backup miimon 100")
			for port, leg := range []string{"leg0", "leg1"} {
				b.takeNIC(frontHub, 1+port, b.balancer, leg)
				b.run(b.balancer, "ip link set "+leg+" master front")
			}
			b.balancer.Up("front", "10.0.1.1/24")
			b.useNIC("back", "core", hub, "10.0.2.1/24")
			b.start("", 1)
			b.expectModes(mode, "native")
			b.talk()
			b.talkWithoutLoss()
			b.run(b.balancer, "ip link set leg0 down")
			b.talk()
			if mode == "native" {
				b.awaitRedirects("leg1", "back")
			} else {
				b.talkWithoutLoss()
				b.expectNoWarning()
			}
		})
	}
}

// The kernel refuses XDP on a device below one that has it.
func TestHostThatComesToNeedAVLANsParent(t *testing.T) {
	b := newBed(t, 1)
	b.run(b.wiring, "ip link set ran master core")
	b.run(b.balancer, "ip link del front", "ip link add link back name back.7 up type vlan id 7", "ip addr add 10.0.1.1/24 dev back.7")
	b.run(b.ran, "ip addr flush dev eth0", "ip link add link eth0 name eth0.7 up type vlan id 7", "ip addr add 10.0.1.2/24 dev eth0.7")
	b.config = "listen: 10.0.1.1\namfs: []\n"
	b.start("", 0)
	b.ctl(fmt.Sprint("amf add amf0 ", netip.AddrPortFrom(lab.AMFAddr(0), b.listen.Port())))
	b.addGNB()
	b.talk()
	b.talkWithoutLoss()
	if got := b.status().Interfaces; len(got) != 2 {
		t.Errorf("attached to %v", got)
	}
	b.expectNoWarning()
}
