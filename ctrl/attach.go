package ctrl

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/redirect"
)

// devices are those that the datapath is on, or would be if it could.
type devices struct {
	datapath *bpf.Datapath
	memory   *shm.Memory
	host     *host.Host
	mode     config.XDPMode // which no reload changes
	log      *slog.Logger

	attached   map[int]attachment
	unattached map[int]obstacle
	// arrivals are those by which the stack has delivered packets that XDP could have taken.
	arrivals      map[int]struct{}
	hasNewArrival bool
	redirects     *redirect.Judge
	lookedAt      bpf.Instant
	troubles      uint64 // as counted at lookedAt
}

type attachment struct {
	host.Interface
	native bool
}

// obstacle is why a device has no XDP. Its peers go through the stack.
type obstacle struct {
	err     error
	retryAt bpf.Instant
}

const (
	// attachSpacing is between tries on a device. A try that fails is itself a change to the host.
	attachSpacing = 5 * time.Second
	// These are between looks at what no event tells of: while the kernel sends all that it queues, and else.
	calmSpacing, troubledSpacing = 2 * time.Second, 100 * time.Millisecond
)

var errTooManyDevices = fmt.Errorf("is beyond the %d devices that XDP can serve", bpf.MaxInterfaces)

func newDevices(datapath *bpf.Datapath, memory *shm.Memory, h *host.Host, mode config.XDPMode, log *slog.Logger) devices {
	return devices{
		datapath: datapath, memory: memory, host: h, mode: mode, log: log,
		attached: make(map[int]attachment), unattached: make(map[int]obstacle), arrivals: make(map[int]struct{}),
		redirects: redirect.NewJudge(datapath.Shortcuts),
	}
}

// ModeFor is how XDP is attached to an interface. A native program's redirect into a veth is lost
// unless the peer has GRO or XDP, so there that must be asked for.
func ModeFor(mode config.XDPMode, i host.Interface) bpf.Mode {
	mayLoseRedirects := mode == config.XDPAuto && i.Veth
	switch {
	case mode == config.XDPGeneric || mayLoseRedirects:
		return bpf.Generic
	case mode == config.XDPNative && !i.Software:
		return bpf.Native
	}
	return bpf.NativeIfPossible
}

func (a attachment) mode() config.XDPMode {
	if a.native {
		return config.XDPNative
	}
	return config.XDPGeneric
}

func (d *devices) noteArrival(index int) {
	if _, known := d.arrivals[index]; known {
		return
	}
	d.arrivals[index] = struct{}{}
	if _, isAttached := d.attached[index]; !isAttached {
		d.hasNewArrival = true
	}
}

// forgetAttached has the next attach treat every device as new, as it must after an upgrade.
func (d *devices) forgetAttached() { clear(d.attached) }

// attach puts the datapath on these interfaces and no others. It fails only for a mode that the
// configuration demands in vain.
func (d *devices) attach(interfaces []host.Interface, all hostnet.Devices) error {
	isGone := func(index int) bool {
		return !slices.ContainsFunc(interfaces, func(i host.Interface) bool { return i.Index == index })
	}
	var errs []error
	for _, index := range d.datapath.Attached() {
		if isGone(index) {
			err := d.datapath.Detach(index)
			errs = append(errs, err)
		}
	}
	maps.DeleteFunc(d.attached, func(index int, _ attachment) bool { return isGone(index) })
	maps.DeleteFunc(d.unattached, func(index int, _ obstacle) bool { return isGone(index) })
	maps.DeleteFunc(d.arrivals, func(index int, _ struct{}) bool { return all.Links[index] == nil })

	// The kernel takes XDP on a device only while none above it has any, so the lowest come first.
	uppers := make(map[int][]int)
	for _, i := range interfaces {
		uppers[i.Index] = all.Uppers(i.Index)
	}
	slices.SortStableFunc(interfaces, func(a, b host.Interface) int { return len(uppers[b.Index]) - len(uppers[a.Index]) })
	for _, i := range interfaces {
		if blocked, ok := d.unattached[i.Index]; !ok || host.Now() >= blocked.retryAt {
			d.attachOrPostpone(i, uppers[i.Index])
		}
		if err := d.unattached[i.Index].err; errors.Is(err, bpf.ErrNotNative) {
			errs = append(errs, err)
		}
	}
	d.publish(all)
	return errors.Join(errs...)
}

