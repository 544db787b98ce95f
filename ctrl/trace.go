package ctrl

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/relay"
)

// tracer hands copies of messages to whoever traces. One that reads too slowly loses some, and
// holds nothing up. The kernel's copies are read off the loop's goroutine.
type tracer struct {
	traceMu sync.Mutex
	traces  *bpf.Ring // nil once closed
	readers []*traceReader
	names   [bpf.MaxAMFs]string
	lost    uint64 // by the kernel, as last seen
	polling bool
}

type traceReader struct {
	relay.Match
	events chan api.Event
	lost   uint64
}

func (d *daemon) openTracer() (err error) {
	d.traces, err = d.datapath.Traces()
	return err
}

func (d *daemon) closeTracer() {
	d.traceMu.Lock()
	defer d.traceMu.Unlock()
	d.traces.Close()
	if d.traces = nil; d.memory != nil {
		d.memory.Control.Tracing = false
	}
}

func (b *backend) Trace(ctx context.Context, f api.Filter) (<-chan api.Event, error) {
	d, reader := (*daemon)(b), &traceReader{events: make(chan api.Event, 16384)}
	if err := tell(b, func() (err error) {
		if reader.Match, err = d.relay.Match(f); err == nil {
			d.setReaders(append(slices.Clone(d.readers), reader))
		}
		return err
	}); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() {
		if d.do(func() {
			d.setReaders(slices.DeleteFunc(slices.Clone(d.readers), func(r *traceReader) bool { return r == reader }))
		}) == nil {
			close(reader.events)
		}
	})
	return reader.events, nil
}

// setReaders runs on the loop, also when the AMFs' names may have changed.
func (d *daemon) setReaders(readers []*traceReader) {
	d.traceMu.Lock()
	defer d.traceMu.Unlock()
	for i := range d.names {
		d.names[i] = d.relay.AMFName(bpf.AMFIndex(i))
	}
	if len(d.readers) == 0 && len(readers) > 0 {
		d.readKernelTraces() // what an earlier trace left
	}
	c := d.memory.Control
	d.readers, d.relay.Trace, c.TraceGNB, c.TraceUE = readers, nil, 0, 0
	if len(readers) == 1 {
		c.TraceGNB, c.TraceUE = readers[0].GNB, readers[0].UE
	}
	if c.Tracing = len(readers) > 0; !c.Tracing {
		return
	}
	d.relay.Trace = func(leg relay.Leg) {
		d.traceMu.Lock()
		defer d.traceMu.Unlock()
		d.distribute(leg, api.Userspace, time.Now())
	}
	if !d.polling {
		d.polling = true
		go d.pollTraces()
	}
}

func (d *daemon) pollTraces() {
	for polling := true; polling; {
		d.traceMu.Lock()
		d.polling = d.traces != nil && len(d.readers) > 0
		polling = d.polling
		idle := !polling || d.readKernelTraces()
		d.traceMu.Unlock()
		if idle {
			time.Sleep(2 * time.Millisecond)
		}
	}
}

// readKernelTraces reads a batch, so that the loop never waits long for the lock, or all if
// there is no reader. It tells whether the ring is empty.
func (d *daemon) readKernelTraces() bool {
	var lost uint64
	for i := range d.memory.CPUs {
		lost += d.memory.CPUs[i].Counters.TracesLost
	}
	most := 1 << 20
	for _, r := range d.readers {
		r.lost, most = r.lost+lost-d.lost, batch
	}
	d.lost = lost
	wall, now := time.Now(), host.Now()
	for record := range d.traces.Records(most) {
		h, pdu := bpf.SplitTrace(record)
		leg := relay.Leg{Association: h.Association, UE: h.UE, AMF: h.AMF, HasAMF: true, Stream: h.Stream, PDU: slices.Clone(pdu), Sent: h.Sent}
		d.distribute(leg, api.XDP, wall.Add(h.At.Sub(now)))
	}
	return d.traces.Empty()
}

func (d *daemon) distribute(leg relay.Leg, path api.Path, at time.Time) {
	a := &d.memory.Associations[leg.Association]
	event := api.Event{
		Time: at, Path: path, Sent: leg.Sent, GNB: a.GNB, Front: a.Side == bpf.SideFront, FrontID: leg.UE, Stream: leg.Stream, PDU: leg.PDU,
		Src: netip.AddrPortFrom(a.Paths[0].Peer.Addr(), a.PeerPort), Dst: netip.AddrPortFrom(a.Paths[0].Local.Addr(), a.LocalPort),
	}
	if leg.Sent {
		event.Src, event.Dst = event.Dst, event.Src
	}
	if leg.HasAMF {
		event.AMF = d.names[leg.AMF]
	}
	for _, r := range d.readers {
		if r.GNB != 0 && r.GNB != a.GNB || r.UE != 0 && r.UE != leg.UE || r.AMFs != 0 && (!leg.HasAMF || !r.AMFs.Has(leg.AMF)) {
			continue
		}
		event.Lost = r.lost
		select {
		case r.events <- event:
			r.lost = 0
		default:
			r.lost++
		}
	}
}
