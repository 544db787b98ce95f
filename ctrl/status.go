package ctrl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/redirect"
)

// describeHost adds to a status all that is about the host's network.
func (d *daemon) describeHost(s *api.Status) {
	s.Drops["bad_ip"] += d.punts.badIP
	s.Drops["send_failed"] += d.host.SendErrors()
	s.Drops["not_allowed"] += d.stack.notAllowed
	s.Drops["address_absent"] = d.punts.notPresent
	s.Drops["stack_socket"] = d.stack.inboxes.drops()

	s.Interfaces = d.devices.describe()
	s.ThroughStack = d.countThroughStack()
	s.Warnings = append(s.Warnings, d.devices.warnings()...)
	d.addRefusals(s)
	d.named.degrade(s)
}

// describe lists the attached devices by name.
func (d *devices) describe() []api.Interface {
	interfaces := []api.Interface{}
	for _, a := range slices.SortedFunc(maps.Values(d.attached), func(a, b attachment) int { return strings.Compare(a.Name, b.Name) }) {
		interfaces = append(interfaces, api.Interface{Name: a.Name, Mode: string(a.mode())})
	}
	return interfaces
}

func (d *devices) warnings() (warnings []api.Warning) {
	unattached := slices.Sorted(maps.Keys(d.unattached))
	for _, index := range unattached[:min(len(unattached), maxShown)] {
		err := d.unattached[index].err
		warnings = append(warnings, api.Warning{
			Kind: api.WarnNoXDP, Problem: err.Error() + ", so its peers go through the host's stack, which is slower", Fix: fixForDevice(err),
		})
	}
	if faults := d.redirects.Faults(); faults != nil {
		warnings = append(warnings, api.Warning{
			Kind:    api.WarnLostRedirects,
			Problem: fmt.Sprintf("native XDP loses its redirects from %s, so the TC program sends instead", strings.Join(faults[:min(len(faults), maxShown)], ", ")),
			Fix:     "on a veth, run `ethtool -K PEER gro on` at the other end, and `ngaplb ctl reload`; else use another driver, or set `xdp_mode: generic`",
		})
	}
	for _, a := range d.inSlots() {
		wasRefusedNative := !a.native && ModeFor(d.mode, a.Interface) != bpf.Generic && redirect.FeaturesOf(a.Index)&redirect.HasNative != 0
		if wasRefusedNative {
			warnings = append(warnings, api.Warning{
				Kind:    api.WarnHost,
				Problem: fmt.Sprintf("XDP runs in generic mode on %s, which is slower, although its driver has native XDP", a.Name),
				Fix:     fmt.Sprintf("drivers refuse it for a large MTU, LRO or too few queues: mend that, stop and start ngaplb; or accept it with `xdp_mode: %s`", config.XDPGeneric),
			})
		}
	}
	return warnings
}

func fixForDevice(err error) string {
	switch {
	case errors.Is(err, bpf.ErrOccupied):
		return "take that program off if it is not needed; if it is a stopped ngaplb's with another state_dir, run `ngaplb cleanup` for that one"
	case errors.Is(err, bpf.ErrBehindFilter):
		return "give that filter a priority of 2 or more"
	case errors.Is(err, errTooManyDevices):
		return "put the peers behind a bridge or a router"
	}
	return "mend that; ngaplb tries again by itself"
}

// maxShown bounds the warnings of one kind.
const maxShown = 4
