// Package ownaddr says which of the host's addresses an interface's name or a wildcard stands for.
package ownaddr

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
)

// Host is its devices at one time.
type Host []Device

// Device is an interface, with the addresses that a peer could keep an association with.
type Device struct {
	Name string
	// IsUp does not ask for a carrier, which may come and go.
	IsUp  bool
	Addrs []netip.Addr
}

// Read asks the kernel, which needs no privilege.
func Read() (Host, error) {
	links, err := hostnet.Dump(netlink.LinkList)
	if err != nil {
		return nil, fmt.Errorf("reading the host's devices: %w", err)
	}
	addrs, err := hostnet.Dump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("reading the host's addresses: %w", err)
	}
	byDevice := make(map[int][]netip.Addr)
	for _, a := range addrs {
		if isLasting(a) {
			byDevice[a.LinkIndex] = append(byDevice[a.LinkIndex], hostnet.AddrOf(a.IP))
		}
	}
	var host Host
	for _, link := range links {
		attrs := link.Attrs()
		host = append(host, Device{Name: attrs.Name, IsUp: attrs.Flags&net.FlagUp != 0, Addrs: byDevice[attrs.Index]})
	}
	return host, nil
}

// isLasting leaves out IPv6's privacy addresses, whose flag marks a secondary one in IPv4, and duplicates.
func isLasting(a netlink.Addr) bool {
	return a.IP.To4() != nil || a.Flags&(unix.IFA_F_TEMPORARY|unix.IFA_F_DADFAILED) == 0
}

// OfDevice gives an interface's addresses of both IP versions, in order.
func (h Host) OfDevice(name string) ([]netip.Addr, error) {
	i := slices.IndexFunc(h, func(d Device) bool { return d.Name == name })
	if i < 0 {
		return nil, fmt.Errorf("this host has no interface %s, only %s", name, h.names())
	}
	addrs := sortedWhere(h[i].Addrs, netip.Addr.IsGlobalUnicast)
	if addrs == nil {
		addrs = sortedWhere(h[i].Addrs, netip.Addr.IsLoopback)
	}
	if addrs == nil {
		return nil, fmt.Errorf("the interface %s has no address, or only link-local ones", name)
	}
	return addrs, nil
}

// OfWildcard gives the addresses of its IP version on the devices that are up, in order. Every gNB
// is told of them all, so none is a loopback address, which would lead to the gNB's own host.
func (h Host) OfWildcard(wildcard netip.Addr) ([]netip.Addr, error) {
	addrs := sortedWhere(h.upAddrs(), func(a netip.Addr) bool { return a.IsGlobalUnicast() && a.Is4() == wildcard.Is4() })
	if addrs == nil {
		return nil, fmt.Errorf("%v stands for no address: none of its IP version is on an interface that is up, but for loopback and link-local ones", wildcard)
	}
	return addrs, nil
}

// IsUp tells whether an address is on a device that is up.
func (h Host) IsUp(addr netip.Addr) bool { return slices.Contains(h.upAddrs(), addr) }

func (h Host) upAddrs() (addrs []netip.Addr) {
	for _, d := range h {
		if d.IsUp {
			addrs = append(addrs, d.Addrs...)
		}
	}
	return addrs
}

func (h Host) names() string {
	const mostShown = 12
	var names []string
	for _, d := range h {
		names = append(names, d.Name)
	}
	if len(names) > mostShown {
		names = append(names[:mostShown], "…")
	}
	return strings.Join(names, ", ")
}

func sortedWhere(addrs []netip.Addr, isWanted func(netip.Addr) bool) (wanted []netip.Addr) {
	for _, addr := range addrs {
		if isWanted(addr) {
			wanted = append(wanted, addr)
		}
	}
	slices.SortFunc(wanted, netip.Addr.Compare)
	return slices.Compact(wanted)
}
