package ip

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
)

// Fragments of one packet come close together, and SCTP sends a lost packet again, so little is
// kept and not for long. XDP also copies later fragments that were meant for other programs;
// those expire here.
const (
	maxPartials       = 256
	partialsPerSource = 16
	maxFragments      = 128
	partialLife       = 2 * time.Second
)

type partial struct {
	src, dst netip.Addr
	id       uint32
	began    bpf.Instant
	data     []byte
	spans    [][2]int
	got      int
	total    int // zero until the last fragment has come
}

func (r *Reader) reassemble(h header, now bpf.Instant) (Datagram, Outcome) {
	r.partials = slices.DeleteFunc(r.partials, func(p *partial) bool { return now.Sub(p.began) > partialLife })
	i := r.partialFor(h, now)
	p := r.partials[i]
	start, end := h.offset, h.offset+len(h.payload)
	if isDuplicate := slices.Contains(p.spans, [2]int{start, end}); isDuplicate {
		return Datagram{}, Pending
	}
	endsTwice := !h.more && p.total != 0
	if !h.more {
		p.total = end
	}
	if endsTwice || !p.accepts(start, end) {
		r.forget(i)
		return Datagram{}, Dropped
	}

	p.data = append(p.data, make([]byte, max(end-len(p.data), 0))...)
	copy(p.data[start:], h.payload)
	p.got += len(h.payload)
	p.spans = append(p.spans, [2]int{start, end})
	if p.got != p.total {
		return Datagram{}, Pending
	}
	r.forget(i)
	return Datagram{Src: p.src, Dst: p.dst, SCTP: p.data}, Whole
}

// accepts tells whether a fragment with these octets fits the others. One that does not spoils the
// whole packet, as RFC 5722 asks for an overlap.
func (p *partial) accepts(start, end int) bool {
	isEmpty := start == end
	isOverLimits := end > math.MaxUint16 || len(p.spans) == maxFragments
	if isEmpty || isOverLimits {
		return false
	}
	overlaps := slices.ContainsFunc(p.spans, func(s [2]int) bool { return s[0] < end && start < s[1] })
	runsPastLast := p.total != 0 && max(end, len(p.data)) > p.total
	return !overlaps && !runsPastLast
}

func (r *Reader) forget(i int) { r.partials = slices.Delete(r.partials, i, i+1) }

// partialFor finds or begins a fragment's packet. A source with many displaces only its own.
func (r *Reader) partialFor(h header, now bpf.Instant) int {
	oldestOwn := -1
	own := 0
	for i, p := range r.partials {
		if p.src != h.src {
			continue
		}
		if p.dst == h.dst && p.id == h.id {
			return i
		}
		own++
		if own == 1 {
			oldestOwn = i
		}
	}
	if own == partialsPerSource || len(r.partials) == maxPartials {
		r.forget(max(oldestOwn, 0))
	}
	r.partials = append(r.partials, &partial{src: h.src, dst: h.dst, id: h.id, began: now})
	return len(r.partials) - 1
}
