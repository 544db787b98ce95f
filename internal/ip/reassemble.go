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
	p, end := r.partials[i], h.offset+len(h.payload)
	if slices.Contains(p.spans, [2]int{h.offset, end}) {
		return Datagram{}, Pending
	}
	// RFC 5722: an overlap spoils the whole packet.
	overlaps := slices.ContainsFunc(p.spans, func(s [2]int) bool { return s[0] < end && h.offset < s[1] })
	if !h.more {
		overlaps, p.total = overlaps || p.total != 0, end
	}
	if overlaps || len(h.payload) == 0 || end > math.MaxUint16 || len(p.spans) == maxFragments || p.total != 0 && max(end, len(p.data)) > p.total {
		r.partials = slices.Delete(r.partials, i, i+1)
		return Datagram{}, Dropped
	}

	p.data = append(p.data, make([]byte, max(end-len(p.data), 0))...)
	p.got += copy(p.data[h.offset:], h.payload)
	if p.spans = append(p.spans, [2]int{h.offset, end}); p.got != p.total {
		return Datagram{}, Pending
	}
	r.partials = slices.Delete(r.partials, i, i+1)
	return Datagram{Src: p.src, Dst: p.dst, SCTP: p.data}, Whole
}

// partialFor finds or begins a fragment's packet. A source with many displaces only its own.
func (r *Reader) partialFor(h header, now bpf.Instant) int {
	oldestOwn, own := -1, 0
	for i, p := range r.partials {
		if p.src != h.src {
			continue
		}
		if p.dst == h.dst && p.id == h.id {
			return i
		}
		if own++; own == 1 {
			oldestOwn = i
		}
	}
	if own == partialsPerSource || len(r.partials) == maxPartials {
		r.partials = slices.Delete(r.partials, max(oldestOwn, 0), max(oldestOwn, 0)+1)
	}
	r.partials = append(r.partials, &partial{src: h.src, dst: h.dst, id: h.id, began: now})
	return len(r.partials) - 1
}
