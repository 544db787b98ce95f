package shm

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"ngaplb/bpf"
)

// The table and the records are held against plain maps, through steps that commit or are cut short.
func TestStepsAreAllOrNothing(t *testing.T) {
	for seed := range uint64(10) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { takeSteps(t, rand.New(rand.NewPCG(seed, 1))) })
	}
}

func takeSteps(t *testing.T, random *rand.Rand) {
	regions := Heap(bpf.Limits{GNBs: 3, Associations: 1, UEs: 200, BufferBytes: 1 << 20})
	m := Open(regions)
	m.Control.Secret = random.Uint64() | 1
	m.Control.UELimit, m.Control.LastFrontID = 200, math.MaxUint32-50
	type key struct {
		gnb bpf.GNBID
		ran bpf.RANID
	}
	ues, records := map[key]bpf.UE{}, map[bpf.GNBID][]byte{}
	everUsed := map[bpf.FrontID]bool{0: true}

	for range 3000 {
		nextUEs, nextRecords := maps.Clone(ues), maps.Clone(records)
		for range random.IntN(10) {
			k := key{bpf.GNBID(1 + random.IntN(3)), bpf.RANID(random.IntN(150))}
			switch ue, found := m.UEByRANID(k.gnb, k.ran); {
			case ue != nextUEs[k]:
				t.Fatalf("found %+v, not %+v", ue, nextUEs[k])
			case found && len(m.AppendUEsByAMFID(nil, k.gnb, 0, ue.AMFID)) != 1:
				t.Fatalf("%+v is not found just once by its AMF-side ID", ue)
			case found:
				m.FreeUE(ue.ID)
				delete(nextUEs, k)
			default:
				if id, ok := m.ClaimFrontID(); ok == (len(nextUEs) == 200) || ok && everUsed[id] {
					t.Fatalf("claimed %d, %v, with %d in use", id, ok, len(nextUEs))
				} else if ok {
					nextUEs[k], everUsed[id] = bpf.UE{ID: id, GNB: k.gnb, RAN: k.ran, AMFID: bpf.AMFUEID(id), Phase: bpf.PhaseActive}, true
					m.PutUE(nextUEs[k])
				}
			}
			nextRecords[k.gnb] = bytes.Repeat([]byte{byte(k.ran)}, random.IntN(4000))
			if !m.PutRecord(&m.EditGNB(k.gnb).Record, nextRecords[k.gnb]) {
				t.Fatal("the pool has leaked away")
			}
		}
		if random.IntN(5) == 0 {
			m = Open(regions)
		} else {
			m.Commit()
			ues, records = nextUEs, nextRecords
		}

		for id := range m.GNBs {
			if g := &m.GNBs[id]; g.Owner != bpf.OwnerNone || !bytes.Equal(m.AppendRecord(nil, g.Record), records[bpf.GNBID(id)]) {
				t.Fatalf("gNB %d is owned, or has another record", id)
			}
		}
		if int(m.Control.UEs) != len(ues) || int(m.Control.AMFUEs[0]) != len(ues) {
			t.Fatalf("%d counted, %d there", m.Control.UEs, len(ues))
		}
	}
}

func TestOneQueueTakesHalfThePoolAtMost(t *testing.T) {
	m := Open(Heap(bpf.Limits{GNBs: 1, BufferBytes: 1 << 20}))
	var cells uint32
	for ; m.Admits(cells, 0, 1); cells++ {
		m.NewCell([]byte{1})
	}
	if all := m.cellCount(small); int(cells) > all/2 || int(cells) < all/3 || !m.Admits(0, 0, 1) {
		t.Errorf("it took %d of %d", cells, all)
	}
}
