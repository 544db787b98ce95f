package hostnet

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Devices are the host's, with their addresses.
type Devices struct {
	Links map[int]netlink.Link
	// Holders gives the index of the device that has an address.
	Holders map[netip.Addr]int
	vrfs    map[netip.Addr]int
}

// ReadDevices asks the kernel.
func ReadDevices() (Devices, error) {
	links, err := Dump(netlink.LinkList)
	if err != nil {
		return Devices{}, fmt.Errorf("reading the host's devices: %w", err)
	}
	addrs, err := Dump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return Devices{}, fmt.Errorf("reading the host's addresses: %w", err)
	}
	d := Devices{Links: make(map[int]netlink.Link), Holders: make(map[netip.Addr]int), vrfs: make(map[netip.Addr]int)}
	for _, link := range links {
		d.Links[link.Attrs().Index] = link
	}
	for _, a := range addrs {
		addr := AddrOf(a.IP)
		// Of two devices with one address, the first counts, unless it only holds addresses.
		if first, taken := d.Holders[addr]; !taken || IsPlaceholder(d.Links[first]) {
			d.Holders[addr] = a.LinkIndex
		}
	}
	for addr, index := range d.Holders {
		if vrf := d.vrfOfDevice(index); vrf != 0 && !addr.IsLoopback() {
			d.vrfs[addr] = vrf
		}
	}
	return d, nil
}

// Has tells whether an address is the host's.
func (d Devices) Has(addr netip.Addr) bool { return d.Holders[addr] != 0 || addr.IsLoopback() }

// Name is a device's, or its index if it has gone.
func (d Devices) Name(index int) string {
	if link := d.Links[index]; link != nil {
		return link.Attrs().Name
	}
	return fmt.Sprint("device ", index)
}

// VRF is the index of the VRF device that one of the host's addresses is in, or zero.
func (d Devices) VRF(addr netip.Addr) int { return d.vrfs[addr] }

func (d Devices) vrfOfDevice(index int) int {
	link := d.Links[index]
	if link != nil && link.Type() != "vrf" {
		link = d.Links[link.Attrs().MasterIndex]
	}
	if link == nil || link.Type() != "vrf" {
		return 0
	}
	return link.Attrs().Index
}

// IsPlaceholder tells a device that only holds addresses.
func IsPlaceholder(link netlink.Link) bool {
	if link == nil {
		return true
	}
	isLoopback := link.Attrs().Flags&net.FlagLoopback != 0
	return isLoopback || link.Type() == "dummy" || link.Type() == "vrf"
}

// Unfit says why no frame can be put straight on a device, or is empty.
func Unfit(link netlink.Link) string {
	switch attrs := link.Attrs(); {
	case attrs.EncapType != "ether":
		return attrs.Name + " is not an Ethernet device"
	case IsPlaceholder(link) || attrs.RawFlags&unix.IFF_NOARP != 0:
		return attrs.Name + " has no neighbours"
	}
	return ""
}

// parent is the device of this namespace that a VLAN, macvlan or the like sits on.
func (d Devices) parent(link netlink.Link) netlink.Link {
	attrs := link.Attrs()
	isPair := link.Type() == "veth" || link.Type() == "netkit"
	if isPair || attrs.NetNsID >= 0 || attrs.ParentIndex == attrs.Index {
		return nil
	}
	return d.Links[attrs.ParentIndex]
}

// Ports lists the members of a bond, a bridge or a VRF.
func (d Devices) Ports(master int) (ports []int) {
	for index, link := range d.Links {
		if link.Attrs().MasterIndex == master {
			ports = append(ports, index)
		}
	}
	slices.Sort(ports)
	return ports
}

// Uppers lists all that sit on a device, directly or not.
func (d Devices) Uppers(lower int) []int {
	found := []int{lower}
	for next := 0; next < len(found); next++ {
		link := d.Links[found[next]]
		for index, other := range d.Links {
			isUpper := link != nil && (link.Attrs().MasterIndex == index || d.parent(other) == link)
			if isUpper && !slices.Contains(found, index) {
				found = append(found, index)
			}
		}
	}
	return found[1:]
}

// IsOffloaded tells whether a sender on this host can reach a device with the CRC32c left to an offload.
func (d Devices) IsOffloaded(index int) bool {
	link := d.Links[index]
	if link == nil {
		return false
	}
	switch link.Type() {
	case "device":
		return link.Attrs().Flags&net.FlagLoopback != 0
	case "vlan":
		parent := d.parent(link)
		return parent == nil || d.IsOffloaded(parent.Attrs().Index)
	case "bridge", "bond", "vrf":
		return slices.ContainsFunc(d.Ports(index), d.IsOffloaded)
	case "tuntap":
		return false
	}
	return true // a veth and its kin, or a tunnel, which hands a GSO packet on whole
}
