package ctrl

import (
	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/sctp"
)

// explainWay says which way a path's packets go, and why.
func (d *daemon) explainWay(f sctp.Flow) (api.Way, string) {
	route := d.host.Find(f.Local, f.Peer)
	blocked, isBlocked := d.devices.unattached[route.Device]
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

// countThroughStack counts the associations that go through the host's stack, by reason.
func (d *daemon) countThroughStack() api.Counts {
	counts := api.Counts{}
	for flow := range d.relay.SCTP.LiveFlows() {
		if isPlain := flow.Way == bpf.WayDirect && d.config.FastPath && len(d.devices.unattached) == 0; isPlain {
			continue
		}
		if way, reason := d.explainWay(flow); way == api.ByStack {
			counts[reason]++
		}
	}
	return counts
}
