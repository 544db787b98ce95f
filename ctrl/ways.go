package ctrl

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/internal/redirect"
	"ngaplb/internal/refusal"
	"ngaplb/sctp"
)

// explainWay says which way a path's packets go, and why.
func (d *daemon) explainWay(f sctp.Flow) (api.Way, string) {
	route := d.host.Find(f.Local, f.Peer)
	blocked, isBlocked := d.unattached[route.Device]
	switch {
	case route.Detour != "":
		return api.ByStack, route.Detour
	case !route.Source.IsValid():
		return api.ByStack, "there is no route"
	case !d.config.FastPath:
		return api.ByStack, "fast_path is false"
	case isBlocked:
		return api.ByStack, blocked.err.Error()
	case f.Way == bpf.WayDirect:
		return api.ByXDP, "the host would send it straight out of " + d.host.View().Name(route.Device)
	case f.Answering:
		return api.ByStack, "XDP does not see its packets as the stack delivers them, as with NAT on this host"
	}
	return api.ByStack, "no answer has come by it of late"
}

// describeHost adds to a status all that is about the host's network.
func (d *daemon) describeHost(s *api.Status) {
	s.Drops["bad_ip"] += d.badIP
	s.Drops["send_failed"] += d.host.SendErrors()
	s.Drops["not_allowed"] += d.notAllowed
	s.Drops["address_absent"] = d.notPresent
	s.Drops["stack_socket"] = d.stackDrops()

	s.Interfaces = []api.Interface{}
	for _, a := range slices.SortedFunc(maps.Values(d.attached), func(a, b attachment) int { return strings.Compare(a.Name, b.Name) }) {
		s.Interfaces = append(s.Interfaces, api.Interface{Name: a.Name, Mode: string(a.mode())})
	}
	s.ThroughStack = api.Counts{}
	for flow := range d.relay.SCTP.LiveFlows() {
		if isPlain := flow.Way == bpf.WayDirect && d.config.FastPath && len(d.unattached) == 0; isPlain {
			continue
		}
		if way, reason := d.explainWay(flow); way == api.ByStack {
			s.ThroughStack[reason]++
		}
	}
	s.Warnings = append(s.Warnings, d.deviceWarnings()...)
	d.addRefusals(s)
}

func (d *daemon) deviceWarnings() (warnings []api.Warning) {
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
		wasRefusedNative := !a.native && ModeFor(d.config.XDPMode, a.Interface) != bpf.Generic && redirect.FeaturesOf(a.Index)&redirect.HasNative != 0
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

// addRefusals degrades the health unless the host refuses only strangers and spare addresses.
func (d *daemon) addRefusals(s *api.Status) {
	refusals := d.refusals.Lasting(host.Now())
	if len(refusals) == 0 {
		return
	}
	served := make(map[netip.Addr]sctp.Flow)
	for flow := range d.relay.SCTP.LiveFlows() {
		served[flow.Peer.Addr()] = flow
	}
	// Once a path is back in XDP, the daemon may send nothing by it for a minute.
	refusals = slices.DeleteFunc(refusals, func(r refusal.Refusal) bool {
		flow, isServed := served[r.Peer.Addr()]
		return r.Errno != 0 && isServed && flow.Way == bpf.WayDirect && d.host.Find(flow.Local, flow.Peer).Source.IsValid()
	})
	for i, r := range refusals {
		flow, isServed := served[r.Peer.Addr()]
		if s.Health == api.OK && (isServed || s.GNBs == 0) {
			s.Health = api.Degraded
		}
		if i < maxShown {
			problem, fix := r.Explain(d.host.View(), d.peerOf(r, flow.Local.Addr()))
			s.Warnings = append(s.Warnings, api.Warning{Kind: api.WarnHostRefuses, Problem: problem, Fix: fix})
		}
	}
}

// peerOf takes the local address of the peer's association, if it has one.
func (d *daemon) peerOf(r refusal.Refusal, local netip.Addr) refusal.Peer {
	if r.Local.IsValid() && !d.services.IsFront(r.Local) {
		return refusal.Peer{IsAMF: true, Port: r.Peer.Port(), Local: r.Local.Addr()}
	}
	for _, amf := range d.relay.Endpoints() {
		if amf.Addr() == r.Peer.Addr() && !r.Local.IsValid() {
			source, _ := d.host.Source(amf.Addr())
			return refusal.Peer{IsAMF: true, Port: amf.Port(), Local: source}
		}
	}
	for _, listen := range d.config.ListenAddrs() {
		if !local.IsValid() && listen.Is4() == r.Peer.Addr().Is4() {
			local = listen
		}
	}
	return refusal.Peer{Port: d.config.Listen[0].Port, Local: local}
}
