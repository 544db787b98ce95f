package tests

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// pairBed is a bed with two hosts in the balancer's place, and a link between them that crosses the
// wiring too. The bed's own daemon and balancer are those of the active one.
type pairBed struct {
	*bed
	active, standby *pairHost
	linkPrefix      string // which a host's number follows
	timeout         time.Duration
}

type pairHost struct {
	number int
	ns     *lab.Namespace
	daemon *lab.Daemon
	ports  []string // the wiring's, for front, back and the link
	// more is added to its configuration, and key is what its key file holds.
	more, key string
}

const pairKey = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f\n"

var movingAddresses = map[string]string{"front": "10.0.1.1/24", "back": "10.0.2.1/24"}

func (h *pairHost) linkPort() string { return h.ports[2] }

// newPairBed has neither host hold the addresses yet.
func newPairBed(t *testing.T, amfs int) *pairBed {
	b := &pairBed{bed: newBed(t, amfs), linkPrefix: "10.0.3.", timeout: pairTimeout}
	b.active = &pairHost{number: 1, ns: b.balancer, daemon: b.daemon, ports: []string{"front", "back", "link"}, key: pairKey}
	b.standby = &pairHost{number: 2, ns: b.lab.Namespace(), ports: []string{"front2", "back2", "link2"}, key: pairKey}
	b.standby.daemon = b.lab.Daemon(b.standby.ns, built("ngaplb"))
	b.run(b.balancer, "ip addr flush dev front", "ip addr flush dev back")
	b.balancer.Up("front", "10.0.1.101/24")
	b.balancer.Up("back", "10.0.2.101/24")
	b.plugAs("front2", b.standby.ns, "front", "access", "10.0.1.102/24")
	b.plugAs("back2", b.standby.ns, "back", "core", "10.0.2.102/24")
	for _, h := range b.hosts() {
		b.plugAs(h.linkPort(), h.ns, "pair", "between", fmt.Sprintf("10.0.3.%d/24", h.number), fmt.Sprintf("fd00:3::%d/64", h.number))
	}
	b.must(b.lab.Err)
	t.Cleanup(func() {
		if t.Failed() {
			s, _ := b.standby.daemon.Status()
			log := b.standby.daemon.Log()
			t.Logf("the standby: %+v %+v\n%s", s.Pair, s.Warnings, log[max(len(log)-2500, 0):])
			s, _ = b.active.daemon.Status()
			t.Logf("the active host: %+v", s.Pair)
		}
	})
	return b
}

func (b *pairBed) hosts() []*pairHost { return []*pairHost{b.active, b.standby} }

// pairTimeout outlasts the stalls of a machine that runs both hosts, their peers and other tests.
const pairTimeout = slack * 500 * time.Millisecond

// pairing is the part of a host's configuration that is about the pair.
func (b *pairBed) pairing(h *pairHost) string {
	keyFile := filepath.Join(h.daemon.Dir, "pair.key")
	b.must(os.WriteFile(keyFile, []byte(h.key), 0o600))
	return fmt.Sprintf("source: [10.0.2.1]\npair: {local: '%s%d', peer: '%s%d', key_file: %s, timeout: %v}\n%s\n",
		b.linkPrefix, h.number, b.linkPrefix, 3-h.number, keyFile, b.timeout, h.more)
}

func (b *pairBed) boot(h *pairHost) {
	b.Helper()
	b.must(h.daemon.Configure(b.config + b.pairing(h)))
	b.must(h.daemon.Start(b.Context()))
}

// startPair starts all with the addresses on the active host, and waits until the pair is in sync.
func (b *pairBed) startPair(gnbs int) {
	b.Helper()
	b.give(b.active)
	b.boot(b.standby)
	b.start(b.pairing(b.active), gnbs)
	b.awaitSync()
}

func newCarrierPair(t *testing.T, more string) *pairBed {
	b := newPairBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	b.active.more, b.standby.more = more, more
	b.startPair(3)
	return b
}

func (b *pairBed) changeAddress(h *pairHost, device string, change func(netlink.Link, *netlink.Addr) error) {
	b.Helper()
	b.must(h.ns.Do(func() error {
		link, errLink := netlink.LinkByName(device)
		addr, errAddr := netlink.ParseAddr(movingAddresses[device])
		if err := errors.Join(errLink, errAddr); err != nil {
			return err
		}
		return change(link, addr)
	}))
}

func (b *pairBed) give(h *pairHost) {
	b.Helper()
	for device := range movingAddresses { // in either order
		b.changeAddress(h, device, netlink.AddrAdd)
	}
}

func (b *pairBed) takeFrom(h *pairHost) {
	b.Helper()
	for device := range movingAddresses {
		b.changeAddress(h, device, netlink.AddrDel)
	}
}

func (b *pairBed) setPorts(set func(netlink.Link) error, ports ...string) {
	b.Helper()
	b.must(b.wiring.Do(func() (err error) {
		for _, port := range ports {
			link, errLink := netlink.LinkByName(port)
			if errLink != nil {
				return errLink
			}
			err = errors.Join(err, set(link))
		}
		return err
	}))
}

