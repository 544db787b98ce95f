package bpf

import (
	"math/bits"
	"unsafe"
)

// LayoutVersion numbers the structs of src/state.h and the set of pinned maps.
const LayoutVersion = 1

// Limits are the configured bounds from which the tables take their sizes.
type Limits struct {
	GNBs         int
	Associations int
	UEs          int
	BufferBytes  int
	// Paired adds the maps of a pair, and the code for them.
	Paired bool
}

// Region names one of the maps that the daemon sees as memory.
type Region uint32

// The regions. The undo log stores these numbers, so they are part of the layout.
const (
	RegionControl Region = iota
	RegionCPUs
	RegionGNBs
	RegionAssociations
	RegionUEs
	RegionBuckets
	RegionHops
	RegionWatched
	RegionCells
	RegionJournal
	regionCount
)

// Regions is the shared memory, each region aligned to 8 octets at least.
type Regions [regionCount][]byte

// Shape is the size of a region.
type Shape struct {
	Map        string
	Entries    int
	EntryBytes int
}

// CellSlack follows the last cell. Verifier workaround: the kernel programs address any cell as
// if it were a large one, in whole blocks.
const CellSlack = 4096

// SlotsPerBucket leaves a bucket about half empty: a UE connection has two entries, and an
// association one.
const SlotsPerBucket = 4

// Shapes sizes every region. Index 0 of the gNB, association, hop and cell tables means "none".
func (l Limits) Shapes(cpus int) [regionCount]Shape {
	// A fifth of the slots stays free, so that the next front ID is found in a few probes.
	slots := ceilPow2(l.UEs + l.UEs/4 + 1)
	return [regionCount]Shape{
		RegionControl:      shape[Control](MapControl, 1),
		RegionCPUs:         shape[CPU](MapCPUs, cpus+1), // the last is the daemon's
		RegionGNBs:         shape[GNB](MapGNBs, l.GNBs+1),
		RegionAssociations: shape[Association](MapAssociations, l.Associations+1),
		RegionUEs:          shape[UE](MapUEs, slots),
		RegionBuckets:      shape[Bucket](MapBuckets, slots/SlotsPerBucket+ceilPow2(l.Associations/(2*SlotsPerBucket))),
		RegionHops:         shape[Hop](MapHops, (l.GNBs+MaxAMFs)*MaxPaths+1),
		RegionWatched:      shape[uint64](MapWatched, l.Associations/64+1),
		RegionCells:        {MapCells, 1, l.BufferBytes/SizeSmallCell*SizeSmallCell + CellSlack},
		RegionJournal:      {MapJournal, 1, SizeJournal},
	}
}

func shape[T any](name string, entries int) Shape {
	var entry T
	return Shape{name, entries, int(unsafe.Sizeof(entry))}
}

// ceilPow2 is the least power of two that is n or more, and 64 at least.
func ceilPow2(n int) int { return 1 << bits.Len(uint(max(n, 64)-1)) }
