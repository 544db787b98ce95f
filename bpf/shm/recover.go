package shm

import (
	"crypto/rand"
	"encoding/binary"

	"ngaplb/bpf"
)

// format prepares memory that is all zero. The secret goes last: it says that this was done.
func (m *Memory) format() {
	c := m.Control
	c.SlotMask = uint32(len(m.UEs) - 1)
	ueBuckets := len(m.UEs) / bpf.SlotsPerBucket
	c.BucketMask, c.TagBucketMask = uint32(ueBuckets-1), uint32(len(m.buckets)-ueBuckets-1)
	// Most messages are small, so the small cells get more of the pool.
	c.FirstLargeCell = m.cellEnd() / 8 * 5
	var secret [8]byte
	_, _ = rand.Read(secret[:]) // never fails
	_, _ = rand.Read(c.CookieKey[:])
	c.Secret = binary.NativeEndian.Uint64(secret[:]) | 1
}

// recover undoes the step that a predecessor died in, and rebuilds all that is not logged. The
// kernel touches those structures only while it owns a gNB, so owning them all stops it.
func (m *Memory) recover() {
	for id := range m.GNBs {
		m.Own(bpf.GNBID(id))
	}
	m.undo()

	clear(m.buckets)
	clear(m.Control.AMFUEs[:])
	m.Control.UEs = 0
	used := make([]bool, m.cellEnd())
	keep := func(chains ...bpf.CellID) {
		for _, id := range chains {
			for ; id != 0; id = m.Cell(id).Next {
				used[id] = true
			}
		}
	}
	for i := range m.GNBs {
		m.GNBs[i].UEs = 0
		m.GNBs[i].Areas = 0
		keep(m.GNBs[i].Record)
	}
	for i := range m.Associations {
		if a := &m.Associations[i]; a.State != bpf.StateClosed {
			a.Docket = 0
			m.Publish(bpf.AssociationID(i))
			keep(a.Head, a.Held, a.Record)
		}
	}
	for i := range m.UEs {
		ue := &m.UEs[i]
		if ue.Phase == bpf.PhaseFree {
			if ue.ID != 0 {
				*ue = bpf.UE{}
			}
			continue
		}
		keep(ue.Waiting)
		m.countUE(ue, 1)
		if HasRANID(ue.Phase) {
			m.insertEntry(m.ranKey(ue.GNB, ue.RAN), uint32(i), bpf.MaxIndexProbes)
		}
		if isIndexedByAMFID(ue.Phase) {
			m.insertEntry(m.amfKey(ue.GNB, ue.AMF, ue.AMFID), uint32(i), amfIDProbes)
		}
	}
	m.rebuildFreeLists(used)
	m.Commit()
}

func (m *Memory) rebuildFreeLists(used []bool) {
	for i := range m.CPUs {
		clear(m.CPUs[i].Caches[:])
	}
	for c, span := range [...]struct{ first, stride bpf.CellID }{
		small: {1, 1},
		large: {m.Control.FirstLargeCell, largeStride},
	} {
		all := m.cellCount(class(c))
		m.Control.CacheLimits[c] = m.cacheLimit(class(c))
		m.Control.FreeCells[c] = bpf.FreeList{Count: -int64(reserve(all))}
		for i := all - 1; i >= 0; i-- {
			if id := span.first + bpf.CellID(i)*span.stride; !used[id] {
				m.pushFreeCell(id)
			}
		}
	}
}
