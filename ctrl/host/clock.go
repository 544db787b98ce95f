package host

import (
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
)

// Now reads the clock that the kernel programs read.
func Now() bpf.Instant { return startInstant.Add(time.Since(start)) }

var start, startInstant = func() (time.Time, bpf.Instant) {
	// Go's monotonic clock is the same one from another origin. The best of a few tries finds it.
	var best time.Time
	var instant bpf.Instant
	least := time.Hour
	for range 8 {
		var ts unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // cannot fail
		if took := time.Since(before); took < least {
			least = took
			best, instant = before, bpf.Instant(ts.Nano())
		}
	}
	return best, instant
}()
