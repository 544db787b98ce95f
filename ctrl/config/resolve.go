package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/internal/ownaddr"
)

// Resolution is what the interfaces and wildcards in a key came to.
type Resolution struct {
	Key, Written string
	Addrs        []netip.Addr
}

func (r Resolution) String() string {
	return fmt.Sprintf("%s: %s is %v on this host", r.Key, r.Written, r.Addrs)
}

// NeedsResolving tells whether listen or source has an interface or a wildcard.
func (c *Config) NeedsResolving() bool { return c.ListensByName() || c.sendsByName() }

// ListensByName tells whether listen has one.
func (c *Config) ListensByName() bool { return slices.ContainsFunc(c.Listen, Endpoint.standsForOwn) }

func (c *Config) sendsByName() bool { return slices.ContainsFunc(c.Source, Source.isDevice) }

// Resolve gives the configuration with this host's addresses in place of interfaces and wildcards.
func (c *Config) Resolve() (*Config, []Resolution, error) {
	if !c.NeedsResolving() {
		return c.resolveOn(nil)
	}
	host, err := ownaddr.Read()
	if err != nil {
		return nil, nil, err
	}
	return c.resolveOn(host)
}

func (c *Config) resolveOn(host ownaddr.Host) (*Config, []Resolution, error) {
	listen, errListen := c.ListenAddrsOn(host)
	sources, errSource := c.SourceAddrsOn(host)
	if err := errors.Join(errListen, errSource); err != nil {
		return nil, nil, err
	}
	resolved := c.WithListen(listen)
	resolved.Source = nil
	for _, addr := range sources {
		resolved.Source = append(resolved.Source, Source{Addr: addr})
	}
	var resolutions []Resolution
	if c.ListensByName() {
		resolutions = append(resolutions, Resolution{"listen", fmt.Sprint(c.Listen), listen})
	}
	if c.sendsByName() {
		resolutions = append(resolutions, Resolution{"source", fmt.Sprint(c.Source), sources})
	}
	var p parser
	for _, r := range resolutions {
		if len(r.Addrs) > bpf.MaxPaths {
			p.fail(r.Key, fmt.Sprintf("%s is %v on this host, and ngaplb takes %d addresses at most: list those that it should use", r.Written, r.Addrs, bpf.MaxPaths))
		}
	}
	for i, amf := range c.AMFs {
		p.checkNotOwn(fmt.Sprintf(".amfs[%d].address", i), amf.Address, resolved.Listen)
	}
	if err := p.err(); err != nil {
		return nil, nil, err
	}
	return resolved, resolutions, nil
}

// WithListen gives a copy that listens on other addresses, at the same port.
func (c *Config) WithListen(addrs []netip.Addr) *Config {
	changed := *c
	changed.Listen = nil
	for _, addr := range addrs {
		changed.Listen = append(changed.Listen, Endpoint{Addr: addr, Port: c.Listen[0].Port})
	}
	return &changed
}

// ListenAddrsOn gives what listen stands for on a host, however many those are. An error leaves
// out only the items that it names.
func (c *Config) ListenAddrsOn(host ownaddr.Host) ([]netip.Addr, error) {
	return addrsOn(host, "listen", c.Listen)
}

// SourceAddrsOn is the same for source.
func (c *Config) SourceAddrsOn(host ownaddr.Host) ([]netip.Addr, error) {
	var items []Endpoint
	for _, s := range c.Source {
		items = append(items, Endpoint{Addr: s.Addr, Host: s.Device})
	}
	return addrsOn(host, "source", items)
}

func addrsOn(host ownaddr.Host, key string, items []Endpoint) (all []netip.Addr, err error) {
	var errs []error
	for _, item := range items {
		addrs, err := item.addrsOn(host)
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", key, err))
		}
		for _, addr := range addrs {
			if !slices.Contains(all, addr) {
				all = append(all, addr)
			}
		}
	}
	return all, errors.Join(errs...)
}

func (e Endpoint) addrsOn(host ownaddr.Host) ([]netip.Addr, error) {
	switch {
	case e.Host != "":
		return host.OfDevice(e.Host)
	case e.Addr.IsUnspecified():
		return host.OfWildcard(e.Addr)
	}
	return []netip.Addr{e.Addr}, nil
}
