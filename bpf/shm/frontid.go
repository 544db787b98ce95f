package shm

import (
	"crypto/rand"
	"encoding/binary"
	"sync/atomic"

	"ngaplb/bpf"
)

// DrawFrontIDsFrom has new front IDs come from a range, whose size is a power of two that divides
// its first ID. In a range that is new to this memory they begin at a random point. Connections
// keep the IDs that they have.
func (m *Memory) DrawFrontIDsFrom(first, size bpf.FrontID) {
	c := m.Control
	fixed := ^(size - 1)
	if c.FrontIDBase == first && c.FrontIDFixed == fixed {
		return
	}
	var random [4]byte
	_, _ = rand.Read(random[:]) // never fails
	atomic.StoreUint32((*uint32)(&c.LastFrontID), uint32(first)|binary.BigEndian.Uint32(random[:])&^uint32(fixed))
	c.FrontIDBase, c.FrontIDFixed = first, fixed
}

func (m *Memory) nextFrontID(stride uint32) bpf.FrontID {
	c := m.Control
	counter := atomic.AddUint32((*uint32)(&c.LastFrontID), stride)
	return c.FrontIDBase | bpf.FrontID(counter)&^c.FrontIDFixed
}

// ClaimFrontID reserves the next front ID whose slot is free, for a PutUE in this step. It fails
// at the limit on UE connections. IDs only rise, so one comes again after the whole range.
func (m *Memory) ClaimFrontID() (bpf.FrontID, bool) {
	if atomic.LoadInt32(&m.Control.UEs) >= int32(m.Control.UELimit) {
		return 0, false
	}
	for probe := range len(m.UEs) {
		// The stride doubles, to get past a run of long-lived connections in a few probes.
		stride := uint32(1)
		if probe < bpf.MaxFrontIDProbes {
			stride = 1<<(probe*3/4) | 1
		}
		id := m.nextFrontID(stride)
		if ue := &m.UEs[m.slot(id)]; id != 0 && idWord(ue).CompareAndSwap(0, uint32(id)) {
			return id, true
		}
	}
	return 0, false
}

// SpendFrontID gives a front ID without a slot, for refusing a UE.
func (m *Memory) SpendFrontID() bpf.FrontID {
	id := m.nextFrontID(1)
	return max(id, 1)
}
