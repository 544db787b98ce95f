package sctp

import (
	"crypto/rand"
	"encoding/binary"
	"time"
)

// random32 is never zero. All chance comes from crypto/rand, which a test can seed.
func random32() uint32 {
	var b [4]byte
	_, _ = rand.Read(b[:]) // never fails
	return max(binary.NativeEndian.Uint32(b[:]), 1)
}

// Jitter moves a time by up to half of it, either way.
func Jitter(d time.Duration) time.Duration {
	return d/2 + time.Duration(float64(d)*float64(random32())/(1<<32))
}