// attachOrPostpone makes a device one of the attached, or of the unattached.
func (d *devices) attachOrPostpone(i host.Interface, uppers []int) {
	err := d.tryAttach(i)
	if errors.Is(err, bpf.ErrUnderXDP) && d.haveOnlyOurXDP(uppers) {
		for _, upper := range uppers {
			d.detach(upper) // its turn comes next, and the stack serves meanwhile
		}
		err = d.tryAttach(i)
	}
	if err == nil {
		delete(d.unattached, i.Index)
		return
	}
	if _, known := d.unattached[i.Index]; !known {
		d.log.Warn("no XDP on an interface; its peers go through the host's stack", "error", err)
	}
	d.detach(i.Index)
	d.unattached[i.Index] = obstacle{err, host.Now().Add(attachSpacing)}
}

// haveOnlyOurXDP tells whether every XDP program on these devices is ngaplb's.
func (d *devices) haveOnlyOurXDP(uppers []int) bool {
	ours := d.datapath.Attached()
	links := d.host.View().Links
	return !slices.ContainsFunc(uppers, func(index int) bool {
		return hasXDP(links[index]) && !slices.Contains(ours, index)
	})
}

func hasXDP(link netlink.Link) bool {
	return link != nil && link.Attrs().Xdp != nil && link.Attrs().Xdp.Attached
}

func (d *devices) tryAttach(i host.Interface) error {
	if was, ok := d.attached[i.Index]; ok {
		d.attached[i.Index] = attachment{i, was.native}
		return d.datapath.KeepFilterFirst(i.Index)
	}
	if len(d.attached) >= bpf.MaxInterfaces {
		return fmt.Errorf("%s %w", i.Name, errTooManyDevices)
	}
	native, err := d.datapath.Attach(i.Index, ModeFor(d.mode, i))
	if err != nil {
		return err
	}
	d.attached[i.Index] = attachment{i, native}
	d.log.Info("attached", "interface", i.Name, "mode", d.attached[i.Index].mode())
	return nil
}

func (d *devices) detach(index int) {
	delete(d.attached, index)
	if slices.Contains(d.datapath.Attached(), index) {
		_ = d.datapath.Detach(index) // if that fails, so does the next try to attach
	}
}

// inSlots lists the attached devices in the order of their slots.
func (d *devices) inSlots() []attachment {
	return slices.SortedFunc(maps.Values(d.attached), func(a, b attachment) int { return a.Index - b.Index })
}

// publish tells the kernel of the attached devices, and of the legs that run a bond's program.
// From a leg that finds no room, TC sends.
func (d *devices) publish(all hostnet.Devices) {
	var entries, legs []bpf.Interface
	for slot, a := range d.inSlots() {
		entry := bpf.Interface{Ifindex: uint32(a.Index), Native: a.native, Offloaded: a.Offloaded, Tagged: a.Tagged, Slot: uint8(slot)}
		entries = append(entries, entry)
		if !a.Bond || !a.native {
			continue
		}
		for _, leg := range all.Ports(a.Index) {
			entry.Ifindex = uint32(leg)
			legs = append(legs, entry)
		}
	}
	d.askDrivers()
	var table [bpf.MaxInterfaces]bpf.Interface
	copy(table[:], append(entries, legs...))
	d.memory.Control.Interfaces = table
}

func (d *devices) askDrivers() {
	var drivers []redirect.Device
	for _, a := range d.inSlots() {
		driver := redirect.Device{Name: a.Name, Native: a.native, Physical: !a.Offloaded && !a.Bond}
		if a.native {
			driver.Features = redirect.FeaturesOf(a.Index)
		}
		drivers = append(drivers, driver)
	}
	d.redirects.SetDevices(drivers)
}

// review runs at every tick, with the count of all retransmissions so far. It tells whether some
// device needs attach to run again.
func (d *devices) review(retransmissions uint64, now bpf.Instant) (mustAttachAgain bool) {
	d.redirects.Review(d.memory.Associations, retransmissions, now)
	troubles := retransmissions + d.memory.TakenOver
	spacing := calmSpacing
	if troubles != d.troubles {
		spacing = troubledSpacing
	}
	if now.Sub(d.lookedAt) < spacing {
		return false
	}
	d.lookedAt = now
	d.troubles = troubles
	d.askDrivers()
	if slices.ContainsFunc(slices.Collect(maps.Keys(d.attached)), d.datapath.IsBehindTCX) {
		return true
	}
	isDue := func(o obstacle) bool { return now >= o.retryAt }
	return slices.ContainsFunc(slices.Collect(maps.Values(d.unattached)), isDue)
}
