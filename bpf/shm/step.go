package shm

import (
	"runtime"
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

// step is what the daemon remembers of the step under way.
type step struct {
	serial       uint64
	gnbs         []stamps
	associations []uint64 // the step that last logged each
	owned        []bpf.GNBID
	freedCells   []bpf.CellID
	freedUEs     []*bpf.UE
	logged       *atomic.Uint64 // octets of log, which follow this word in the journal
	log          []byte
}

// stamps are the steps that last owned and last logged a gNB.
type stamps struct{ owned, logged uint64 }

// entry comes before the old contents in the log.
type entry struct {
	region bpf.Region
	length uint32
	offset uint64
}

const entrySize = uint64(unsafe.Sizeof(entry{}))

func newStep(m *Memory) step {
	journal := m.regions[bpf.RegionJournal]
	return step{
		serial:       1,
		gnbs:         make([]stamps, len(m.GNBs)),
		associations: make([]uint64, len(m.Associations)),
		logged:       (*atomic.Uint64)(unsafe.Pointer(&journal[0])),
		log:          journal[8:],
	}
}

func ownerWord(g *bpf.GNB) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&g.Owner)) }

// Own keeps the kernel away from a gNB, its associations and its UE connections until Commit.
func (m *Memory) Own(id bpf.GNBID) *bpf.GNB {
	g := &m.GNBs[id]
	if m.step.gnbs[id].owned == m.step.serial {
		return g
	}
	word := ownerWord(g)
	// The kernel holds the word for one packet. If it reads "daemon", a predecessor left it so.
	for spins := 0; !word.CompareAndSwap(uint32(bpf.OwnerNone), uint32(bpf.OwnerDaemon)); spins++ {
		if word.Load() == uint32(bpf.OwnerDaemon) {
			break
		}
		if spins > 1000 {
			runtime.Gosched()
		}
	}
	m.step.gnbs[id].owned = m.step.serial
	m.step.owned = append(m.step.owned, id)
	return g
}

// EditGNB owns a gNB and lets the caller change it until Commit.
func (m *Memory) EditGNB(id bpf.GNBID) *bpf.GNB {
	g := m.Own(id)
	if m.step.gnbs[id].logged != m.step.serial {
		m.step.gnbs[id].logged = m.step.serial
		logOldContents(m, bpf.RegionGNBs, g)
		if m.recorder != nil {
			m.recorder.EditingGNB(id)
		}
	}
	return g
}

// EditAssociation owns an association's gNB and lets the caller change it until Commit.
func (m *Memory) EditAssociation(id bpf.AssociationID) *bpf.Association {
	a := &m.Associations[id]
	if m.step.associations[id] != m.step.serial {
		m.step.associations[id] = m.step.serial
		m.Own(a.GNB)
		logOldContents(m, bpf.RegionAssociations, a)
		if m.recorder != nil {
			m.recorder.EditingAssociation(id)
		}
	}
	return a
}

// logOldContents logs what *p holds, which lies in the region.
func logOldContents[T any](m *Memory, region bpf.Region, p *T) {
	s := &m.step
	size := uint64(unsafe.Sizeof(*p))
	at := s.logged.Load()
	if at+entrySize+size > uint64(len(s.log)-policyBytes) {
		// The journal is sized for the largest step: an NG Reset that lists every UE a message has
		// room for. Should one outgrow it, its start stands.
		at = 0
		s.logged.Store(0)
	}
	offset := uintptr(unsafe.Pointer(p)) - uintptr(unsafe.Pointer(&m.regions[region][0]))
	*(*entry)(unsafe.Pointer(&s.log[at])) = entry{region, uint32(size), uint64(offset)}
	*(*T)(unsafe.Pointer(&s.log[at+entrySize])) = *p
	s.logged.Store(at + entrySize + size)
}

// Commit makes the step permanent, and only then hands what it freed and owned to the kernel.
func (m *Memory) Commit() {
	s := &m.step
	s.logged.Store(0)
	if m.recorder != nil {
		m.recorder.Committed()
	}
	for _, id := range s.freedCells {
		m.returnFreeCell(id)
	}
	for _, ue := range s.freedUEs {
		idWord(ue).Store(0)
	}
	for _, id := range s.owned {
		ownerWord(&m.GNBs[id]).Store(uint32(bpf.OwnerNone))
	}
	s.freedCells = s.freedCells[:0]
	s.freedUEs = s.freedUEs[:0]
	s.owned = s.owned[:0]
	s.serial++
}

// undo restores what the log holds, newest first. It may itself be cut short and run again.
func (m *Memory) undo() {
	s := &m.step
	var starts []uint64
	for at := uint64(0); at < s.logged.Load(); {
		starts = append(starts, at)
		at += entrySize + uint64((*entry)(unsafe.Pointer(&s.log[at])).length)
	}
	for i := len(starts) - 1; i >= 0; i-- {
		e := (*entry)(unsafe.Pointer(&s.log[starts[i]]))
		copy(m.regions[e.region][e.offset:], s.log[starts[i]+entrySize:][:e.length])
	}
	s.logged.Store(0)
}
