package shm

import (
	"iter"
	"math/bits"
	"sync/atomic"

	"ngaplb/bpf"
)

// Watch marks an association as one whose timers run. The kernel marks each that it leaves with
// a SACK owed or with data queued, so the daemon never has to look at the idle ones.
func (m *Memory) Watch(id bpf.AssociationID) {
	if word, bit := &m.watched[id/64], uint64(1)<<(id%64); atomic.LoadUint64(word)&bit == 0 {
		atomic.OrUint64(word, bit)
	}
}

// Unwatch removes the mark. The kernel may have relied on it a moment before, so the caller must
// then look at the association once more, and Watch it again if it is not idle.
func (m *Memory) Unwatch(id bpf.AssociationID) {
	atomic.AndUint64(&m.watched[id/64], ^(uint64(1) << (id % 64)))
	// What the kernel is writing just now may not be visible yet.
	if ownerWord(&m.GNBs[m.Associations[id].GNB]).Load() == uint32(bpf.OwnerKernel) {
		m.Watch(id)
	}
}

// Watched yields the marked associations.
func (m *Memory) Watched() iter.Seq[bpf.AssociationID] {
	return func(yield func(bpf.AssociationID) bool) {
		for i := range m.watched {
			for word := atomic.LoadUint64(&m.watched[i]); word != 0; word &= word - 1 {
				if !yield(bpf.AssociationID(i*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
