package ctrl

import (
	"fmt"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/ownaddr"
)

// An interface or a wildcard in listen stands for the addresses that it had at the start, since a
// gNB learns them only when it connects. One in source is resolved again by each reload.

// named is what the daemon knows of them.
type named struct {
	written *config.Config
	// unserved are the addresses that listen has come to stand for since the start.
	unserved []netip.Addr
}

// read gives the configuration as it is written.
func (o Options) read() (config.Reading, error) {
	if o.Read != nil {
		return o.Read()
	}
	cfg, err := o.Load()
	return config.Reading{Config: cfg}, err
}

func (d *daemon) logReading(warnings []config.Warning, resolutions []config.Resolution) {
	for _, w := range warnings {
		d.log.Warn("check the configuration", "problem", w.Problem, "fix", w.Fix)
	}
	for _, r := range resolutions {
		d.log.Info("resolved", "key", r.Key, "written", r.Written, "addresses", fmt.Sprint(r.Addrs))
	}
}

// resolveForReload keeps the addresses that are served, if listen is written as it was.
func (d *daemon) resolveForReload(written *config.Config) (*config.Config, []config.Resolution, error) {
	if slices.Equal(written.Listen, d.named.written.Listen) {
		written = written.WithListen(d.config.ListenAddrs())
	}
	return written.Resolve()
}

// keepAddressesInUse goes on listening where adopted gNBs are connected, if the address is only
// away, as on a device that is down for the moment.
func (d *daemon) keepAddressesInUse() error {
	if !d.named.written.ListensByName() {
		return nil
	}
	own, err := ownaddr.Read()
	if err != nil {
		return err
	}
	for _, addr := range d.frontAddrs() {
		switch listen := d.config.ListenAddrs(); {
		case slices.Contains(listen, addr):
		case !own.IsUp(addr) && len(listen) < bpf.MaxPaths:
			d.config = d.config.WithListen(append(listen, addr))
			d.log.Warn("keeping a listen address that is away, since gNBs are connected to it", "address", addr)
		default:
			d.log.Warn("gNBs are connected to an address that listen no longer stands for, and lose that path", "address", addr)
		}
	}
	return nil
}

// frontAddrs are the local ends of the gNBs' paths.
func (d *daemon) frontAddrs() (addrs []netip.Addr) {
	for i := range d.memory.Associations {
		a := &d.memory.Associations[i]
		if a.State == bpf.StateClosed || a.Side != bpf.SideFront {
			continue
		}
		for _, p := range a.Paths {
			if p.State != bpf.PathStateUnused && !slices.Contains(addrs, p.Local.Addr()) {
				addrs = append(addrs, p.Local.Addr())
			}
		}
	}
	return addrs
}

// checkNamed looks for addresses that the host has gained. Those that it has lost have warnings of their own.
func (d *daemon) checkNamed() {
	var unserved, unused []netip.Addr
	written := d.named.written
	if written.NeedsResolving() {
		own, err := ownaddr.Read()
		if err != nil {
			d.warnings.raise("unserved", err.Error(), "run `ngaplb ctl reload` to look again")
			return
		}
		listen, _ := written.ListenAddrsOn(own)
		sources, _ := written.SourceAddrsOn(own)
		unserved = without(listen, d.config.ListenAddrs())
		unused = without(sources, d.config.SourceAddrs())
	}
	d.named.unserved = unserved
	if len(unserved) > 0 {
		d.warnings.raise("unserved", fmt.Sprintf("listen %v now also stands for %v, where no gNB is served", written.Listen, unserved),
			fmt.Sprintf("restart ngaplb, which keeps the associations and serves %d addresses at most; or list the addresses in `listen`", bpf.MaxPaths))
	} else {
		d.warnings.withdraw("unserved")
	}
	if len(unused) > 0 {
		d.warnings.raise("unused", fmt.Sprintf("source %v now also stands for %v, which is not used", written.Source, unused), "run `ngaplb ctl reload`")
	} else {
		d.warnings.withdraw("unused")
	}
}

func without(addrs, others []netip.Addr) []netip.Addr {
	return slices.DeleteFunc(addrs, func(a netip.Addr) bool { return slices.Contains(others, a) })
}

func (n *named) degrade(s *api.Status) {
	if s.Health == api.OK && len(n.unserved) > 0 {
		s.Health = api.Degraded
	}
}
