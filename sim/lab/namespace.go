// Package lab builds networks of namespaces, and runs ngaplb in them. The namespaces have no
// names, so they and all in them go when the process does, however it ends.
package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Lab collects the first error of a series of steps, and what Close must undo.
type Lab struct {
	Err  error
	undo []func()
}

// Defer has Close call f, before all that was deferred earlier.
func (l *Lab) Defer(f func()) { l.undo = append(l.undo, f) }

// Close removes the lab.
func (l *Lab) Close() {
	for _, f := range slices.Backward(l.undo) {
		f()
	}
	l.undo = nil
}

// Namespace is a network namespace.
type Namespace struct {
	lab   *Lab
	calls chan func()
	fd    netns.NsHandle
}

// Namespace makes one, with its loopback up.
func (l *Lab) Namespace() *Namespace {
	n := &Namespace{lab: l, calls: make(chan func())}
	made := make(chan error)
	// The thread stays in the namespace, and ends with this goroutine. Its children die with it.
	go func() {
		runtime.LockOSThread()
		var err error
		n.fd, err = netns.New()
		made <- err
		for call := range n.calls {
			call()
		}
		_ = n.fd.Close()
	}()
	l.Defer(func() { close(n.calls) })
	if err := <-made; err != nil {
		n.fd = netns.None()
		l.Err = fmt.Errorf("making a network namespace, which needs root: %w", err)
	}
	n.Sysctl("ipv4/conf/all/rp_filter", "0")
	n.Sysctl("ipv4/conf/default/rp_filter", "0")
	n.step("duplicate address detection", func() error {
		if err := os.WriteFile("/proc/sys/net/ipv6/conf/default/accept_dad", []byte("0"), 0); !errors.Is(err, os.ErrNotExist) {
			return err
		}
		return nil
	})
	n.Up("lo")
	return n
}

// Do runs f on a thread in the namespace.
func (n *Namespace) Do(f func() error) error {
	if !n.fd.IsOpen() {
		return n.lab.Err
	}
	done := make(chan error)
	n.calls <- func() { done <- f() }
	return <-done
}

// step is Do for building: after an error in the lab it does nothing.
func (n *Namespace) step(what string, f func() error) {
	if n.lab.Err == nil {
		if err := n.Do(f); err != nil {
			n.lab.Err = fmt.Errorf("%s: %w", what, err)
		}
	}
}

func (n *Namespace) onLink(name string, f func(netlink.Link) error) {
	n.step(name, func() error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		return f(link)
	})
}

// Start starts a process in the namespace, out of reach of the terminal's Ctrl-C. It gets this
// signal if the lab's process dies first.
func (n *Namespace) Start(cmd *exec.Cmd, orphaned syscall.Signal) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = orphaned
	cmd.SysProcAttr.Setpgid = true
	return n.Do(cmd.Start)
}

// Sysctl sets a key under /proc/sys/net.
func (n *Namespace) Sysctl(key, value string) {
	n.step(key, func() error { return os.WriteFile("/proc/sys/net/"+key, []byte(value), 0) })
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
