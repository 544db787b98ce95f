package ngap

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"ngaplb/internal/corpus"
)

func idsOf(m *Message) []uint64 {
	ids := []uint64{}
	for i := range m.IDCount() {
		ids = append(ids, uint64(m.ID(i)))
	}
	return ids
}

func orNil[T any](v T, ok bool) *T {
	if !ok {
		return nil
	}
	return &v
}

func expected(id Identity, form IdentityForm) *corpus.Identity {
	out := corpus.Identity{Set: uint16(id.Set), Pointer: uint8(id.Pointer), TMSI: uint32(id.TMSI)}
	if form == GUTI {
		onTheWire := id.PLMN.NAS()
		out.PLMN, out.Region = onTheWire[:], uint8(id.Region)
	}
	return orNil(out, id.Form == form)
}

func TestCorpusParsesAndRewrites(t *testing.T) {
	var m Message
	rewritten := 0
	for _, line := range corpus.Lines(t) {
		if err := m.Scan(line.Hex); err != nil {
			t.Fatalf("%s%s %x: %v", line.Name, line.Source, line.Hex, err)
		}
		got := line
		ran, hasRAN := m.RANID()
		set, hasSet := m.AMFSetID()
		described, _ := m.Describe()
		got.Procedure, got.Message, got.AMFIDs = uint8(m.Procedure), described.Name, idsOf(&m)
		got.RANID, got.SetID, got.STMSI = orNil(uint32(ran), hasRAN), orNil(uint16(set), hasSet), expected(m.STMSI(), STMSI)
		if m.Procedure == InitialUEMessage {
			got.NASGUTI, got.NASSTMSI = expected(m.NASIdentity(), GUTI), expected(m.NASIdentity(), STMSI)
			var nas Cleartext
			nas.Read(&m)
			got.Additional = expected(nas.Additional, GUTI)
		}
		if !reflect.DeepEqual(got, line) {
			t.Errorf("got  %+v\nwant %+v", got, line)
		}
		if !bytes.Equal(m.Append(nil), line.Hex) {
			t.Errorf("%s%s: changed by a round trip", line.Name, line.Source)
		}
		if line.Rewritten != nil {
			for i, id := range line.Rewritten.AMFIDs {
				m.SetID(i, AMFUEID(id))
			}
			rewritten++
			if !bytes.Equal(m.Append(nil), line.Rewritten.Hex) {
				t.Errorf("%s: rewritten wrongly", line.Name)
			}
		}
	}
	if rewritten == 0 {
		t.Fatal("no vector was rewritten")
	}
}

