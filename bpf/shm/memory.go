// Package shm is the daemon's view of the memory that it shares with the kernel programs and
// leaves to its successor.
//
// The daemon changes it in steps. A step takes the owner word of each gNB it touches, logs the
// old contents of whatever it edits, and ends with Commit. If the process dies within a step,
// the owner words keep the kernel away from the half-made change until a successor's Open has
// undone it. So nothing that a step causes may be sent before its Commit.
//
// Free lists, the index and the counts of UEs are not logged: Open rebuilds them.
//
// A Memory belongs to one goroutine.
package shm

import (
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

// Memory gives typed access to the shared regions. Its tables may be read at any time, although
// what the daemon does not own may change under it. They are written only through the Edit and
// Put methods, save for fields that are no part of any step: Control and Counters.
type Memory struct {
	Control      *bpf.Control
	GNBs         []bpf.GNB
	Associations []bpf.Association
	UEs          []bpf.UE
	// CPUs holds the kernel's counters and, last, the daemon's own.
	CPUs []bpf.CPU
	// Counters are the daemon's own.
	Counters *bpf.Counters
	// TakenOver counts the messages that the kernel queued and did not send: see TakeOver.
	TakenOver uint64

	regions  bpf.Regions
	buckets  []bpf.Bucket
	watched  []uint64
	step     step
	recorder Recorder
}

// Heap makes regions that no kernel program sees, for an endpoint without a datapath.
func Heap(limits bpf.Limits) bpf.Regions {
	var regions bpf.Regions
	for r, shape := range limits.Shapes(0) {
		size := shape.Entries * shape.EntryBytes
		words := make([]uint64, (size+7)/8)
		regions[r] = unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), size)
	}
	return regions
}

// Open takes charge of regions that are all zero, or as a predecessor left them at any instant.
// The caller must be the only daemon that uses them.
func Open(regions bpf.Regions) *Memory {
	m := &Memory{
		Control:      &view[bpf.Control](regions[bpf.RegionControl])[0],
		GNBs:         view[bpf.GNB](regions[bpf.RegionGNBs]),
		Associations: Associations(regions),
		UEs:          view[bpf.UE](regions[bpf.RegionUEs]),
		CPUs:         view[bpf.CPU](regions[bpf.RegionCPUs]),
		regions:      regions,
		buckets:      view[bpf.Bucket](regions[bpf.RegionBuckets]),
		watched:      view[uint64](regions[bpf.RegionWatched]),
	}
	m.Counters = &m.CPUs[len(m.CPUs)-1].Counters
	m.step = newStep(m)
	if m.Control.Secret == 0 {
		m.format()
	}
	m.recover()
	return m
}

func view[T any](region []byte) []T {
	var entry T
	return unsafe.Slice((*T)(unsafe.Pointer(&region[0])), len(region)/int(unsafe.Sizeof(entry)))
}

// policies follow the undo log.
const policyBytes = 2 * int(unsafe.Sizeof(bpf.Policy{}))

// StagePolicy gives the policy that goes with the table of the next SetSteering.
func (m *Memory) StagePolicy(p *bpf.Policy) {
	policies := view[bpf.Policy](m.regions[bpf.RegionJournal][bpf.SizeJournal-policyBytes:])
	policies[m.idleSteering()] = *p
}

func (m *Memory) idleSteering() uint32 { return m.Control.ActiveSteering&1 ^ 1 }

// SetSteering gives the kernel a new table. It is written beside the one in use, so no packet
// sees half of each.
func (m *Memory) SetSteering(s *bpf.Steering) {
	next := m.idleSteering()
	m.Control.Steering[next] = *s
	atomic.StoreUint32(&m.Control.ActiveSteering, next)
}

// Hops is the table of next hops, which no step covers.
func Hops(regions bpf.Regions) []bpf.Hop { return view[bpf.Hop](regions[bpf.RegionHops]) }

// Associations is that table, for a reader that takes no charge of the memory.
func Associations(regions bpf.Regions) []bpf.Association {
	return view[bpf.Association](regions[bpf.RegionAssociations])
}
