package pair

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"reflect"
	"testing"

	"ngaplb/bpf"
)

func describe(out io.Writer, t reflect.Type) {
	_, _ = fmt.Fprint(out, t.Kind(), t.Size())
	if t.Kind() == reflect.Array {
		describe(out, t.Elem())
	} else if t.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(t) {
			_, _ = fmt.Fprint(out, field.Offset)
			describe(out, field.Type)
		}
	}
}

// Two releases with one PairVersion must be able to pair. If this fails, the change needs a new version.
func TestTheProtocolIsAsReleased(t *testing.T) {
	digest := crc32.NewIEEE()
	for _, carried := range []any{bpf.Datagram{}, bpf.Entry{}, bpf.Association{}, bpf.GNB{}, bpf.UE{}, bpf.Cell{}, progress{}, hostState{}, stray{}} {
		describe(digest, reflect.TypeOf(carried))
	}
	s := newSigner(Key{1})
	derived := s.session(2, 3, 4)
	memory := shared{Pair: &bpf.Pair{Key: derived.Key, Session: derived.Tag}}
	log := appendEntry(nil, bpf.EntryKindWhole, 5, []byte("six"), []byte("seven"))
	header := memory.appendHeader(nil, bpf.DatagramKindSuperseded, firstOffset(derived.Start), true)
	_, _ = fmt.Fprintf(digest, "%v %v", s.letter(kindStray, log), memory.seal(append(header, log...)))
	if want := map[int]uint32{1: 0xe4a6d031}[bpf.PairVersion]; digest.Sum32() != want {
		t.Errorf("version %d has the digest %#x", bpf.PairVersion, digest.Sum32())
	}
}

func TestAHelloOfVersion1IsReadWhateverIsAddedToIt(t *testing.T) {
	text := `{"nonce":1,"sent_at":2,"echo":3,"echo_at":4,"held":5,"release":"6","service":"7","later":[true],
		"tables":{"gnbs":8,"associations":9,"ue_slots":10,"buffer":11},"settings":{"name":12},
		"active":true,"holds":true,"serves":true,"stuck":true,"ready":true,"term":13,"copy":true,"offers":14,"follows":15}`
	want := hello{1, 2, 3, 4, 5, About{"6", "7", Tables{8, 9, 10, 11}, map[string]uint32{"name": 12}}, claim{true, true, true, true, true, 13, true, 14, 15}}
	if got, fault := readHello([]byte(text)); fault != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, %v", got, fault)
	}
}

func TestEachBadAnswerIsNamed(t *testing.T) {
	inquiry := NewInquiry(Key{1})
	answer := func(key Key, echo nonce) []byte {
		text, _ := json.Marshal(hello{Echo: echo})
		return newSigner(key).letter(kindHello, text)
	}
	nextVersion := append([]byte{bpf.PairVersion + 1}, "anything"...)
	for want, datagram := range map[Refusal][]byte{
		"":           answer(Key{1}, inquiry.nonce),
		WrongKey:     answer(Key{2}, inquiry.nonce),
		Replayed:     answer(Key{1}, 1),
		Damaged:      answer(Key{1}, inquiry.nonce)[1:],
		OtherVersion: binary.LittleEndian.AppendUint32(nextVersion, crc32.ChecksumIEEE(nextVersion)),
	} {
		if _, fault := inquiry.Read(datagram); (fault == nil) != (want == "") || (fault != nil && fault.Reason != want) {
			t.Errorf("%q was taken for %v", want, fault)
		}
	}
}