func TestScanAndSpliceDoNotAllocate(t *testing.T) {
	lines := corpus.Lines(t)
	var m Message
	var out []byte
	var allowed [MaxAllowedSlices]Slice
	var nas Cleartext
	if n := testing.AllocsPerRun(2, func() {
		for i := range lines {
			_ = m.Scan(lines[i].Hex)
			m.NASIdentity()
			m.STMSI()
			m.PLMN()
			nas.Read(&m)
			m.AppendSlices(allowed[:0], IEAllowedNSSAI)
			m.SetIDs(1 << 39)
			out = m.Append(out[:0])
		}
	}); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func TestReroutedKeepsTheMessageAndAddsTheRequestsIEs(t *testing.T) {
	seen := 0
	for _, line := range corpus.Lines(t) {
		if line.Initial == nil {
			continue
		}
		seen++
		var request, got, original Message
		if request.Scan(line.Hex) != nil || original.Scan(line.Initial) != nil || request.Rerouted(&got) != nil || got.Scan(got.Append(nil)) != nil {
			t.Fatalf("%s: not read", line.Name)
		}
		added := []IEID{IEAMFSetID, IEAllowedNSSAI, IESourceToTargetReroute, IEPartiallyAllowedNSSAI}
		for _, id := range added[:3] {
			want, _ := request.Get(id)
			if value, _ := got.Get(id); !bytes.Equal(value, want) {
				t.Errorf("%s: IE %d is %x, want %x", line.Name, id, value, want)
			}
		}
		if !slices.IsSortedFunc(got.IEs, func(a, b IE) int {
			return slices.Index(ieOrder[InitialUEMessage], a.ID) - slices.Index(ieOrder[InitialUEMessage], b.ID)
		}) {
			t.Errorf("%s: IEs out of order", line.Name)
		}
		for _, id := range added {
			got.Remove(id)
			original.Remove(id)
		}
		if !bytes.Equal(got.Append(nil), original.Append(nil)) {
			t.Errorf("%s: the enclosed message changed", line.Name)
		}
	}
	if seen == 0 {
		t.Fatal("no reroute vectors")
	}
}

func TestPartiallyAllowedNSSAIIsLeftOutIfTheAMFWouldFailIt(t *testing.T) {
	nssai := func(ssts ...uint) []byte {
		var w writer
		w.bits(3, uint(len(ssts)-1))
		for _, sst := range ssts {
			w.bits(13, sst)
		}
		return w.data
	}
	initial := Build(nil, InitialUEMessage.Request(), Ignore, RANID(1).IE(Reject), IE{IENASPDU, Reject, []byte{1, 0}})
	for name, c := range map[string]struct {
		partial []byte
		kept    bool
	}{"apart": {nssai(6, 7, 8), true}, "overlap": {nssai(5), false}, "nine": {nssai(6, 7, 8, 9), false}} {
		var request, got Message
		_ = request.Scan(Build(nil, RerouteNASRequest.Request(), Reject, RANID(1).IE(Reject), IE{IENGAPMessage, Reject, AppendOctetString(nil, initial)},
			IE{IEAllowedNSSAI, Reject, nssai(1, 2, 3, 4, 5)}, IE{IEPartiallyAllowedNSSAI, Ignore, c.partial}))
		if err := request.Rerouted(&got); err != nil || got.Has(IEPartiallyAllowedNSSAI) != c.kept {
			t.Errorf("%s: %v, kept %v", name, err, !c.kept)
		}
	}
}

func TestResetListsOfAnyLength(t *testing.T) {
	for _, n := range []int{1, 127, 128, 16383, 16384, 16385, 65536} {
		list := make([]Connection, n)
		for i := range list {
			if i%3 != 0 {
				list[i].AMFID, list[i].HasAMFID = AMFUEID(i)<<20, true
			}
			if i%2 == 0 {
				list[i].RANID, list[i].HasRANID = RANID(i), true
			}
		}
		var m Message
		if err := m.Scan(AppendReset(nil, CauseOverload, list)); err != nil || !slices.Equal(m.AppendConnections(nil), list) {
			t.Errorf("%d items: not read back (%v)", n, err)
		}
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	build := func(ies ...IE) []byte { return Build(nil, UplinkNASTransport.Request(), Ignore, ies...) }
	good := build(Pair(1, 2).IEs(Reject)...)
	for name, c := range map[string]struct {
		pdu  []byte
		want error
	}{
		"empty":         {nil, ErrHeader},
		"truncated":     {good[:len(good)-1], ErrLength},
		"41 bits":       {build(IE{IEAMFUEID, Reject, []byte{0xa0, 1, 0, 0, 0, 0, 0}}), ErrID},
		"short ID":      {build(IE{IERANID, Reject, []byte{0x40, 1}}), ErrID},
		"two IDs":       {build(AMFUEID(1).IE(Reject), AMFUEID(2).IE(Reject)), ErrDuplicate},
		"ID and a pair": {build(IE{IEUEIDs, Reject, appendPair(nil, 1, 2)}, AMFUEID(2).IE(Reject)), ErrDuplicate},
	} {
		if err := new(Message).Scan(c.pdu); err != c.want {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
}

func FuzzScan(f *testing.F) {
	for i, line := range corpus.Lines(f) {
		if i%8 == 0 && len(line.Hex) < 2000 {
			f.Add([]byte(line.Hex), uint64(i)<<uint(i%30))
		}
	}
	f.Fuzz(func(t *testing.T, pdu []byte, id uint64) {
		var m, again Message
		if m.Scan(pdu) != nil {
			return
		}
		m.NASIdentity()
		m.STMSI()
		m.PLMN()
		m.Cause()
		m.EstablishmentCause()
		new(Cleartext).Read(&m)
		m.SessionsToSwitch()
		m.AppendSlices(nil, IEAllowedNSSAI)
		_ = m.Rerouted(&again)
		m.CompletePair(nil, 7)
		m.SetIDs(AMFUEID(id % (1 << 40)))
		if err := again.Scan(m.Append(nil)); err != nil || !slices.Equal(idsOf(&again), idsOf(&m)) || again.Connection() != m.Connection() {
			t.Fatalf("the spliced message reads differently: %v", err)
		}
	})
}

func BenchmarkScanAndSplice(b *testing.B) {
	pdu := Build(nil, UplinkNASTransport.Request(), Ignore, append(Pair(1, 2).IEs(Reject), IE{IENASPDU, Reject, make([]byte, 24)}, IE{IEUserLocation, Ignore, make([]byte, 15)})...)
	var m Message
	var out []byte
	for b.Loop() {
		_ = m.Scan(pdu)
		m.SetIDs(70000)
		out = m.Append(out[:0])
	}
}
