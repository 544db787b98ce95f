package pair

import (
	"errors"
	"testing"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
)

var testLimits = bpf.Limits{GNBs: 4, Associations: 4, UEs: 16, BufferBytes: 64 << 10}

// newApplier has a whole copy with one association, whose next TSN is 1.
func newApplier(t testing.TB) *applier {
	a := &applier{
		memory: shm.Open(shm.Heap(testLimits)), shared: shared{Pair: &bpf.Pair{IsWhole: true}},
		keepPool: func([]byte) error { return nil }, lastHeld: map[bpf.AssociationID]bpf.CellID{},
	}
	if err := a.applyRecord(entryOf(bpf.EntryKindAssociationOpened, 1, &bpf.Association{State: bpf.StateEstablished, GNB: 1})); err != nil {
		t.Fatal(err)
	}
	a.memory.Commit()
	return a
}

func entryOf[T any](kind bpf.EntryKind, id entryID, contents *T) []byte {
	return appendEntry(nil, kind, id, octetsOf(contents), nil)
}

var badRecords = map[string]struct {
	record []byte
	want   error
}{
	"a cut entry":                   {entryOf(bpf.EntryKindUE, 1, &bpf.UE{})[:16], errMalformed},
	"an unknown kind":               {entryOf(200, 1, &progress{}), errMalformed},
	"no such gNB":                   {entryOf(bpf.EntryKindGNB, 5, &bpf.GNB{}), errMalformed},
	"a UE on no such AMF":           {entryOf(bpf.EntryKindUE, 1, &bpf.UE{AMF: bpf.MaxAMFs}), errMalformed},
	"a closed association":          {entryOf(bpf.EntryKindProgress, 2, &progress{}), errOutOfStep},
	"an acknowledgement of no DATA": {entryOf(bpf.EntryKindProgress, 1, &progress{Acked: 1}), errOutOfStep},
	"a gap in a queue":              {entryOf(bpf.EntryKindQueued, 1, &bpf.Cell{TSN: 2}), errOutOfStep},
	"more than the buffer":          {entryOf(bpf.EntryKindGNBRecord, 1, &[128 << 10]byte{}), errNoRoom},
}

func TestABadRecordIsRefused(t *testing.T) {
	for name, c := range badRecords {
		if err := newApplier(t).applyRecord(c.record); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Whatever a record holds, the tables can be wiped after it, and all their cells are free again.
func FuzzApply(f *testing.F) {
	for _, c := range badRecords {
		f.Add(c.record[:min(len(c.record), 1024)])
	}
	f.Add(append(entryOf(bpf.EntryKindQueued, 1, &bpf.Cell{TSN: 1}), entryOf(bpf.EntryKindHeld, 1, &bpf.Cell{TSN: 9})...))
	f.Fuzz(func(t *testing.T, record []byte) {
		a := newApplier(t)
		_ = a.applyRecord(record)
		a.memory.Commit()
		a.memory.Wipe()
		if used, _ := a.memory.PoolUse(); used != 0 || a.memory.Control.UEs != 0 {
			t.Errorf("%d octets and %d UEs are left", used, a.memory.Control.UEs)
		}
	})
}
