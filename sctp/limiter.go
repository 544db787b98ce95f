package sctp

import (
	"hash/maphash"
	"net/netip"
	"time"

	"ngaplb/bpf"
)

// limiter is a token bucket that holds two seconds' worth. Its lower half is kept for sources
// that have asked for little lately, so one that floods gets the rate and starves nobody.
type limiter struct {
	tokens   float64
	filledAt bpf.Instant
	sweptAt  bpf.Instant
	asked    [4096]uint8 // in the current second, by a hash of the source
}

const modestSource = 4 // requests in a second

var sourceSeed = maphash.MakeSeed()

func (l *limiter) admit(src netip.Addr, now bpf.Instant, perSecond int) bool {
	rate := float64(perSecond)
	if l.filledAt == 0 {
		l.tokens = 2 * rate
	}
	l.tokens, l.filledAt = min(l.tokens+rate*now.Sub(l.filledAt).Seconds(), 2*rate), now
	if now.Sub(l.sweptAt) >= time.Second {
		clear(l.asked[:])
		l.sweptAt = now
	}
	floor := rate
	if asked := &l.asked[maphash.Comparable(sourceSeed, src)%uint64(len(l.asked))]; *asked < modestSource {
		*asked++
		floor = 0
	}
	if l.tokens < floor+1 {
		return false
	}
	l.tokens--
	return true
}
