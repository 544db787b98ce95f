package lab

import (
	"errors"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func (n *Namespace) onLink(name string, f func(netlink.Link) error) {
	n.step(name, func() error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		return f(link)
	})
}

// Up brings a device up, and gives it these addresses, each with its prefix length.
func (n *Namespace) Up(name string, addresses ...string) {
	n.onLink(name, func(link netlink.Link) error {
		for _, address := range addresses {
			addr, err := netlink.ParseAddr(address)
			if err == nil {
				err = netlink.AddrReplace(link, addr)
			}
			if err != nil {
				return err
			}
		}
		return netlink.LinkSetUp(link)
	})
}

func (n *Namespace) down(name string) { n.onLink(name, netlink.LinkSetDown) }

func (n *Namespace) removeAddress(name, address string) {
	n.onLink(name, func(link netlink.Link) error {
		addr, err := netlink.ParseAddr(address)
		if err != nil {
			return err
		}
		return netlink.AddrDel(link, addr)
	})
}

// Veth joins a device of this namespace to one of another. Neither is up.
func (n *Namespace) Veth(name string, peer *Namespace, peerName string) {
	n.step(name, func() error {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name = name
		veth.PeerName = peerName
		veth.PeerNamespace = netlink.NsFd(peer.fd)
		return netlink.LinkAdd(veth)
	})
}

// Bridge puts ports on a bridge, which it makes if need be, and brings all up.
func (n *Namespace) Bridge(name string, ports ...string) {
	n.step(name, func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
		bridge.Name = name
		if err := netlink.LinkAdd(bridge); !errors.Is(err, unix.EEXIST) {
			return err
		}
		return nil
	})
	for _, port := range ports {
		n.onLink(port, func(link netlink.Link) error {
			bridge, err := netlink.LinkByName(name)
			if err != nil {
				return err
			}
			return errors.Join(netlink.LinkSetMaster(link, bridge), netlink.LinkSetUp(link), netlink.LinkSetUp(bridge))
		})
	}
}

// Gateway sets the default route of the router's family.
func (n *Namespace) Gateway(router netip.Addr) {
	n.step("default route", func() error { return netlink.RouteReplace(&netlink.Route{Gw: router.AsSlice()}) })
}

// GRO turns it on for a veth, which lets native XDP at the other end send to it.
func (n *Namespace) GRO(name string) {
	n.step(name, func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer func() { _ = unix.Close(fd) }()
		request := struct {
			name [unix.IFNAMSIZ]byte
			data *[2]uint32
			_    [16]byte
		}{data: &[2]uint32{unix.ETHTOOL_SGRO, 1}}
		copy(request.name[:], name)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return errno
		}
		return nil
	})
}
