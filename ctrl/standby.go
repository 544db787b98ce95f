package ctrl

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
)

// presence is which of the listen addresses the host has. Without any, the daemon is a standby.
type presence struct {
	present, absent []netip.Addr
	dropAt          bpf.Instant // when to give up the gNBs, after the last listen address has gone
}

// flapTime is how long an address may be gone, as in a reconfiguration or with a link that flaps,
// before that is taken for a failover. It is less than VRRP takes to elect another node.
const flapTime = 2500 * time.Millisecond

func (p *presence) startFlapTimer() { p.dropAt = host.Now().Add(flapTime) }

// update takes both slices for its own.
func (p *presence) update(listen, present []netip.Addr) {
	if lostTheLast := len(p.present) > 0 && len(present) == 0; lostTheLast {
		p.startFlapTimer()
	}
	p.present = present
	p.absent = slices.DeleteFunc(listen, func(a netip.Addr) bool { return slices.Contains(present, a) })
}

func (d *daemon) setPresent(survey *host.Survey) {
	d.presence.update(d.config.ListenAddrs(), survey.Present)
	if d.isPaired() {
		d.pair.node.SetAddresses(d.pairAddresses())
	}
	if d.loop.ending == running && d.isServing() {
		d.relay.SetPresent(d.presence.present)
	}
	if absent := d.presence.absent; len(absent) > 0 && !d.isStandbyOfPair() {
		d.warnings.raise("listen", fmt.Sprintf("this host does not have the listen address %v", absent[0]),
			"add it to an interface, or correct `listen`; on a standby this is as it should be")
	} else {
		d.warnings.withdraw("listen")
	}
}

func (d *daemon) isStandbyOfPair() bool { return d.isPaired() && len(d.presence.present) == 0 }

// checkStandby gives the gNBs up once the address is another node's, so that no AMF sees one twice.
// The other host of a pair goes on with them instead.
func (d *daemon) checkStandby(now bpf.Instant) {
	p := &d.presence
	if isDue := p.dropAt != 0 && now >= p.dropAt; !isDue {
		return
	}
	p.dropAt = 0
	if len(p.present) == 0 && !d.isPaired() {
		d.relay.DropAll("the listen address has left this host")
	}
}
