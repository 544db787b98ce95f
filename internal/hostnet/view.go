// Package hostnet says where, and how, the host's own stack would send a packet of SCTP, and
// whether a frame put straight on a device would be the same.
package hostnet

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/internal/netfilter"
	"ngaplb/internal/xfrm"
)

// View is the host's network at one time. Nothing changes it, but routes are asked for when needed.
type View struct {
	Devices
	Policies *xfrm.Policies
	Ruleset  netfilter.Ruleset
	rules    []netlink.Rule
}

// Read makes a view with these policies and this ruleset.
func Read(policies *xfrm.Policies, ruleset netfilter.Ruleset) (*View, error) {
	devices, err := ReadDevices()
	if err != nil {
		return nil, err
	}
	v := &View{Devices: devices, Policies: policies, Ruleset: ruleset}
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		rules, err := Dump(func() ([]netlink.Rule, error) { return netlink.RuleList(family) })
		isBuiltWithout := errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT)
		if err != nil && !isBuiltWithout {
			return nil, fmt.Errorf("reading the host's routing rules: %w", err)
		}
		v.rules = append(v.rules, rules...)
	}
	return v, nil
}

// Dump retries a netlink dump that a change interrupted.
func Dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range 10 {
		items, err = list()
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}

// AddrOf converts an address to its own family.
func AddrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}
