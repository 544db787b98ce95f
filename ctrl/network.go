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
)

// network is where the datapath stands on the host.
type network struct {
	present, absent []netip.Addr // of the listen addresses
	attached        map[int]attachment
	// sources are the source addresses, each with an AMF's port, that back associations have used.
	// They stay, so that a late packet of an old association is still kept from the host.
	sources map[netip.AddrPort]struct{}
	dropAt  bpf.Instant // when to give up the gNBs, after the last listen address has gone
}

type attachment struct {
	host.Interface
	native bool
}

const (
	maxSources = 256
	// flapTime is how long an address may be gone with its link, as IPv6 ones go, before that is
	// taken for a failover. It is less than VRRP takes to elect another node.
	flapTime = 2500 * time.Millisecond
)

func (d *daemon) adoptNetwork() {
	d.attached, d.sources = make(map[int]attachment), make(map[netip.AddrPort]struct{})
	for i := range d.memory.Associations {
		if a := &d.memory.Associations[i]; a.State != bpf.StateClosed && a.Side == bpf.SideBack {
			for _, p := range a.Paths {
				if p.State != bpf.PathStateUnused {
					d.sources[netip.AddrPortFrom(p.Local.Addr(), a.PeerPort)] = struct{}{}
				}
			}
		}
	}
	d.dropAt = host.Now() // if the address moved while no daemon ran
}

func (d *daemon) hostChanged() {
	if err := d.replan(); err != nil {
		d.warn("attach", err.Error(), "mend that, and then run `ngaplb ctl reload`")
	} else {
		delete(d.warnings, "attach")
	}
	d.relay.SCTP.Reroute()
	d.setReaders(d.readers)
}

// replan brings the datapath in line with the pool and the host.
func (d *daemon) replan() error {
	d.relay.PoolChanged()
	d.watchNames(d.relay.Entries())
	if len(d.sources) > maxSources {
		clear(d.sources)
	}
	var amfs []netip.Addr
	for _, amf := range d.relay.Endpoints() {
		amfs = append(amfs, amf.Addr())
		if source, ok := d.host.Source(amf.Addr()); ok {
			d.sources[netip.AddrPortFrom(source, amf.Port())] = struct{}{}
		}
	}
	var listen []netip.AddrPort
	for _, e := range d.config.Listen {
		listen = append(listen, netip.AddrPortFrom(e.Addr, e.Port))
	}
	errServices := d.datapath.SetServices(listen, slices.Collect(maps.Keys(d.sources)))

	// An interface stays attached while it exists: its routes go whenever it is down.
	survey, errLook := host.Look(d.config.ListenAddrs(), amfs, d.config.Interfaces, append(d.host.InUse(), d.datapath.Attached()...))
	if survey == nil {
		return errLook
	}
	errAttach := d.attach(survey.Interfaces)
	d.setPresent(survey)
	return errors.Join(errServices, errLook, errAttach)
}

// ModeFor is how XDP is attached to an interface. A native program's redirect into a veth is lost
// without a trace unless the peer has GRO or XDP, so there that must be asked for.
func ModeFor(mode config.XDPMode, i host.Interface) bpf.Mode {
	switch {
	case mode == config.XDPGeneric || mode == config.XDPAuto && i.Veth:
		return bpf.Generic
	case mode == config.XDPNative && !i.Software:
		return bpf.Native
	}
	return bpf.NativeIfPossible
}

func (d *daemon) attach(interfaces []host.Interface) error {
	var errs []error
	var table [bpf.MaxInterfaces]bpf.Interface
	if len(interfaces) > len(table) {
		errs = append(errs, fmt.Errorf("peers are on more than %d interfaces: put them behind a bridge or a router", len(table)))
		interfaces = interfaces[:len(table)]
	}
	attached := make(map[int]attachment)
	for _, i := range interfaces {
		was, ok := d.attached[i.Index]
		if !ok {
			var err error
			if was.native, err = d.datapath.Attach(i.Index, ModeFor(d.config.XDPMode, i)); err != nil {
				errs = append(errs, err)
				continue
			}
			d.log.Info("attached", "interface", i.Name, "mode", was.mode())
		}
		table[len(attached)] = bpf.Interface{Ifindex: uint32(i.Index), Native: was.native, Offloaded: i.Offloaded, Tagged: i.Tagged}
		attached[i.Index] = attachment{i, was.native}
	}
	d.memory.Control.Interfaces, d.attached = table, attached
	for _, index := range d.datapath.Attached() {
		if !slices.ContainsFunc(interfaces, func(i host.Interface) bool { return i.Index == index }) {
			errs = append(errs, d.datapath.Detach(index))
		}
	}
	return errors.Join(errs...)
}

func (a attachment) mode() config.XDPMode {
	if a.native {
		return config.XDPNative
	}
	return config.XDPGeneric
}

func (d *daemon) setPresent(survey *host.Survey) {
	if len(d.present) > 0 && len(survey.Present) == 0 {
		if d.dropAt = host.Now(); slices.ContainsFunc(survey.Interfaces, func(i host.Interface) bool { return !i.Up }) {
			d.dropAt = d.dropAt.Add(flapTime)
		}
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
