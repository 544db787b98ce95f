package ctrl

import (
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/internal/refusal"
	"ngaplb/sctp"
)

// addRefusals degrades the health unless the host refuses only strangers and spare addresses.
func (d *daemon) addRefusals(s *api.Status) {
	refusals := d.stack.refusals.Lasting(host.Now())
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
		isOutbound := r.Errno != 0
		return isOutbound && isServed && d.isDirectAndRouted(flow)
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

func (d *daemon) isDirectAndRouted(flow sctp.Flow) bool {
	return flow.Way == bpf.WayDirect && d.host.Find(flow.Local, flow.Peer).Source.IsValid()
}

// peerOf takes the local address of the peer's association, if it has one.
func (d *daemon) peerOf(r refusal.Refusal, local netip.Addr) refusal.Peer {
	if r.Local.IsValid() && !d.stack.services.IsFront(r.Local) {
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
