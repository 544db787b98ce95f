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

// The ways in which Attach fails that its caller can act on.
var (
	ErrOccupied  = errors.New("has another XDP program")
	ErrUnderXDP  = errors.New("lies under a device that has an XDP program")
	ErrNotNative = errors.New("cannot run XDP natively")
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
	name := device.Attrs().Name
	xdp := device.Attrs().Xdp
	occupied := xdp != nil && xdp.Attached
	native = occupied && xdp.AttachMode == nl.XDP_ATTACHED_DRV
	isInWantedMode := mode == NativeIfPossible || native == (mode == Native)

	ours, err := link.LoadPinnedLink(d.linkPin(ifindex), nil)
	switch {
	case err == nil && occupied && isInWantedMode:
		return native, errors.Join(d.KeepFilterFirst(ifindex), ours.Update(d.Relay), ours.Close())
	case err == nil: // the mode was changed, or the interface made anew
		if err := errors.Join(ours.Close(), removeLink(d.linkPin(ifindex))); err != nil {
			return false, err
		}
	case occupied:
		return false, fmt.Errorf("%s %w (id %d)", name, ErrOccupied, xdp.ProgId)
	}

	if err := d.KeepFilterFirst(ifindex); err != nil {
		return false, err
	}
	ours, native, err = d.attachXDP(ifindex, mode)
	if err != nil {
		return false, errors.Join(fmt.Errorf("%s %w", name, err), d.Detach(ifindex))
	}
	return native, errors.Join(ours.Pin(d.linkPin(ifindex)), ours.Close())
}

func (d *Datapath) attachXDP(ifindex int, mode Mode) (attached link.Link, native bool, err error) {
	if mode != Generic {
		attached, err = link.AttachXDP(link.XDPOptions{Program: d.Relay, Interface: ifindex, Flags: link.XDPDriverMode})
		if err == nil {
			return attached, true, nil
		}
	}
	if mode != Native {
		attached, err = link.AttachXDP(link.XDPOptions{Program: d.Relay, Interface: ifindex, Flags: link.XDPGenericMode})
	}
	switch {
	case err == nil:
		return attached, false, nil
	case errors.Is(err, unix.EEXIST):
		return nil, false, ErrUnderXDP
	case mode == Native:
		return nil, false, fmt.Errorf("%w (%w): set xdp_mode to auto or generic", ErrNotNative, err)
	}
	return nil, false, fmt.Errorf("refuses XDP: %w", err)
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
	return errors.Join(removeLink(d.linkPin(ifindex)), removeLink(d.tcxPin(ifindex)), removeIdleFilters())
}

// IsAttached tells whether a state directory holds an attachment to an interface.
func IsAttached(stateDir string, ifindex int) bool {
	pins, _ := filepath.Glob(filepath.Join(pinRoot(stateDir), layoutPrefix+"*", linkPrefix+strconv.Itoa(ifindex)))
	return pins != nil
}
