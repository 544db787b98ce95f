package sctp

import (
	"encoding/binary"
	"net/netip"
	"time"

	"ngaplb/bpf"
)

// limiter is a token bucket that holds two seconds' worth. Its lower half is kept for sources
// that have asked for little lately, so one that floods gets the rate and starves nobody.
type limiter struct {
	key      uint64 // of the hash
	tokens   float64
	filledAt bpf.Instant
	sweptAt  bpf.Instant
	asked    [4096]uint8 // in the current second, by a hash of the source
}

const modestSource = 4 // requests in a second

// askedBy is a source's count, which it shares with one in 4096 of the others.
func (l *limiter) askedBy(src netip.Addr) *uint8 {
	b := src.As16()
	h := l.key
	for _, half := range [...]uint64{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:]), 0} {
		h = (h ^ half) * 0x9e3779b97f4a7c15
		h ^= h >> 32
	}
	return &l.asked[h%uint64(len(l.asked))]
}

func (l *limiter) admit(src netip.Addr, now bpf.Instant, perSecond int) bool {
	rate := float64(perSecond)
	if l.filledAt == 0 {
		l.tokens = 2 * rate
		l.key = uint64(random32())<<32 | uint64(random32())
	}
	l.tokens = min(l.tokens+rate*now.Sub(l.filledAt).Seconds(), 2*rate)
	l.filledAt = now
	if now.Sub(l.sweptAt) >= time.Second {
		clear(l.asked[:])
		l.sweptAt = now
	}
	floor := rate
	if asked := l.askedBy(src); *asked < modestSource {
		*asked++
		floor = 0
	}
	if l.tokens < floor+1 {
		return false
	}
	l.tokens--
	return true
}
