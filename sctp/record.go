package sctp

import (
	"net/netip"
	"slices"

	"ngaplb/bpf"
)

// An association's record is a list of addresses: the further ones that the peer listed. While a path
// is away from the local address that it began with, a divider and each path's home follow.

var divider = netip.IPv6Unspecified()

func appendAddresses(dst []byte, addresses []netip.Addr) []byte {
	for _, addr := range addresses {
		octets := addr.As16()
		dst = append(dst, octets[:]...)
	}
	return dst
}

func readAddresses(data []byte) (addresses []netip.Addr) {
	for ; len(data) >= 16; data = data[16:] {
		addresses = append(addresses, netip.AddrFrom16([16]byte(data)).Unmap())
	}
	return addresses
}

func (a *association) hasPathAwayFromHome() bool {
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State != bpf.PathStateUnused && a.isAwayFromHome(i) {
			return true
		}
	}
	return false
}

// saveRecord may find no room, and then a successor knows fewer addresses.
func (e *Endpoint) saveRecord(a *association) {
	record := appendAddresses(nil, a.others)
	if a.hasPathAwayFromHome() {
		record = appendAddresses(record, []netip.Addr{divider, a.homeOf(0), a.homeOf(1), a.homeOf(2), a.homeOf(3)})
	}
	e.mem.PutRecord(&a.Record, record)
}

func (e *Endpoint) loadRecord(a *association) {
	a.others = readAddresses(e.mem.AppendRecord(nil, a.Record))
	var homes []netip.Addr
	if at := slices.Index(a.others, divider); at >= 0 {
		homes = a.others[at+1:]
		a.others = a.others[:at:at]
	}
	for i := range pathIndex(bpf.MaxPaths) {
		if a.Paths[i].State == bpf.PathStateUnused {
			continue
		}
		home := a.Paths[i].Local.Addr()
		if int(i) < len(homes) {
			home = homes[i]
		}
		a.paths[i].home = a.noteSource(home)
		a.noteSource(a.Paths[i].Local.Addr())
	}
}
