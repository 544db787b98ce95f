package pool

import (
	"net/netip"
	"slices"

	"ngaplb/ctrl/config"
	"ngaplb/routing"
)

// An entry is a line of the operator's, in the file or by command. It stands for one AMF, or for as
// many as its DNS name has addresses.

func named(name string) func(config.AMF) bool {
	return func(e config.AMF) bool { return e.Name == name }
}

func (p *Pool) isInFile(entry string) bool { return slices.ContainsFunc(p.Config.AMFs, named(entry)) }

// fileEntries leaves out those that were removed by command.
func (p *Pool) fileEntries() []config.AMF {
	isRemoved := func(e config.AMF) bool { return slices.Contains(p.stored.Removed, e.Name) }
	return slices.DeleteFunc(slices.Clone(p.Config.AMFs), isRemoved)
}

// Entries are the file's, less those removed by command, and those added by command.
func (p *Pool) Entries() []config.AMF { return append(p.fileEntries(), p.stored.Added...) }

// dropSupersededEntries lets the file win where it has taken over an added entry's name or address.
func (p *Pool) dropSupersededEntries() {
	inFile := p.fileEntries()
	isSuperseded := func(e config.AMF) bool { return p.Config.Check(&e, inFile) != nil }
	p.stored.Added = slices.DeleteFunc(p.stored.Added, isSuperseded)
}

// Origin is where an AMF comes from.
type Origin string

// The origins.
const (
	FromFile    Origin = "file"
	FromCommand Origin = "command"
	FromDNS     Origin = "dns"
)

// OriginOf takes an AMF whose entry is gone to have come from the file.
func (p *Pool) OriginOf(a *AMF) Origin {
	switch {
	case a.Name != a.Entry && a.Name != a.Entry+leavingSuffix:
		return FromDNS
	case !p.isInFile(a.Entry) && slices.ContainsFunc(p.stored.Added, named(a.Entry)):
		return FromCommand
	}
	return FromFile
}

// resolution is the latest that DNS said of a name. A failure leaves the addresses as they were.
type resolution struct {
	addresses []netip.Addr
	err       error
}

// Resolved takes what DNS says of a name.
func (p *Pool) Resolved(name string, addresses []netip.Addr, err error) {
	if err != nil {
		p.Log.Warn("cannot resolve an AMF's name; its AMFs stay as they are", "name", name, "error", err)
		addresses = p.resolved[name].addresses
	}
	p.resolved[name] = resolution{addresses, err}
	p.Reconcile()
}

// ResolveError is why an entry's name did not resolve when it was last tried.
func (p *Pool) ResolveError(e config.AMF) error { return p.resolved[e.Address[0].Host].err }

func isByDNS(e config.AMF) bool { return e.Address[0].Host != "" }

// addressesOf a DNS entry are those of a predecessor's AMFs, until there is an answer.
func (p *Pool) addressesOf(e config.AMF) []netip.Addr {
	addresses := p.resolved[e.Address[0].Host].addresses
	if addresses != nil {
		return addresses
	}
	for _, info := range p.registry.AMFsOf(e.Name) {
		if info.Admin != routing.Leaving {
			addresses = append(addresses, info.Addresses[0])
		}
	}
	return addresses
}

// wanted is an AMF that an entry stands for.
type wanted struct {
	entry     config.AMF
	name      string
	addresses []netip.Addr
}

func (w wanted) port() uint16 { return w.entry.Address[0].Port }

func (w wanted) isAt(addresses []netip.Addr, port uint16) bool {
	isListed := func(addr netip.Addr) bool { return slices.Contains(addresses, addr) }
	return w.port() == port && slices.ContainsFunc(w.addresses, isListed)
}

// wantedAMFs has each address once. An entry that gives it outright wins over one that resolves to it.
func (p *Pool) wantedAMFs() (all []wanted) {
	add := func(w wanted) {
		if !slices.ContainsFunc(all, func(other wanted) bool { return w.isAt(other.addresses, other.port()) }) {
			all = append(all, w)
		}
	}
	entries := p.Entries()
	for _, e := range entries {
		if !isByDNS(e) {
			add(wanted{e, e.Name, config.Addrs(e.Address)})
		}
	}
	for _, e := range entries {
		if !isByDNS(e) {
			continue
		}
		for _, addr := range p.addressesOf(e) {
			add(wanted{e, e.Name + "@" + addr.String(), []netip.Addr{addr}})
		}
	}
	return all
}
