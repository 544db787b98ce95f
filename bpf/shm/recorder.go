package shm

import "ngaplb/bpf"

// Recorder is told what the daemon's steps change, for a copy of the tables on another host.
type Recorder interface {
	// These two come before a step's first change to the entry, with its gNB owned.
	EditingGNB(id bpf.GNBID)
	EditingAssociation(id bpf.AssociationID)
	// ChangedUE says that a connection was stored or freed.
	ChangedUE(id bpf.FrontID)
	// Held says that a cell was put among an association's held chunks.
	Held(id bpf.AssociationID, cell bpf.CellID)
	// Committed comes once the step is permanent. What it owns is still owned, and what it has freed
	// can still be read.
	Committed()
}

// RecordTo takes a recorder, or nil for none. It must come between steps.
func (m *Memory) RecordTo(r Recorder) { m.recorder = r }

// NoteHeld is for each cell that a step puts among an association's held chunks.
func (m *Memory) NoteHeld(id bpf.AssociationID, cell bpf.CellID) {
	if m.recorder != nil {
		m.recorder.Held(id, cell)
	}
}
