package shm

import (
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

// OfferErrands lets the kernel defer messages and park packets, until the next Open.
func (m *Memory) OfferErrands() { atomic.StoreUint32(&m.GNBs[0].UEs, uint32(bpf.DialectErrands)) }

// HasParked tells whether packets wait for an errand.
func (m *Memory) HasParked() bool { return atomic.LoadUint32(&m.Control.HasParked) != 0 }

// Docket is what a cell at Association.Docket holds. The owner may write it: it is not logged, and
// means nothing to a successor.
func (m *Memory) Docket(id bpf.CellID) *bpf.Docket {
	return (*bpf.Docket)(unsafe.Add(unsafe.Pointer(m.Cell(id)), cellHeader))
}

// KernelCanSendOn tells whether a path is direct, and its next hop known.
func (m *Memory) KernelCanSendOn(p *bpf.Path) bool {
	return p.Way == bpf.WayDirect && Hops(m.regions)[p.Hop].Ifindex != 0
}
