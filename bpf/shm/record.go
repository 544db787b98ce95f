package shm

import (
	"unsafe"

	"ngaplb/bpf"
)

// PutRecord replaces the record at *at with data, or removes it if data is empty. The field must
// be one that the caller is editing. If the pool has no room, the old record stays.
func (m *Memory) PutRecord(at *bpf.CellID, data []byte) (ok bool) {
	var first, last bpf.CellID
	for len(data) > 0 {
		size := min(len(data), SmallCellData)
		if len(data) >= LargeCellData {
			size = LargeCellData
		}
		id := m.NewCell(data[:size])
		if id == 0 {
			m.FreeChain(first)
			return false
		}
		if first == 0 {
			first = id
		} else {
			m.Cell(last).Next = id
		}
		last = id
		data = data[size:]
	}
	m.FreeChain(*at)
	*at = first
	return true
}

// AppendRecord appends the contents of a record to dst.
func (m *Memory) AppendRecord(dst []byte, id bpf.CellID) []byte {
	for ; id != 0; id = m.Cell(id).Next {
		dst = append(dst, m.Data(id)...)
	}
	return dst
}

// PutAreas replaces what the kernel knows of a gNB's tracking areas under one edition of the
// policy. It leaves to Go the UEs of those that do not fit a cell, or of all if there is no cell.
func (m *Memory) PutAreas(id bpf.GNBID, edition uint32, areas []bpf.Area) {
	const size = int(unsafe.Sizeof(bpf.Area{}))
	g := m.EditGNB(id)
	m.FreeChain(g.Areas)
	g.Areas = 0
	g.AreasEdition = edition
	if len(areas) > 0 {
		g.Areas = m.NewCell(unsafe.Slice((*byte)(unsafe.Pointer(&areas[0])), size*min(len(areas), LargeCellData/size)))
	}
}
