package bpf

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Mode is how the XDP program is attached.
type Mode int

// The modes.
const (
	Generic Mode = iota
	Native
	NativeIfPossible
)

const (
	filterName = "ngaplb"
	// filterPriority is arbitrary: the filter sees only its own EtherType, ETH_P_ORDER in send.h.
	filterPriority = 38412
	etherTypeOrder = 0x88b5
)

func (d *Datapath) linkPin(ifindex int) string {
	return filepath.Join(d.pins, linkPrefix+strconv.Itoa(ifindex))
}

// Attach puts the programs on an interface, or swaps them for a predecessor's without a gap. It
// tells whether XDP runs natively there.
func (d *Datapath) Attach(ifindex int, mode Mode) (native bool, err error) {
	device, err := netlink.LinkByIndex(ifindex)
	if err != nil {
		return false, err
	}
	name, xdp := device.Attrs().Name, device.Attrs().Xdp
	occupied := xdp != nil && xdp.Attached
	native = occupied && xdp.AttachMode == nl.XDP_ATTACHED_DRV

	ours, err := link.LoadPinnedLink(d.linkPin(ifindex), nil)
	switch {
	case err == nil && occupied && (mode == NativeIfPossible || native == (mode == Native)):
		return native, errors.Join(d.attachFilter(device), ours.Update(d.Relay), ours.Close())
	case err == nil: // the mode was changed, or the interface made anew
		if err := errors.Join(ours.Close(), removeLink(d.linkPin(ifindex))); err != nil {
			return false, err
		}
	case occupied:
		return false, fmt.Errorf("%s already has another XDP program (id %d): stop its owner, or, if that was an ngaplb "+
			"with another state_dir, run `ngaplb cleanup` with its configuration", name, xdp.ProgId)
	}

	if err := d.attachFilter(device); err != nil {
		return false, err
	}
	options := link.XDPOptions{Program: d.Relay, Interface: ifindex, Flags: link.XDPDriverMode}
	if native = mode != Generic; native {
		ours, err = link.AttachXDP(options)
		if err != nil && mode == Native {
			return false, errors.Join(fmt.Errorf("%s cannot run XDP natively (%w): set xdp_mode to auto or generic", name, err), removeIdleFilters())
		}
		native = err == nil
	}
	if !native {
		options.Flags = link.XDPGenericMode
		if ours, err = link.AttachXDP(options); err != nil {
			return false, errors.Join(fmt.Errorf("attaching XDP to %s: %w", name, err), removeIdleFilters())
		}
	}
	return native, errors.Join(ours.Pin(d.linkPin(ifindex)), ours.Close())
}

// Attached lists the interfaces that have a pinned attachment.
func (d *Datapath) Attached() []int {
	pins, _ := filepath.Glob(filepath.Join(d.pins, linkPrefix+"*"))
	var indexes []int
	for _, pin := range pins {
		if index, err := strconv.Atoi(strings.TrimPrefix(filepath.Base(pin), linkPrefix)); err == nil {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// Detach takes the programs off an interface.
func (d *Datapath) Detach(ifindex int) error {
	return errors.Join(removeLink(d.linkPin(ifindex)), removeIdleFilters())
}

func clsact(device netlink.Link) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device.Attrs().Index,
		Handle:    netlink.MakeHandle(0xffff, 0),
		Parent:    netlink.HANDLE_CLSACT,
	}}
}

// attachFilter uses a classic filter, as Linux 6.1 has no links for TC.
func (d *Datapath) attachFilter(device netlink.Link) error {
	err := netlink.QdiscAdd(clsact(device))
	if err == nil || errors.Is(err, unix.EEXIST) {
		err = netlink.FilterReplace(&netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{
				LinkIndex: device.Attrs().Index,
				Parent:    netlink.HANDLE_MIN_INGRESS,
				Handle:    1,
				Priority:  filterPriority,
				Protocol:  etherTypeOrder,
			},
			Fd:           d.FanOut.FD(),
			Name:         filterName,
			DirectAction: true,
		})
	}
	if err != nil {
		return fmt.Errorf("attaching the TC program to %s (the kernel needs sch_ingress and cls_bpf): %w", device.Attrs().Name, err)
	}
	return nil
}

// removeIdleFilters takes ngaplb's filter off every interface that has no XDP program to send it
// orders, and the qdisc too if nothing else hangs on it.
func removeIdleFilters() error {
	devices, err := netlink.LinkList()
	errs := []error{err}
	for _, device := range devices {
		if xdp := device.Attrs().Xdp; xdp != nil && xdp.Attached {
			continue
		}
		ingress, _ := netlink.FilterList(device, netlink.HANDLE_MIN_INGRESS)
		for _, filter := range ingress {
			if f, ok := filter.(*netlink.BpfFilter); !ok || f.Name != filterName {
				continue
			}
			errs = append(errs, netlink.FilterDel(filter))
			if egress, err := netlink.FilterList(device, netlink.HANDLE_MIN_EGRESS); err == nil && len(ingress)+len(egress) == 1 {
				_ = netlink.QdiscDel(clsact(device)) // refused if it is another kind, and so another's
			}
		}
	}
	return errors.Join(errs...)
}

// IsAttached tells whether a state directory holds an attachment to an interface.
func IsAttached(stateDir string, ifindex int) bool {
	pins, _ := filepath.Glob(filepath.Join(pinRoot(stateDir), layoutPrefix+"*", linkPrefix+strconv.Itoa(ifindex)))
	return pins != nil
}
