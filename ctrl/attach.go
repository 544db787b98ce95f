package ctrl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/redirect"
)

// devices are those that the datapath is on, or would be if it could.
type devices struct {
	attached   map[int]attachment
	unattached map[int]obstacle
	// arrivals are those by which the stack has delivered packets that XDP could have taken.
	arrivals   map[int]struct{}
	newArrival bool
	redirects  *redirect.Judge
	lookedAt   bpf.Instant
	troubles   uint64 // as counted at lookedAt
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

func newDevices(shortcuts *bpf.Shortcuts) devices {
	return devices{
		attached: make(map[int]attachment), unattached: make(map[int]obstacle), arrivals: make(map[int]struct{}),
		redirects: redirect.NewJudge(shortcuts),
	}
}

// ModeFor is how XDP is attached to an interface. A native program's redirect into a veth is lost
// unless the peer has GRO or XDP, so there that must be asked for.
func ModeFor(mode config.XDPMode, i host.Interface) bpf.Mode {
	switch {
	case mode == config.XDPGeneric || mode == config.XDPAuto && i.Veth:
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

func (s *devices) noteArrival(index int) {
	if _, known := s.arrivals[index]; known {
		return
	}
	s.arrivals[index] = struct{}{}
	if _, isAttached := s.attached[index]; !isAttached {
		s.newArrival = true
	}
}

// attach puts the datapath on these interfaces and no others. It fails only for a mode that the
// configuration demands in vain.
func (d *daemon) attach(interfaces []host.Interface, all hostnet.Devices) error {
	isGone := func(index int) bool {
		return !slices.ContainsFunc(interfaces, func(i host.Interface) bool { return i.Index == index })
	}
	var errs []error
	for _, index := range d.datapath.Attached() {
		if isGone(index) {
			errs = append(errs, d.datapath.Detach(index))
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
			d.settleDevice(i, uppers[i.Index])
		}
		if err := d.unattached[i.Index].err; errors.Is(err, bpf.ErrNotNative) {
			errs = append(errs, err)
		}
	}
	d.publishDevices(all)
	return errors.Join(errs...)
}

// settleDevice makes a device one of the attached, or of the unattached.
func (d *daemon) settleDevice(i host.Interface, uppers []int) {
	err := d.tryDevice(i)
	if errors.Is(err, bpf.ErrUnderXDP) && d.mayStepAside(uppers) {
		for _, upper := range uppers {
			d.detach(upper) // its turn comes next, and the stack serves meanwhile
		}
		err = d.tryDevice(i)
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

// mayStepAside tells whether every XDP program on these devices is ngaplb's.
func (d *daemon) mayStepAside(uppers []int) bool {
	ours, links := d.datapath.Attached(), d.host.View().Links
	return !slices.ContainsFunc(uppers, func(index int) bool {
		link := links[index]
		return link != nil && link.Attrs().Xdp != nil && link.Attrs().Xdp.Attached && !slices.Contains(ours, index)
	})
}

func (d *daemon) tryDevice(i host.Interface) error {
	if was, ok := d.attached[i.Index]; ok {
		d.attached[i.Index] = attachment{i, was.native}
		return d.datapath.KeepFilterFirst(i.Index)
	}
	if len(d.attached) >= bpf.MaxInterfaces {
		return fmt.Errorf("%s %w", i.Name, errTooManyDevices)
	}
	native, err := d.datapath.Attach(i.Index, ModeFor(d.config.XDPMode, i))
	if err != nil {
		return err
	}
	d.attached[i.Index] = attachment{i, native}
	d.log.Info("attached", "interface", i.Name, "mode", d.attached[i.Index].mode())
	return nil
}

func (d *daemon) detach(index int) {
	delete(d.attached, index)
	if slices.Contains(d.datapath.Attached(), index) {
		_ = d.datapath.Detach(index) // if that fails, so does the next try to attach
	}
}

// inSlots lists the attached devices in the order of their slots.
func (s *devices) inSlots() []attachment {
	return slices.SortedFunc(maps.Values(s.attached), func(a, b attachment) int { return a.Index - b.Index })
}

// publishDevices tells the kernel of the attached devices, and of the legs that run a bond's program.
// From a leg that finds no room, TC sends.
func (d *daemon) publishDevices(all hostnet.Devices) {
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

func (s *devices) askDrivers() {
	var drivers []redirect.Device
	for _, a := range s.inSlots() {
		driver := redirect.Device{Name: a.Name, Native: a.native, Physical: !a.Offloaded && !a.Bond}
		if a.native {
			driver.Features = redirect.FeaturesOf(a.Index)
		}
		drivers = append(drivers, driver)
	}
	s.redirects.SetDevices(drivers)
}

// checkDevices runs at every tick.
func (d *daemon) checkDevices(now bpf.Instant) {
	retransmissions := d.relay.SCTP.Stats().Retransmissions
	d.redirects.Review(d.memory.Associations, retransmissions, now)
	spacing, troubles := calmSpacing, retransmissions+d.memory.TakenOver
	if troubles != d.troubles {
		spacing = troubledSpacing
	}
	if now.Sub(d.lookedAt) < spacing {
		return
	}
	d.lookedAt, d.troubles = now, troubles
	d.askDrivers()
	isDue := func(o obstacle) bool { return now >= o.retryAt }
	if slices.ContainsFunc(slices.Collect(maps.Keys(d.attached)), d.datapath.IsBehindTCX) || slices.ContainsFunc(slices.Collect(maps.Values(d.unattached)), isDue) {
		d.hostChanged()
	}
}
