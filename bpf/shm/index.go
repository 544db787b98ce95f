package shm

import (
	"iter"
	"sync/atomic"

	"ngaplb/bpf"
)

// The index is the twin of src/index.h.

const slotBits = 24

// hashed is where a key's entries go and what they begin with.
type hashed struct{ bucket, mark uint32 }

func (m *Memory) hash(kind bpf.Key, gnb bpf.GNBID, value uint64) hashed {
	h := (value ^ m.Control.Secret) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32 ^ (uint64(gnb)<<2|uint64(kind))<<8) * 0xd6e8feb86659fd93
	return hashed{uint32(h >> 40), (uint32(kind+1)<<6 | uint32(h>>32)&0x3f) << slotBits}
}

func (m *Memory) bucket(h hashed, probe uint32) *bpf.Bucket {
	c := m.Control
	n := h.bucket + probe
	if bpf.Key(h.mark>>30-1) == bpf.KeyTag {
		return &m.buckets[c.BucketMask+1+n&c.TagBucketMask]
	}
	return &m.buckets[n&c.BucketMask]
}

// entries yields the entries that may belong to a key.
func (m *Memory) entries(h hashed) iter.Seq2[*uint32, uint32] {
	return func(yield func(entry *uint32, slot uint32) bool) {
		for probe := range uint32(bpf.MaxIndexProbes) {
			b := m.bucket(h, probe)
			for i := range b.Entries {
				if slot := atomic.LoadUint32(&b.Entries[i]) ^ h.mark; slot < 1<<slotBits && !yield(&b.Entries[i], slot) {
					return
				}
			}
			if b.Overflowed == 0 {
				return
			}
		}
	}
}

func (m *Memory) insertEntry(h hashed, slot, probes uint32) bool {
	for probe := range probes {
		b := m.bucket(h, probe)
		for i := range b.Entries {
			if b.Entries[i] == 0 && atomic.CompareAndSwapUint32(&b.Entries[i], 0, h.mark|slot) {
				return true
			}
		}
		b.Overflowed = 1
	}
	return false
}

func (m *Memory) removeEntry(h hashed, slot uint32) {
	for entry, found := range m.entries(h) {
		if found == slot && atomic.CompareAndSwapUint32(entry, h.mark|slot, 0) {
			return
		}
	}
}

// Publish lets the kernel find an association by its local tag. Open publishes every one that
// is not closed. If the index has no room, the association works all the same, through Go.
func (m *Memory) Publish(id bpf.AssociationID) {
	m.insertEntry(m.tagKey(id), uint32(id), bpf.MaxIndexProbes)
}

// Withdraw undoes Publish. It must come before the local tag changes.
func (m *Memory) Withdraw(id bpf.AssociationID) { m.removeEntry(m.tagKey(id), uint32(id)) }

func (m *Memory) tagKey(id bpf.AssociationID) hashed {
	return m.hash(bpf.KeyTag, 0, uint64(m.Associations[id].LocalTag))
}
