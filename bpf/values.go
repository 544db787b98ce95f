package bpf

import (
	"iter"
	"math/bits"
	"net/netip"
	"time"
)

// AddressOf converts addr, of either family, to its shared form.
func AddressOf(addr netip.Addr) Address { return Address{Bytes: addr.As16()} }

// Addr is the address in its own family.
func (a Address) Addr() netip.Addr { return netip.AddrFrom16(a.Bytes).Unmap() }

// Add is the instant d later.
func (t Instant) Add(d time.Duration) Instant { return t + Instant(d) }

// Sub is the time from u to t.
func (t Instant) Sub(u Instant) time.Duration { return time.Duration(t - u) }

// Before compares in serial number arithmetic (RFC 9260 §1.6).
func (t TSN) Before(u TSN) bool { return int32(t-u) < 0 }

// Mask is the set that holds this AMF alone.
func (i AMFIndex) Mask() AMFMask { return 1 << i }

// Has tells whether the set holds the AMF.
func (m AMFMask) Has(i AMFIndex) bool { return m&i.Mask() != 0 }

// Len is the number of AMFs in the set.
func (m AMFMask) Len() int { return bits.OnesCount64(uint64(m)) }

// First is the lowest member of a set that is not empty.
func (m AMFMask) First() AMFIndex { return AMFIndex(bits.TrailingZeros64(uint64(m))) }

// All yields the members in rising order.
func (m AMFMask) All() iter.Seq[AMFIndex] {
	return func(yield func(AMFIndex) bool) {
		for rest := m; rest != 0 && yield(rest.First()); rest &= rest - 1 {
		}
	}
}
