package pair

import (
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

// ring is one of the two that the kernel shares: the twin of bpf/src/pair_ring.h.
type ring []byte

const (
	ringSize  = bpf.PairRingSize
	wordSize  = 8
	stampSize = wordSize
)

func padded(size int) int { return (size + wordSize - 1) &^ (wordSize - 1) }

func (r ring) put(at bpf.LogOffset, data []byte) {
	fitted := copy(r[at%ringSize:], data)
	copy(r, data[fitted:])
}

// appendStretch appends what lies between two offsets.
func (r ring) appendStretch(dst []byte, start, end bpf.LogOffset) []byte {
	first := start % ringSize
	last := first + (end - start)
	dst = append(dst, r[first:min(last, ringSize)]...)
	return append(dst, r[:max(last, ringSize)-ringSize]...)
}

func (r ring) wordAt(at bpf.LogOffset) *bpf.LogOffset {
	return (*bpf.LogOffset)(unsafe.Pointer(&r[at%ringSize]))
}

// stampAt gives the end of the record that starts here, or zero if there is none that is finished.
func (r ring) stampAt(start bpf.LogOffset, head *bpf.LogOffset) bpf.LogOffset {
	end := load(r.wordAt(start))
	if !isBetween(start, end, load(head)) {
		return 0
	}
	return end
}

// isBetween tells whether an offset is after one, and no later than another. One of another session is not.
func isBetween(after, offset, last bpf.LogOffset) bool { return offset-after-1 < last-after }

func load(word *bpf.LogOffset) bpf.LogOffset {
	return bpf.LogOffset(atomic.LoadUint64((*uint64)(word)))
}

func store(word *bpf.LogOffset, to bpf.LogOffset) { atomic.StoreUint64((*uint64)(word), uint64(to)) }

func swap(word *bpf.LogOffset, from, to bpf.LogOffset) (swapped bool) {
	return atomic.CompareAndSwapUint64((*uint64)(word), uint64(from), uint64(to))
}

func raise(word *bpf.LogOffset, to bpf.LogOffset) {
	for was := load(word); was < to; was = load(word) {
		swap(word, was, to)
	}
}

// octetsOf is a shared struct as the log and the link carry it. Both are little-endian, as the datapath is.
func octetsOf[T any](value *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(value)), unsafe.Sizeof(*value))
}

// cut takes a shared struct from the front of some octets.
func cut[T any](octets []byte) (value T, rest []byte, ok bool) {
	size := copy(octetsOf(&value), octets)
	return value, octets[size:], size == len(octetsOf(&value))
}