// swapRoles only changes which host the test means by each.
func (b *pairBed) swapRoles() {
	b.active, b.standby = b.standby, b.active
	b.balancer, b.daemon = b.active.ns, b.active.daemon
}

// cutPower takes a host's links down, and then its memory.
func (b *pairBed) cutPower(h *pairHost) {
	b.Helper()
	b.setPorts(netlink.LinkSetDown, h.ports...)
	h.daemon.Stop(syscall.SIGKILL)
	if slack > 1 {
		b.must(h.ns.Do(h.zeroMemory))
		return
	}
	b.must(h.ns.Do(func() error { return bpf.Remove(h.daemon.StateDir()) }))
	b.must(os.RemoveAll(h.daemon.StateDir()))
}

// zeroMemory leaves only the programs' code, since under load an emulated CPU takes most of a minute
// to verify that again.
func (h *pairHost) zeroMemory() error {
	tables, err := bpf.OpenTables(h.daemon.StateDir())
	if err != nil {
		return err
	}
	defer tables.Close()
	for _, device := range tables.Attached() {
		err = errors.Join(err, tables.Detach(device))
	}
	for _, region := range tables.Regions {
		clear(region)
	}
	clear(tables.Pair.Rings)
	*tables.Pair.Pair, *tables.Shortcuts = bpf.Pair{}, bpf.Shortcuts{}
	return errors.Join(err, os.RemoveAll(filepath.Join(h.daemon.StateDir(), "pool.json")))
}

// failOver cuts the active host's power, and gives the other the addresses.
func (b *pairBed) failOver() {
	b.Helper()
	b.cutPower(b.active)
	b.takeFrom(b.active)
	b.swapRoles()
	b.give(b.active)
	b.awaitServing(b.active)
}

// rejoin gives the standby its power back.
func (b *pairBed) rejoin() {
	b.Helper()
	b.setPorts(netlink.LinkSetUp, b.standby.ports...)
	b.boot(b.standby)
	b.awaitSync()
}

func (b *pairBed) statusOf(h *pairHost) api.Status {
	b.Helper()
	s, err := h.daemon.Status()
	b.must(err)
	return s
}

func (b *pairBed) pairOf(h *pairHost) *api.Pair { b.Helper(); return b.statusOf(h).Pair }

func (b *pairBed) awaitServing(h *pairHost) {
	b.Helper()
	b.until("a host serves every gNB", func() bool { p := b.pairOf(h); return p.Serving && p.GNBsInDoubt == 0 })
}

func (b *pairBed) awaitState(h *pairHost, state api.PairState) {
	b.Helper()
	b.until(fmt.Sprintf("host %d is %s", h.number, state), func() bool { return b.pairOf(h).State == state })
}

func (b *pairBed) awaitSync() {
	b.Helper()
	b.until("both hosts are in sync, and know their roles", func() bool {
		active, standby := b.pairOf(b.active), b.pairOf(b.standby)
		hasRoles := active.Role == api.RoleActive && active.Serving && standby.Role == api.RoleStandby && active.PeerRole == api.RoleStandby
		return hasRoles && active.State == api.InSync && standby.State == api.InSync
	})
}

// warning is the first of a kind, or is empty.
func (b *pairBed) warning(h *pairHost, kind api.WarningKind) string {
	for _, w := range b.statusOf(h).Warnings {
		if w.Kind == kind {
			return w.Problem
		}
	}
	return ""
}

func (b *pairBed) awaitWarning(h *pairHost, kind api.WarningKind, text string) {
	b.Helper()
	b.until(fmt.Sprintf("host %d warns of %s: %s", h.number, kind, text), func() bool {
		return !all(b.statusOf(h).Warnings, func(w api.Warning) bool { return w.Kind != kind || !strings.Contains(w.Problem, text) })
	})
}

// startCarrier starts the carrier mix, whichever host serves.
func (b *pairBed) startCarrier(ues int) *sim.Load {
	load := &sim.Load{Mix: sim.CarrierMix}
	b.Do(func() { load.StartAcross(b.gnbs, ues) })
	return load
}

// finishPair is finishCarrier, and then checks that no back association was made anew either, and that
// the copy has emptied too.
func (b *pairBed) finishPair(load *sim.Load) {
	b.Helper()
	b.finishCarrier(load)
	b.until("the copy is empty", func() bool { return b.pairOf(b.standby).UEs == 0 })
	b.expectNoAMFLost()
	b.Logf("%d messages delivered, each once and in order", b.Delivered)
}

func (b *pairBed) expectNoAMFLost() {
	b.Helper()
	for _, h := range b.hosts() {
		if log := h.daemon.Log(); strings.Contains(log, "association lost") || strings.Contains(log, "AMF is down") {
			b.Errorf("host %d lost a back association:\n%s", h.number, log)
		}
	}
}
