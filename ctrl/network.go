package ctrl

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/discovery"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
)

// network is which of the host's addresses and packets are ngaplb's.
type network struct {
	present, absent []netip.Addr // of the listen addresses
	// sources are the source addresses, each with an AMF's port, that back associations have used.
	// They stay, so that a late packet of an old association is still kept from the host.
	sources map[netip.AddrPort]struct{}
	dropAt  bpf.Instant // when to give up the gNBs, after the last listen address has gone
	// firewallSeen is the edition of the host's firewall that the paths were last checked against.
	firewallSeen netfilter.Edition
}

const (
	maxSources = 256
	// flapTime is how long an address may be gone, as in a reconfiguration or with a link that flaps,
	// before that is taken for a failover. It is less than VRRP takes to elect another node.
	flapTime = 2500 * time.Millisecond
)

func (d *daemon) adoptNetwork() {
	d.sources = make(map[netip.AddrPort]struct{})
	for i := range d.memory.Associations {
		if a := &d.memory.Associations[i]; a.State != bpf.StateClosed && a.Side == bpf.SideBack {
			for _, p := range a.Paths {
				if p.State != bpf.PathStateUnused {
					d.sources[netip.AddrPortFrom(p.Local.Addr(), a.PeerPort)] = struct{}{}
				}
			}
		}
	}
	d.dropAt = host.Now().Add(flapTime) // if the address moved while no daemon ran
	d.followFirewall()
}

func (d *daemon) configureHost() {
	d.host.SetTrafficClass(d.config.SCTP.DSCP.TrafficClass())
	d.host.SetSources(hostnet.Sources{Configured: d.config.SourceAddrs(), Listen: d.config.ListenAddrs()})
}

func (d *daemon) hostChanged() {
	d.host.Reroute(d.relay.SCTP.Reroute)
	if err := errors.Join(d.claimServices(), d.replan()); err != nil {
		d.warn("attach", err.Error(), "mend that, and then run `ngaplb ctl reload`")
	} else {
		delete(d.warnings, "attach")
	}
	d.followFirewall()
	d.setReaders(d.readers)
}

func (d *daemon) followFirewall() {
	if rules := d.host.View().Ruleset; rules.Edition != d.firewallSeen {
		d.firewallSeen = rules.Edition
		d.relay.SCTP.SetFirewall(rules.Exists)
	}
}

// claimServices tells XDP and the guard which packets are ngaplb's.
func (d *daemon) claimServices() error {
	d.relay.PoolChanged()
	d.watchNames(d.relay.Entries())
	if len(d.sources) > maxSources {
		clear(d.sources)
	}
	for _, amf := range d.relay.Endpoints() {
		if source, ok := d.host.Source(amf.Addr()); ok {
			d.sources[netip.AddrPortFrom(source, amf.Port())] = struct{}{}
		}
	}
	d.services = netfilter.Services{
		Back:          slices.SortedFunc(maps.Keys(d.sources), netip.AddrPort.Compare),
		FirstBackPort: d.config.BackPorts.First, LastBackPort: d.config.BackPorts.Last, Translated: d.host.View().Ruleset.Translates,
	}
	for _, e := range d.config.Listen {
		d.services.Listen = append(d.services.Listen, netip.AddrPortFrom(e.Addr, e.Port))
	}
	return errors.Join(d.guard.Set(d.services), d.datapath.SetServices(d.services.Listen, d.services.Back))
}

// replan attaches the datapath where it is needed now: to the devices of the listen addresses, of the
// routes to the AMFs, and of the packets that have come through the stack.
func (d *daemon) replan() error {
	// An interface stays attached while it exists: its routes go whenever it is down.
	inUse := slices.AppendSeq(d.datapath.Attached(), maps.Keys(d.arrivals))
	for _, amf := range d.relay.Endpoints() {
		if source, ok := d.host.Source(amf.Addr()); ok {
			if route := d.host.Find(netip.AddrPortFrom(source, 0), amf); route.Detour == "" {
				inUse = append(inUse, route.Device)
			}
		}
	}
	d.newArrival = false
	all := d.host.View().Devices
	survey, errLook := host.LookAt(all, d.config.ListenAddrs(), nil, d.config.Interfaces, inUse)
	errAttach := d.attach(survey.Interfaces, all)
	d.setPresent(survey)
	d.checkSources(all)
	return errors.Join(errLook, errAttach)
}

func (d *daemon) checkSources(all hostnet.Devices) {
	sources := d.config.SourceAddrs()
	if i := slices.IndexFunc(sources, func(a netip.Addr) bool { return !all.Has(a) }); i >= 0 {
		d.warn("source", fmt.Sprintf("this host does not have the source address %v", sources[i]), "add it to an interface, or correct `source`")
	} else {
		delete(d.warnings, "source")
	}
}

func (d *daemon) setPresent(survey *host.Survey) {
	if len(d.present) > 0 && len(survey.Present) == 0 {
		d.dropAt = host.Now().Add(flapTime)
	}
	d.present = survey.Present
	d.absent = slices.DeleteFunc(d.config.ListenAddrs(), func(a netip.Addr) bool { return slices.Contains(d.present, a) })
	if d.ending == running {
		d.relay.SetPresent(d.present)
	}
	if len(d.absent) > 0 {
		d.warn("listen", fmt.Sprintf("this host does not have the listen address %v", d.absent[0]),
			"add it to an interface, or correct `listen`; on a standby this is as it should be")
	} else {
		delete(d.warnings, "listen")
	}
}

// checkStandby gives the gNBs up once the address is another node's, so that no AMF sees one twice.
func (d *daemon) checkStandby(now bpf.Instant) {
	if d.dropAt != 0 && now >= d.dropAt {
		if d.dropAt = 0; len(d.present) == 0 {
			d.relay.DropAll("the listen address has left this host")
		}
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

// watchNames follows the DNS names of these entries, and no others.
func (d *daemon) watchNames(entries []config.AMF) {
	wanted := make(map[string]bool)
	for _, e := range entries {
		name := e.Address[0].Host
		if wanted[name] = true; name == "" || d.watches[name] != nil {
			continue
		}
		var ctx context.Context
		ctx, d.watches[name] = context.WithCancel(d.ctx)
		go discovery.Watch(ctx, net.DefaultResolver, name, d.config.Timers.DNSRefresh, func(addrs []netip.Addr, err error) {
			_ = d.do(func() { d.relay.Resolved(name, addrs, err) })
		})
	}
	for name, cancel := range d.watches {
		if !wanted[name] {
			cancel()
			delete(d.watches, name)
		}
	}
}
