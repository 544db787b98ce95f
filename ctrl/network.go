package ctrl

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
)

// network is what the daemon remembers from one change of the host's network to the next.
type network struct {
	// sources are the source addresses, each with an AMF's port, that back associations have used.
	// They stay, so that a late packet of an old association is still kept from the host.
	sources map[netip.AddrPort]struct{}
	// firewallSeen is the edition of the host's firewall that the paths were last checked against.
	firewallSeen netfilter.Edition
}

const maxSources = 256

func (d *daemon) adoptNetwork() {
	d.network.sources = make(map[netip.AddrPort]struct{})
	for i := range d.memory.Associations {
		if a := &d.memory.Associations[i]; a.State != bpf.StateClosed && a.Side == bpf.SideBack {
			for _, p := range a.Paths {
				if p.State != bpf.PathStateUnused {
					d.network.sources[netip.AddrPortFrom(p.Local.Addr(), a.PeerPort)] = struct{}{}
				}
			}
		}
	}
	d.presence.startFlapTimer() // if the address moved while no daemon ran
	d.followFirewall()
}

func (d *daemon) configureHost() {
	d.host.SetTrafficClass(d.config.SCTP.DSCP.TrafficClass())
	d.host.SetSources(hostnet.Sources{Configured: d.config.SourceAddrs(), Listen: d.config.ListenAddrs()})
	if d.isPaired() {
		d.configurePair()
	}
}

func (d *daemon) hostChanged() {
	d.host.Reroute(d.relay.SCTP.Reroute)
	if d.isPaired() {
		d.routePair()
	}
	errClaim := d.claimServices()
	errAttach := d.attachWhereNeeded()
	if err := errors.Join(errClaim, errAttach); err != nil {
		d.warnings.raise("attach", err.Error(), "mend that, and then run `ngaplb ctl reload`")
	} else {
		d.warnings.withdraw("attach")
	}
	d.followFirewall()
	d.tracer.refresh()
}

func (d *daemon) followFirewall() {
	if rules := d.host.View().Ruleset; rules.Edition != d.network.firewallSeen {
		d.network.firewallSeen = rules.Edition
		d.relay.SCTP.SetFirewall(rules.Exists)
	}
}

// claimServices tells XDP and the guard which packets are ngaplb's.
func (d *daemon) claimServices() error {
	d.relay.PoolChanged() // only to clear it, since what follows takes the change in
	d.dns.follow(d.relay.Entries(), d.config.Timers.DNSRefresh)
	if len(d.network.sources) > maxSources {
		clear(d.network.sources)
	}
	for _, amf := range d.relay.Endpoints() {
		for _, source := range d.sourcesFor(amf.Addr()) {
			d.network.sources[netip.AddrPortFrom(source, amf.Port())] = struct{}{}
		}
	}
	d.stack.services = netfilter.Services{
		Back:          slices.SortedFunc(maps.Keys(d.network.sources), netip.AddrPort.Compare),
		FirstBackPort: d.config.BackPorts.First, LastBackPort: d.config.BackPorts.Last, Translated: d.host.View().Ruleset.Translates,
	}
	for _, e := range d.config.Listen {
		d.stack.services.Listen = append(d.stack.services.Listen, netip.AddrPortFrom(e.Addr, e.Port))
	}
	errGuard := d.stack.guard.Set(d.stack.services)
	errDatapath := d.datapath.SetServices(d.stack.services.Listen, d.stack.services.Back)
	return errors.Join(errGuard, errDatapath)
}

// sourcesFor gives those of a pair before they arrive, or the host's stack would abort what comes with them.
func (d *daemon) sourcesFor(amf netip.Addr) []netip.Addr {
	var sources []netip.Addr
	if d.isPaired() {
		sources = d.config.SourceAddrs()
	}
	if source, ok := d.host.Source(amf); ok {
		sources = append(sources, source)
	}
	return sources
}

// attachWhereNeeded puts the datapath on the devices of the listen addresses, of the routes to the
// AMFs and to the other host of a pair, and of the packets that have come through the stack.
func (d *daemon) attachWhereNeeded() error {
	// An interface stays attached while it exists: its routes go whenever it is down.
	inUse := slices.AppendSeq(d.datapath.Attached(), maps.Keys(d.devices.arrivals))
	useRoute := func(local, peer netip.AddrPort) {
		if route := d.host.Find(local, peer); route.Detour == "" {
			inUse = append(inUse, route.Device)
		}
	}
	for _, amf := range d.relay.Endpoints() {
		if source, ok := d.host.Source(amf.Addr()); ok || d.isPaired() { // a standby gets ready by its own route
			useRoute(netip.AddrPortFrom(source, 0), amf)
		}
	}
	if d.isPaired() {
		useRoute(d.config.Pair.LocalEnd(), d.config.Pair.PeerEnd())
	}
	d.devices.hasNewArrival = false
	all := d.host.View().Devices
	survey, errLook := host.LookAt(all, d.config.ListenAddrs(), nil, d.config.Interfaces, inUse)
	errAttach := d.devices.attach(survey.Interfaces, all)
	d.setPresent(survey)
	d.checkSources(all)
	d.checkNamed()
	return errors.Join(errLook, errAttach)
}

func (d *daemon) checkSources(all hostnet.Devices) {
	sources := d.config.SourceAddrs()
	if i := slices.IndexFunc(sources, func(a netip.Addr) bool { return !all.Has(a) }); i >= 0 && !d.isStandbyOfPair() {
		d.warnings.raise("source", fmt.Sprintf("this host does not have the source address %v", sources[i]), "add it to an interface, or correct `source`")
	} else {
		d.warnings.withdraw("source")
	}
}

func (d *daemon) applyAllowList() error {
	prefixes := make([]netip.Prefix, len(d.config.AllowGNBs))
	for i, p := range d.config.AllowGNBs {
		prefixes[i] = p.Prefix
	}
	c := d.memory.Control
	c.AllowList = c.AllowList && len(prefixes) > 0
	err := d.datapath.SetAllowed(prefixes)
	c.AllowList = len(prefixes) > 0
	return err
}
