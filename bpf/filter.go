package bpf

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The TC program must see XDP's orders before any other that may end the chain. It is a classic
// filter, since Linux 6.1 has no tcx. Programs attached by tcx run before all filters, so where there
// is one it is attached by tcx too.
const (
	filterName = "ngaplb"
	// At its usual place the filter sees only its own EtherType, ETH_P_ORDER in send.h, and is in
	// nobody's way.
	usualPriority, usualHandle = 38412, 1
	etherTypeOrder             = 0x88b5
	// guestHandle is for a place among another owner's filters.
	guestHandle = 38412
)

// ErrBehindFilter says that the TC program has no place before another's.
var ErrBehindFilter = errors.New("has a TC filter at priority 1 that ngaplb's cannot run before")

// KeepFilterFirst gives an interface the TC program, in this build and before all others. It changes
// nothing if that is so.
func (d *Datapath) KeepFilterFirst(ifindex int) error {
	device, err := netlink.LinkByIndex(ifindex)
	if err != nil {
		return err
	}
	errFilter := d.placeFilter(device)
	hasTCX, errTCX := d.placeTCX(ifindex, errFilter != nil)
	filterSuffices := errFilter == nil && errTCX == nil
	if hasTCX || filterSuffices {
		return nil
	}
	if errors.Is(errFilter, ErrBehindFilter) {
		return fmt.Errorf("%s %w", device.Attrs().Name, errFilter)
	}
	return fmt.Errorf("%s refuses the TC program (the kernel needs sch_ingress and cls_bpf): %w", device.Attrs().Name, errors.Join(errFilter, errTCX))
}

// IsBehindTCX tells whether another's tcx program comes first on an interface. No event tells of that.
func (d *Datapath) IsBehindTCX(ifindex int) bool {
	programs := tcxPrograms(ifindex)
	return len(programs) > 0 && programs[0].ID != d.fanOutID()
}

func (d *Datapath) fanOutID() ebpf.ProgramID {
	info, err := d.FanOut.Info()
	if err != nil {
		return 0
	}
	id, _ := info.ID()
	return id
}

func tcxPrograms(ifindex int) []link.AttachedProgram {
	found, err := link.QueryPrograms(link.QueryOptions{Target: ifindex, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return nil // the kernel has no tcx
	}
	return found.Programs
}

func (d *Datapath) tcxPin(ifindex int) string {
	return filepath.Join(d.pins, linkPrefix+"tcx-"+strconv.Itoa(ifindex))
}

// placeTCX tells whether the program now comes first by tcx.
func (d *Datapath) placeTCX(ifindex int, evenAlone bool) (bool, error) {
	programs := tcxPrograms(ifindex)
	switch {
	case len(programs) == 0 && !evenAlone:
		return false, nil
	case len(programs) > 0 && programs[0].ID == d.fanOutID():
		return true, nil
	}
	if err := removeLink(d.tcxPin(ifindex)); err != nil {
		return false, err
	}
	first, err := link.AttachTCX(link.TCXOptions{Interface: ifindex, Program: d.FanOut, Attach: ebpf.AttachTCXIngress, Anchor: link.Head()})
	if err != nil {
		return false, err
	}
	err = errors.Join(first.Pin(d.tcxPin(ifindex)), first.Close())
	return err == nil, err
}

func clsact(device netlink.Link) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: device.Attrs().Index,
		Handle:    netlink.MakeHandle(0xffff, 0),
		Parent:    netlink.HANDLE_CLSACT,
	}}
}

func isOurs(filter netlink.Filter) bool {
	f, ok := filter.(*netlink.BpfFilter)
	return ok && f.Name == filterName
}

func isInFirstChain(filter netlink.Filter) bool {
	return filter.Attrs().Chain == nil || *filter.Attrs().Chain == 0
}

func seesOrders(filter netlink.Filter) bool {
	protocol := filter.Attrs().Protocol
	return isInFirstChain(filter) && (protocol == unix.ETH_P_ALL || protocol == etherTypeOrder)
}

func (d *Datapath) placeFilter(device netlink.Link) error {
	filters, _ := netlink.FilterList(device, netlink.HANDLE_MIN_INGRESS) // in the order in which they run
	first := slices.IndexFunc(filters, seesOrders)
	if first >= 0 && isOurs(filters[first]) {
		if ours := filters[first].(*netlink.BpfFilter); ebpf.ProgramID(ours.Id) != d.fanOutID() {
			return d.putFilter(ours.FilterAttrs)
		}
		return nil
	}

	place, ok := placeBefore(filters, first)
	if !ok {
		return ErrBehindFilter
	}
	if err := netlink.QdiscAdd(clsact(device)); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	for _, filter := range filters {
		if isOurs(filter) {
			_ = netlink.FilterDel(filter) // it may have gone with its qdisc
		}
	}
	place.LinkIndex, place.Parent = device.Attrs().Index, netlink.HANDLE_MIN_INGRESS
	return d.putFilter(place)
}

// placeBefore finds a place before the filter at this index, or any place if the index is -1.
func placeBefore(filters []netlink.Filter, rival int) (place netlink.FilterAttrs, ok bool) {
	priority := uint16(usualPriority)
	if rival >= 0 {
		priority = min(priority, max(filters[rival].Attrs().Priority, 1)-1)
	}
	for ; priority > 0; priority-- {
		isThere := func(f netlink.Filter) bool { return isInFirstChain(f) && f.Attrs().Priority == priority && !isOurs(f) }
		if !slices.ContainsFunc(filters, isThere) {
			return netlink.FilterAttrs{Priority: priority, Protocol: etherTypeOrder, Handle: usualHandle}, true
		}
	}
	if rival < 0 || filters[rival].Type() != "bpf" {
		return place, false
	}
	// BPF filters can share a priority, and the newest runs first.
	theirs := filters[rival].Attrs()
	return netlink.FilterAttrs{Priority: theirs.Priority, Protocol: theirs.Protocol, Handle: guestHandle}, true
}

func (d *Datapath) putFilter(place netlink.FilterAttrs) error {
	return netlink.FilterReplace(&netlink.BpfFilter{FilterAttrs: place, Fd: d.FanOut.FD(), Name: filterName, DirectAction: true})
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
			if !isOurs(filter) {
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
