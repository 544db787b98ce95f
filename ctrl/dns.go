package ctrl

import (
	"context"
	"net"
	"net/netip"
	"time"

	"ngaplb/ctrl/config"
	"ngaplb/ctrl/discovery"
)

// dnsWatches follow the DNS names in the pool, with a goroutine for each.
type dnsWatches struct {
	ctx     context.Context
	report  func(name string, addrs []netip.Addr, err error) // called on those goroutines
	cancels map[string]context.CancelFunc                    // by name
}

func newDNSWatches(ctx context.Context, report func(string, []netip.Addr, error)) dnsWatches {
	return dnsWatches{ctx: ctx, report: report, cancels: make(map[string]context.CancelFunc)}
}

// follow watches the names of these entries, and no others. A watch that runs keeps its pace.
func (w *dnsWatches) follow(entries []config.AMF, refresh time.Duration) {
	wanted := make(map[string]bool)
	for _, e := range entries {
		name := e.Address[0].Host
		wanted[name] = true
		if name != "" && w.cancels[name] == nil {
			w.start(name, refresh)
		}
	}
	for name := range w.cancels {
		if !wanted[name] {
			w.stop(name)
		}
	}
}

func (w *dnsWatches) start(name string, refresh time.Duration) {
	ctx, cancel := context.WithCancel(w.ctx)
	w.cancels[name] = cancel
	go discovery.Watch(ctx, net.DefaultResolver, name, refresh, func(addrs []netip.Addr, err error) { w.report(name, addrs, err) })
}

func (w *dnsWatches) stop(name string) {
	cancel := w.cancels[name]
	cancel()
	delete(w.cancels, name)
}

func (w *dnsWatches) stopAll() {
	for name := range w.cancels {
		w.stop(name)
	}
}

// takeResolved brings a watch's answer to the loop.
func (d *daemon) takeResolved(name string, addrs []netip.Addr, err error) {
	_ = d.do(func() { d.relay.Resolved(name, addrs, err) })
}
