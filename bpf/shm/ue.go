package shm

import (
	"sync/atomic"
	"unsafe"

	"ngaplb/bpf"
)

// The UE table is the twin of src/ue.h.

// amfIDProbes is less than for the other keys, so that an AMF which gives many UEs one ID fills
// only buckets that those keys can step over.
const amfIDProbes = 3

func idWord(ue *bpf.UE) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&ue.ID)) }

func (m *Memory) slot(id bpf.FrontID) uint32 { return uint32(id) & m.Control.SlotMask }

// HasRANID tells whether a connection in this phase has a RAN ID.
func HasRANID(p bpf.Phase) bool { return p != bpf.PhaseFree && p != bpf.PhaseTarget }

// HasAMFID tells whether a connection in this phase has an AMF-side ID.
func HasAMFID(p bpf.Phase) bool { return OnAMF(p) && p != bpf.PhaseNew }

// isIndexedByAMFID adds a Path Switch's stand-in, which has its UE's ID.
func isIndexedByAMFID(p bpf.Phase) bool { return HasAMFID(p) || p == bpf.PhaseSwitching }

// OnAMF tells whether a connection in this phase counts as one of its AMF's.
func OnAMF(p bpf.Phase) bool { return p >= bpf.PhaseNew && p <= bpf.PhaseTarget }

// KnownToGNB is false once the gNB has reset or left, until the connection is swept away.
func (m *Memory) KnownToGNB(ue *bpf.UE) bool { return ue.GNBEpoch == m.GNBs[ue.GNB].Epoch }

// KnownToAMF is false once the AMF has reset or been lost, and in the phases without an AMF.
func (m *Memory) KnownToAMF(ue *bpf.UE) bool {
	return OnAMF(ue.Phase) && ue.LinkEpoch == m.GNBs[ue.GNB].Links[ue.AMF].Epoch
}

// UE owns the gNB of the connection with this front ID and returns a copy of it.
func (m *Memory) UE(id bpf.FrontID) (bpf.UE, bool) {
	ue := &m.UEs[m.slot(id)]
	gnb := ue.GNB
	if ue.ID != id || gnb == 0 {
		return bpf.UE{}, false
	}
	m.Own(gnb)
	return *ue, ue.ID == id && ue.GNB == gnb && ue.Phase != bpf.PhaseFree
}

// UEByRANID owns a gNB and finds the connection that it knows by this RAN ID.
func (m *Memory) UEByRANID(gnb bpf.GNBID, ran bpf.RANID) (bpf.UE, bool) {
	m.Own(gnb)
	for _, slot := range m.entries(m.ranKey(gnb, ran)) {
		ue := &m.UEs[slot&m.Control.SlotMask]
		hasThisID := ue.GNB == gnb && ue.RAN == ran && HasRANID(ue.Phase)
		if hasThisID && m.KnownToGNB(ue) {
			return *ue, true
		}
	}
	return bpf.UE{}, false
}

// hasAMFIDOnLink tells whether an entry has this ID on a gNB's present link to an AMF.
func (m *Memory) hasAMFIDOnLink(ue *bpf.UE, gnb bpf.GNBID, amf bpf.AMFIndex, id bpf.AMFUEID) bool {
	hasThisID := ue.GNB == gnb && ue.AMF == amf && ue.AMFID == id
	return hasThisID && m.KnownToGNB(ue) && ue.LinkEpoch == m.GNBs[gnb].Links[amf].Epoch
}

// AppendUEsByAMFID owns a gNB and appends its connections that an AMF knows by this ID. The two
// legs of a handover may share one.
func (m *Memory) AppendUEsByAMFID(dst []bpf.UE, gnb bpf.GNBID, amf bpf.AMFIndex, id bpf.AMFUEID) []bpf.UE {
	m.Own(gnb)
	for _, slot := range m.entries(m.amfKey(gnb, amf, id)) {
		ue := &m.UEs[slot&m.Control.SlotMask]
		if HasAMFID(ue.Phase) && m.hasAMFIDOnLink(ue, gnb, amf, id) {
			dst = append(dst, *ue)
		}
	}
	return dst
}

