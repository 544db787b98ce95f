package ctrl

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/callflow"
)

// tracer hands copies of messages to whoever traces. One that reads too slowly loses some, and
// holds nothing up. The kernel's copies are read off the loop's goroutine.
type tracer struct {
	memory *shm.Memory
	relay  *relay.Relay

	mu      sync.Mutex
	ring    *bpf.Ring // nil once closed
	readers []*traceReader
	names   [bpf.MaxAMFs]string
	reason  func(bpf.AMFIndex, bpf.Why, bpf.Narrowed) string
	lost    uint64 // by the kernel, as last seen
	polling bool
}

type traceReader struct {
	relay.Match
	follower *callflow.Follower // nil unless it follows its UE through handovers
	events   chan api.Event
	lost     uint64
}

func newTraceReader(f api.Filter) *traceReader {
	reader := &traceReader{events: make(chan api.Event, 16384)}
	if f.Follow && f.UE != 0 {
		reader.follower = callflow.NewFollower(f.UE)
	}
	return reader
}

// onlyUE is zero unless one front ID is all that the reader wants.
func (r *traceReader) onlyUE() bpf.FrontID {
	if r.follower != nil {
		return r.follower.Only()
	}
	return r.UE
}

// wants tells whether a message on this association passes the reader's filter.
func (r *traceReader) wants(a *bpf.Association, leg *relay.Leg) bool {
	wantsGNB := r.GNB == 0 || r.GNB == a.GNB
	wantsUE := r.UE == 0 || r.UE == leg.UE
	if r.follower != nil {
		wantsUE = r.follower.Has(leg.UE)
	}
	wantsAMF := r.AMFs == 0 || (leg.HasAMF && r.AMFs.Has(leg.AMF))
	return wantsGNB && wantsUE && wantsAMF
}

func (t *tracer) open(datapath *bpf.Datapath) (err error) {
	t.ring, err = datapath.Traces()
	return err
}

// bind must come before any reader. If there are some, refresh must follow.
func (t *tracer) bind(memory *shm.Memory, r *relay.Relay) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.memory = memory
	t.relay = r
}

func (t *tracer) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ring.Close()
	t.ring = nil
	if t.memory != nil {
		t.memory.Control.Tracing = false
	}
}

func (t *tracer) add(reader *traceReader) { t.setReaders(append(slices.Clone(t.readers), reader)) }

func (t *tracer) remove(reader *traceReader) {
	t.setReaders(slices.DeleteFunc(slices.Clone(t.readers), func(r *traceReader) bool { return r == reader }))
}

// refresh is for when the AMFs' names or rules may have changed.
func (t *tracer) refresh() { t.setReaders(t.readers) }

// setReaders must run on the loop's goroutine.
func (t *tracer) setReaders(readers []*traceReader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range t.names {
		t.names[i] = t.relay.AMFName(bpf.AMFIndex(i))
	}
	t.reason = t.relay.Reasons()
	if len(t.readers) == 0 && len(readers) > 0 {
		t.readKernelTraces() // what an earlier trace left
	}
	t.readers = readers
	t.relay.Trace = nil
	t.narrowKernel()
	c := t.memory.Control
	c.Tracing = len(readers) > 0
	if !c.Tracing {
		return
	}
	t.relay.Trace = func(leg relay.Leg) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.ring != nil && !t.ring.Empty() {
			t.readKernelTraces() // they came first
		}
		t.distribute(leg, api.Userspace, time.Now())
	}
	if !t.polling {
		t.polling = true
		go t.pollTraces()
	}
}

// narrowKernel spares the kernel the copies that a sole reader does not want.
func (t *tracer) narrowKernel() {
	var only relay.Match
	if len(t.readers) == 1 {
		only.GNB, only.UE = t.readers[0].GNB, t.readers[0].onlyUE()
	}
	t.memory.Control.TraceGNB, t.memory.Control.TraceUE = only.GNB, only.UE
}

func (t *tracer) pollTraces() {
	for polling := true; polling; {
		t.mu.Lock()
		t.polling = t.ring != nil && len(t.readers) > 0
		polling = t.polling
		idle := true
		if polling {
			idle = t.readKernelTraces()
		}
		t.mu.Unlock()
		if idle {
			time.Sleep(2 * time.Millisecond)
		}
	}
}

// readKernelTraces reads a batch, so that the loop never waits long for the lock, or all if
// there is no reader. It tells whether the ring is empty.
func (t *tracer) readKernelTraces() bool {
	var lost uint64
	for i := range t.memory.CPUs {
		lost += t.memory.CPUs[i].Counters.TracesLost
	}
	for _, r := range t.readers {
		r.lost += lost - min(t.lost, lost) // the counters of a pair's host can begin again
	}
	t.lost = lost
	most := batch
	if len(t.readers) == 0 {
		most = 1 << 20
	}
	wall, now := time.Now(), host.Now()
	for record := range t.ring.Records(most) {
		h, pdu := bpf.SplitTrace(record)
		leg := relay.Leg{Association: h.Association, UE: h.UE, AMF: h.AMF, HasAMF: true, Stream: h.Stream, PDU: slices.Clone(pdu), Sent: h.Sent}
		if h.WhyPlusOne != 0 {
			leg.Why, leg.Narrowed, leg.HasWhy = bpf.Why(h.WhyPlusOne-1), h.Narrowed, true
		}
		t.distribute(leg, api.XDP, wall.Add(h.At.Sub(now)))
	}
	return t.ring.Empty()
}

func (t *tracer) distribute(leg relay.Leg, path api.Path, at time.Time) {
	a := &t.memory.Associations[leg.Association]
	event := api.Event{
		Time: at, Path: path, Sent: leg.Sent, GNB: a.GNB, Front: a.Side == bpf.SideFront, FrontID: leg.UE, Stream: leg.Stream, PDU: leg.PDU,
		Src: netip.AddrPortFrom(a.Paths[0].Peer.Addr(), a.PeerPort), Dst: netip.AddrPortFrom(a.Paths[0].Local.Addr(), a.LocalPort),
	}
	if leg.Sent {
		event.Src, event.Dst = event.Dst, event.Src
	}
	if leg.HasAMF {
		event.AMF = t.names[leg.AMF]
	}
	if leg.HasWhy && !event.Front {
		event.Why, event.Reason = leg.Why.String(), t.reason(leg.AMF, leg.Why, leg.Narrowed)
	}
	for _, r := range t.readers {
		if r.follower != nil && !event.Front {
			t.follow(r.follower, leg)
		}
		if !r.wants(a, &leg) {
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

// follow shows a follower a leg between ngaplb and an AMF.
func (t *tracer) follow(f *callflow.Follower, leg relay.Leg) {
	before := f.Only()
	f.See(leg.UE, leg.AMF, leg.PDU)
	if f.Only() != before {
		t.narrowKernel()
	}
}
