package shm

import (
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

const (
	cellHeader = int(unsafe.Sizeof(bpf.Cell{}))
	// SmallCellData and LargeCellData are the octets that a cell of each class holds.
	SmallCellData = bpf.SizeSmallCell - cellHeader
	LargeCellData = bpf.SizeLargeCell - cellHeader
	largeStride   = bpf.SizeLargeCell / bpf.SizeSmallCell
)

type class int

const (
	small class = iota
	large
)

func classFor(size int) class {
	if size > SmallCellData {
		return large
	}
	return small
}

func (m *Memory) classOf(id bpf.CellID) class {
	if id >= m.Control.FirstLargeCell {
		return large
	}
	return small
}

// cellEnd is one past the last cell ID.
func (m *Memory) cellEnd() bpf.CellID {
	return bpf.CellID((len(m.regions[bpf.RegionCells]) - bpf.CellSlack) / bpf.SizeSmallCell)
}

// Cell is a cell's header. The caller may write it if the cell is new in this step. Marks may
// always be written by the owner: they are not logged, and mean nothing to a successor.
func (m *Memory) Cell(id bpf.CellID) *bpf.Cell {
	return (*bpf.Cell)(unsafe.Pointer(&m.regions[bpf.RegionCells][int(id)*bpf.SizeSmallCell]))
}

// EditCell lets the caller change the header of a cell from an earlier step.
func (m *Memory) EditCell(id bpf.CellID) *bpf.Cell {
	c := m.Cell(id)
	logOldContents(m, bpf.RegionCells, c)
	return c
}

// Data is what a cell holds.
func (m *Memory) Data(id bpf.CellID) []byte {
	start := int(id)*bpf.SizeSmallCell + cellHeader
	end := start + int(m.Cell(id).Len)
	return m.regions[bpf.RegionCells][start:end:end]
}

// NewCell takes a cell from the pool and copies data, LargeCellData octets at most, into it. It
// returns 0 if the pool is empty.
func (m *Memory) NewCell(data []byte) bpf.CellID {
	var id bpf.CellID
	for c := classFor(len(data)); id == 0 && c <= large; c++ {
		id = m.takeFreeCell(c)
	}
	if id != 0 {
		*m.Cell(id) = bpf.Cell{Len: uint16(len(data))}
		copy(m.Data(id), data)
	}
	return id
}

// FreeCell returns a cell to the pool at Commit. It stays readable until then.
func (m *Memory) FreeCell(id bpf.CellID) { m.step.freedCells = append(m.step.freedCells, id) }

// FreeChain frees a cell and all that follow it.
func (m *Memory) FreeChain(id bpf.CellID) {
	for ; id != 0; id = m.Cell(id).Next {
		m.FreeCell(id)
	}
}

// TakeOver is for a cell that the daemon takes from the unsent ones toward a side. If the kernel
// queued it, its message counts as relayed by the daemon.
func (m *Memory) TakeOver(id bpf.CellID, toward bpf.Side) {
	if c := m.Cell(id); c.Marks == uint8(bpf.MarkUncounted) {
		const procedureAt = 1
		c.Marks = 0
		m.Counters.Relayed[toward^1][m.Data(id)[procedureAt]]++
		m.TakenOver++
	}
}

// Admits tells whether a queue of so many cells and octets may take size octets more. A queue
// may grow only while it is shorter than what is left, so no peer can take more than half of the
// pool from the others. The kernel applies the same rule.
func (m *Memory) Admits(cells, bytes uint32, size int) bool {
	c := classFor(size)
	left := atomic.LoadInt64(&m.Control.FreeCells[c].Count)
	if c == small {
		return int64(cells) < left
	}
	return (int64(bytes)+int64(size))/int64(LargeCellData) < left
}

// PoolUse gives the octets of the pool that are taken, and its size.
func (m *Memory) PoolUse() (used, total int) {
	for c, size := range [...]int{small: bpf.SizeSmallCell, large: bpf.SizeLargeCell} {
		all := m.cellCount(class(c))
		free := int(atomic.LoadInt64(&m.Control.FreeCells[c].Count)) + reserve(all)
		for i := range m.CPUs {
			free += int(m.CPUs[i].Caches[c].Count)
		}
		used += max(all-free, 0) * size
		total += all * size
	}
	return used, total
}

func (m *Memory) cellCount(c class) int {
	if c == small {
		return int(m.Control.FirstLargeCell) - 1
	}
	return int(m.cellEnd()-m.Control.FirstLargeCell) / largeStride
}

// reserve is how many cells a free list leaves out of its count, so that records find room when
// queues no longer do.
func reserve(cells int) int { return cells / 16 }

// cacheLimit lets the caches of all CPUs together hold a sixteenth of the pool.
func (m *Memory) cacheLimit(c class) uint16 {
	const enough = 1024
	return uint16(min(m.cellCount(c)/16/len(m.CPUs), enough))
}

// cache is the daemon's, which its errands use too.
func (m *Memory) cache(c class) *bpf.CellCache { return &m.CPUs[len(m.CPUs)-1].Caches[c] }

func (m *Memory) takeFreeCell(c class) bpf.CellID {
	cache := m.cache(c)
	id := cache.Top
	if id == 0 {
		return m.popFreeCell(c)
	}
	cache.Top = m.Cell(id).Next
	cache.Count--
	return id
}

func (m *Memory) returnFreeCell(id bpf.CellID) {
	c := m.classOf(id)
	cache := m.cache(c)
	if cache.Count >= uint32(m.Control.CacheLimits[c]) {
		m.pushFreeCell(id)
		return
	}
	m.Cell(id).Next = cache.Top
	cache.Top = id
	cache.Count++
}

func (m *Memory) popFreeCell(c class) bpf.CellID {
	list := &m.Control.FreeCells[c]
	for {
		top := atomic.LoadUint64(&list.Top)
		id := bpf.CellID(top)
		if id == 0 {
			return 0
		}
		if atomic.CompareAndSwapUint64(&list.Top, top, nextTop(top, m.Cell(id).Next)) {
			atomic.AddInt64(&list.Count, -1)
			return id
		}
	}
}

func (m *Memory) pushFreeCell(id bpf.CellID) {
	list := &m.Control.FreeCells[m.classOf(id)]
	for {
		top := atomic.LoadUint64(&list.Top)
		m.Cell(id).Next = bpf.CellID(top)
		if atomic.CompareAndSwapUint64(&list.Top, top, nextTop(top, id)) {
			atomic.AddInt64(&list.Count, 1)
			return
		}
	}
}

func nextTop(top uint64, id bpf.CellID) uint64 { return (top>>32+1)<<32 | uint64(id) }