// StandInByAMFID owns a gNB and finds the stand-in for the UE that an AMF knows by this ID.
func (m *Memory) StandInByAMFID(gnb bpf.GNBID, amf bpf.AMFIndex, id bpf.AMFUEID) (bpf.UE, bool) {
	m.Own(gnb)
	for _, slot := range m.entries(m.amfKey(gnb, amf, id)) {
		ue := &m.UEs[slot&m.Control.SlotMask]
		if ue.Phase == bpf.PhaseSwitching && m.hasAMFIDOnLink(ue, gnb, amf, id) {
			return *ue, true
		}
	}
	return bpf.UE{}, false
}

// PutUE stores a connection that the caller found or claimed in this step, and keeps the index
// and the counts right. It fails, and changes nothing, if the index has no room for a new RAN ID.
func (m *Memory) PutUE(ue bpf.UE) (ok bool) {
	slot := m.slot(ue.ID)
	old := &m.UEs[slot]
	m.Own(ue.GNB)

	bothHaveRANID := HasRANID(old.Phase) && HasRANID(ue.Phase)
	keepsRANKey := bothHaveRANID && old.GNB == ue.GNB && old.RAN == ue.RAN
	if !keepsRANKey && HasRANID(ue.Phase) {
		inserted := m.insertEntry(m.ranKey(ue.GNB, ue.RAN), slot, bpf.MaxIndexProbes)
		if !inserted {
			return false
		}
	}
	if !keepsRANKey && HasRANID(old.Phase) {
		m.removeEntry(m.ranKey(old.GNB, old.RAN), slot)
	}
	bothHaveAMFKey := isIndexedByAMFID(old.Phase) && isIndexedByAMFID(ue.Phase)
	isOnSameLink := old.GNB == ue.GNB && old.AMF == ue.AMF
	keepsAMFKey := bothHaveAMFKey && isOnSameLink && old.AMFID == ue.AMFID
	if !keepsAMFKey && isIndexedByAMFID(old.Phase) {
		m.removeEntry(m.amfKey(old.GNB, old.AMF, old.AMFID), slot)
	}
	if !keepsAMFKey && isIndexedByAMFID(ue.Phase) {
		m.insertEntry(m.amfKey(ue.GNB, ue.AMF, ue.AMFID), slot, amfIDProbes)
	}
	if countedAs(old) != countedAs(&ue) {
		m.countUE(&ue, 1)
		m.countUE(old, -1)
	}
	logOldContents(m, bpf.RegionUEs, old)
	*old = ue
	if m.recorder != nil {
		m.recorder.ChangedUE(ue.ID)
	}
	return true
}

// FreeUE ends a connection, or gives up a claim. Its slot can be claimed again after Commit.
func (m *Memory) FreeUE(id bpf.FrontID) {
	ue := &m.UEs[m.slot(id)]
	m.FreeChain(ue.Waiting)
	m.PutUE(bpf.UE{ID: id})
	m.step.freedUEs = append(m.step.freedUEs, ue)
}

// counted is what the counts know of a connection.
type counted struct {
	isInUse, isOnAMF bool
	gnb              bpf.GNBID
	amf              bpf.AMFIndex
}

func countedAs(ue *bpf.UE) counted {
	return counted{ue.Phase != bpf.PhaseFree, OnAMF(ue.Phase), ue.GNB, ue.AMF}
}

func (m *Memory) countUE(ue *bpf.UE, n int32) {
	if ue.Phase == bpf.PhaseFree {
		return
	}
	atomic.AddInt32(&m.Control.UEs, n)
	m.GNBs[ue.GNB].UEs += uint32(n)
	if OnAMF(ue.Phase) {
		atomic.AddInt32(&m.Control.AMFUEs[ue.AMF], n)
	}
}

func (m *Memory) ranKey(gnb bpf.GNBID, ran bpf.RANID) hashed {
	return m.hash(bpf.KeyRANID, gnb, uint64(ran))
}

func (m *Memory) amfKey(gnb bpf.GNBID, amf bpf.AMFIndex, id bpf.AMFUEID) hashed {
	return m.hash(bpf.KeyAMFID, gnb, uint64(amf)<<40|uint64(id))
}
