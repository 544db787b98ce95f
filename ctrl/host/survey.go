package host

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Interface is a device on which ngaplb's packets can arrive.
type Interface struct {
	Index int
	Name  string
	MTU   int
	Up    bool
	Veth  bool
	// Software says that it is a kind of device that never has native XDP.
	Software bool
	// Offloaded says that a sender on this host can reach it with the CRC32c left to an offload.
	Offloaded bool
	// Tagged says that VLAN devices sit on it.
	Tagged bool
	// Program is the ID of its XDP program, or 0.
	Program uint32
}

// Survey is where things stand for a configuration.
type Survey struct {
	// Present is the listen addresses that the host has now.
	Present    []netip.Addr
	Interfaces []Interface
}

// InUse lists the interfaces that next hops are on.
func (h *Host) InUse() (indexes []int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for index, hops := range h.inUse {
		if hops > 0 {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// Look finds the interfaces for these listen addresses and AMFs, besides those named and those
// in use. Unless the host cannot be read, it gives what it found along with any error.
func Look(listen, amfs []netip.Addr, named []string, inUse []int) (*Survey, error) {
	all, err := dump(netlink.LinkList)
	if err != nil {
		return nil, err
	}
	addrs, err := dump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, err
	}
	links := make(map[int]netlink.Link)
	for _, link := range all {
		links[link.Attrs().Index] = link
	}

	s := &Survey{}
	var errs []error
	wanted := make(map[int]bool) // false: only if it suits
	for _, index := range inUse {
		wanted[index] = false
	}
	for _, addr := range listen {
		i := slices.IndexFunc(addrs, func(a netlink.Addr) bool { return addrOf(a.IP) == addr })
		if i >= 0 || addr.IsLoopback() {
			s.Present = append(s.Present, addr)
		}
		switch {
		case i < 0: // a standby gets ready where the address will appear
			for _, index := range routesTo(addr, true) {
				wanted[index] = wanted[index] || addr.IsLoopback()
			}
		case !addr.IsLoopback() && isPlaceholder(links[addrs[i].LinkIndex]): // it may be reached by any device
			for _, a := range addrs {
				if link := links[a.LinkIndex]; link != nil && !isPlaceholder(link) {
					wanted[a.LinkIndex] = wanted[a.LinkIndex] || false
				}
			}
		default:
			wanted[addrs[i].LinkIndex] = true
		}
	}
	for _, amf := range amfs {
		for _, index := range routesTo(amf, false) {
			wanted[index] = true
		}
	}
	for _, name := range named {
		if i := slices.IndexFunc(all, func(l netlink.Link) bool { return l.Attrs().Name == name }); i >= 0 {
			wanted[all[i].Attrs().Index] = true
		} else {
			errs = append(errs, fmt.Errorf("interfaces: this host has no %s", name))
		}
	}

	for _, index := range slices.Sorted(maps.Keys(wanted)) {
		switch link := links[index]; {
		case link == nil:
		case link.Attrs().EncapType == "ether" || link.Attrs().EncapType == "loopback":
			s.Interfaces = append(s.Interfaces, describe(link, links))
		case wanted[index]:
			errs = append(errs, fmt.Errorf("%s is not an Ethernet device, and ngaplb runs only on those: end the tunnel on another host or namespace", link.Attrs().Name))
		}
	}
	return s, errors.Join(errs...)
}

// isPlaceholder tells a device that only holds addresses.
func isPlaceholder(link netlink.Link) bool {
	return link == nil || link.Attrs().Flags&net.FlagLoopback != 0 || link.Type() == "dummy"
}

// routesTo lists the devices of the route to an address: all of them if it has several next
// hops, and none if it has a gateway that is not wanted.
func routesTo(addr netip.Addr, directOnly bool) (indexes []int) {
	routes, _ := netlink.RouteGetWithOptions(addr.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
	for _, r := range routes {
		if r.Type == unix.RTN_LOCAL {
			return []int{1} // whichever device has the address, packets to it go by loopback
		}
		if directOnly && (r.Gw != nil || len(r.MultiPath) > 0) {
			continue
		}
		indexes = append(indexes, r.LinkIndex)
		for _, next := range r.MultiPath {
			indexes = append(indexes, next.LinkIndex)
		}
	}
	return indexes
}

func describe(link netlink.Link, links map[int]netlink.Link) Interface {
	attrs := link.Attrs()
	i := Interface{
		Index: attrs.Index, Name: attrs.Name, MTU: attrs.MTU, Up: attrs.RawFlags&unix.IFF_RUNNING != 0,
		Veth: link.Type() == "veth", Software: isPlaceholder(link) || slices.Contains([]string{"vlan", "bridge", "macvlan", "ipvlan"}, link.Type()),
		Offloaded: isOffloaded(link, links),
	}
	if attrs.Xdp != nil && attrs.Xdp.Attached {
		i.Program = attrs.Xdp.ProgId
	}
	for _, other := range links {
		i.Tagged = i.Tagged || other.Type() == "vlan" && other.Attrs().ParentIndex == attrs.Index
	}
	return i
}

func isOffloaded(link netlink.Link, links map[int]netlink.Link) bool {
	switch link.Type() {
	case "veth", "netkit", "macvlan", "ipvlan":
		return true
	case "vlan":
		parent := links[link.Attrs().ParentIndex]
		return parent != nil && parent != link && isOffloaded(parent, links)
	case "bridge", "bond":
		for _, port := range links {
			if port.Attrs().MasterIndex == link.Attrs().Index && isOffloaded(port, links) {
				return true
			}
		}
	}
	return link.Attrs().Flags&net.FlagLoopback != 0
}
