package bpf

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"
)

// SetServices says which packets are ngaplb's: those to a listen address and port, and those to
// a source address from an AMF's port. Each back entry is a source address with such a port.
func (d *Datapath) SetServices(listen, back []netip.AddrPort) error {
	keys := make(map[Service]bool)
	for side, all := range [...][]netip.AddrPort{SideFront: listen, SideBack: back} {
		for _, s := range all {
			keys[Service{Local: AddressOf(s.Addr()), Port: s.Port(), Side: Side(side)}] = true
			// Port 0 stands for the address alone, for fragments and ICMP.
			keys[Service{Local: AddressOf(s.Addr())}] = true
		}
	}
	return setKeys(d.maps[MapServices], keys)
}

// SetAllowed fills the allow-list of gNB prefixes, which applies while Control.AllowList is set.
func (d *Datapath) SetAllowed(prefixes []netip.Prefix) error {
	keys := make(map[Prefix]bool)
	for _, p := range prefixes {
		keys[Prefix{Bits: uint32(128 - p.Addr().BitLen() + p.Bits()), Bytes: p.Masked().Addr().As16()}] = true
	}
	return setKeys(d.maps[MapAllowed], keys)
}

// setKeys adds before it deletes, so that what stays is never missing.
func setKeys[K comparable](m *ebpf.Map, keys map[K]bool) error {
	var errs []error
	var stale []K
	var key K
	var present uint8
	entries := m.Iterate()
	for entries.Next(&key, &present) {
		if !keys[key] {
			stale = append(stale, key)
		}
	}
	for key := range keys {
		errs = append(errs, m.Put(key, present))
	}
	for _, key := range stale {
		errs = append(errs, m.Delete(key))
	}
	if err := errors.Join(append(errs, entries.Err())...); err != nil {
		return fmt.Errorf("updating %v: %w", m, err)
	}
	return nil
}
