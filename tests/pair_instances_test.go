package tests

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"ngaplb/sim"
)

func TestPairIsOneInstanceThroughATakeover(t *testing.T) {
	b := newPairBed(t, 2)
	b.amfs[1].Profile.GUAMIs[0].Set = 2
	keyFile := filepath.Join(t.TempDir(), "key")
	b.must(os.WriteFile(keyFile, []byte(pairKey), 0o600))
	members := fmt.Sprintf("instances: {key_file: %s, timeout: %v, members: [{instance: 1, address: 10.0.2.1}, {instance: 2, address: 10.0.2.2}]}\n", keyFile, unhurried)
	b.active.more, b.standby.more = "instance: 1\n"+members, "instance: 1\n"+members
	b.startPair(2)

	eastHost := b.lab.Namespace()
	b.plug(eastHost, "front", "access", "10.0.1.3/24")
	b.plug(eastHost, "back", "core", "10.0.2.2/24")
	east := b.lab.Daemon(eastHost, built("ngaplb"))
	b.must(east.Configure("instance: 2\nlisten: 10.0.1.3\namfs: [10.0.2.11, 10.0.2.12]\n" + members))
	b.must(east.Start(t.Context()))
	b.listen = netip.MustParseAddrPort("10.0.1.3:38412")
	eastern := b.addGNB()
	b.wait("every AMF has every gNB", func() bool { return all(b.amfs, func(a *sim.AMF) bool { return len(a.Links) == 3 }) })
	b.Do(func() {
		for _, g := range b.gnbs {
			g.TakesNewID = true
		}
	})

	ues := b.attach(b.gnbs[0], 50, sim.Access{})
	load := b.startCarrier(60 / slack)
	for _, to := range []*sim.GNB{eastern, b.gnbs[1]} {
		b.progress(load, 50/slack)
		b.Do(func() {
			for _, ue := range ues {
				ue.PathSwitch(to)
			}
		})
		b.failOver()
		b.awaitSwitches(ues, to)
		b.rejoin()
	}
	b.Do(func() {
		for _, ue := range ues {
			ue.Release()
		}
	})
	b.finishPair(load)
	// A cut may take the Report of a UE whose life ends before the east asks. The east releases that leg,
	// and the simulated gNB does not answer for one that it has handed on.
	b.until("the other instance has only the legs that it has released", func() bool {
		s, _ := east.Status()
		return s.GNBs == 1 && s.UEs == b.countClosing(east) && uint64(s.UEs) == s.Releases["path_switch_lost"]
	})
}
