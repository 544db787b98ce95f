package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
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
	// Bond says that its legs run its XDP program, where that is native.
	Bond bool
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
	for next := range h.hopIDs {
		indexes = append(indexes, next.Device)
	}
	slices.Sort(indexes)
	return slices.Compact(indexes)
}

// Look finds the interfaces for these listen addresses and AMFs, besides those named and those
// in use, as far as XDP can serve on them. Unless the host cannot be read, it gives what it found
// along with any error.
func Look(listen, amfs []netip.Addr, named []string, inUse []int) (*Survey, error) {
	devices, err := hostnet.ReadDevices()
	if err != nil {
		return nil, err
	}
	return LookAt(devices, listen, amfs, named, inUse)
}

// LookAt is Look for devices that have been read.
func LookAt(devices hostnet.Devices, listen, amfs []netip.Addr, named []string, inUse []int) (*Survey, error) {
	s := &Survey{}
	wanted := slices.Clone(inUse)
	for _, addr := range listen {
		if devices.Has(addr) {
			s.Present = append(s.Present, addr)
			wanted = append(wanted, devices.Holders[addr])
		} else { // a standby gets ready where the address will appear
			wanted = append(wanted, routesTo(addr, true)...)
		}
	}
	for _, amf := range amfs {
		wanted = append(wanted, routesTo(amf, false)...)
	}
	var errs []error
	for _, name := range named {
		if link, err := netlink.LinkByName(name); err == nil {
			wanted = append(wanted, link.Attrs().Index)
		} else {
			errs = append(errs, fmt.Errorf("interfaces: this host has no %s", name))
		}
	}

	slices.Sort(wanted)
	for _, index := range slices.Compact(wanted) {
		if link := devices.Links[index]; link != nil && hostnet.Unfit(link) == "" {
			s.Interfaces = append(s.Interfaces, describeInterface(link, devices))
		}
	}
	return s, errors.Join(errs...)
}

// routesTo lists the devices of the route to an address: all of them if it has several next
// hops, and none if it has a gateway that is not wanted.
func routesTo(addr netip.Addr, directOnly bool) (indexes []int) {
	routes, _ := netlink.RouteGetWithOptions(addr.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
	for _, r := range routes {
		hasUnwantedGateway := directOnly && (r.Gw != nil || len(r.MultiPath) > 0)
		if r.Type == unix.RTN_LOCAL || hasUnwantedGateway {
			continue
		}
		indexes = append(indexes, r.LinkIndex)
		for _, next := range r.MultiPath {
			indexes = append(indexes, next.LinkIndex)
		}
	}
	return indexes
}

// softwareKinds are the Ethernet devices that no kernel gives native XDP.
var softwareKinds = []string{"vlan", "bridge", "macvlan", "ipvlan", "vxlan", "geneve", "gretap", "ip6gretap", "openvswitch", "team"}

func describeInterface(link netlink.Link, devices hostnet.Devices) Interface {
	attrs := link.Attrs()
	i := Interface{
		Index: attrs.Index, Name: attrs.Name, MTU: attrs.MTU, Up: attrs.RawFlags&unix.IFF_RUNNING != 0,
		Veth: link.Type() == "veth", Bond: link.Type() == "bond", Software: slices.Contains(softwareKinds, link.Type()),
		Offloaded: devices.IsOffloaded(attrs.Index),
	}
	if attrs.Xdp != nil && attrs.Xdp.Attached {
		i.Program = attrs.Xdp.ProgId
	}
	for _, other := range devices.Links {
		if other.Type() == "vlan" && other.Attrs().ParentIndex == attrs.Index {
			i.Tagged = true
		}
	}
	return i
}
