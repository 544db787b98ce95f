package shm

import "ngaplb/bpf"

// What a host of a pair needs in order to stop serving its tables, and to fill them with a copy.

// SetAppliedLog moves Control.AppliedLog as a part of the step.
func (m *Memory) SetAppliedLog(offset bpf.LogOffset) {
	logOldContents(m, bpf.RegionControl, &m.Control.AppliedLog)
	m.Control.AppliedLog = uint64(offset)
}

// AwaitKernel returns once every packet that owned a gNB has let go of it. It commits.
func (m *Memory) AwaitKernel() {
	for id := range m.GNBs {
		m.Own(bpf.GNBID(id))
		m.Commit()
	}
}

// Wipe empties the tables. The kernel must be kept from them, and no endpoint may be using them.
func (m *Memory) Wipe() {
	clear(m.Associations)
	if m.Control.UEs != 0 {
		clear(m.UEs)
	}
	for id := range m.GNBs {
		g := m.Own(bpf.GNBID(id))
		*g = bpf.GNB{Owner: bpf.OwnerDaemon}
	}
	m.recover()
}

// ResetCounters has all counts begin again, as a new relay's own do.
func (m *Memory) ResetCounters() {
	for i := range m.CPUs {
		m.CPUs[i].Counters = bpf.Counters{}
	}
	m.TakenOver = 0
}
