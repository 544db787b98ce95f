package ip

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"ngaplb/bpf"
)

func fragments(src, dst string, size int) (packets [][]byte, payload []byte) {
	for i := range size {
		payload = append(payload, byte(i*7))
	}
	var b Batch
	b.Add(netip.MustParseAddr(src), netip.MustParseAddr(dst), 1280, payload)
	for i := range b.Len() {
		packets = append(packets, b.Packet(i))
	}
	return packets, payload
}

func TestFragmentsAreJoinedInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		ends := [][2]string{{"10.0.0.1", "10.0.0.2"}, {"fd00::1", "fd00::2"}}[random.IntN(2)]
		packets, payload := fragments(ends[0], ends[1], 12+random.IntN(9000))
		random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		var r Reader
		for i, p := range packets {
			d, outcome := r.Read(p, 0)
			if last := i == len(packets)-1; len(p) > 1280 || last != (outcome == Whole) || last && (!bytes.Equal(d.SCTP, payload) || d.Src.String() != ends[0]) {
				t.Fatalf("fragment %d of %d: outcome %d", i, len(packets), outcome)
			} else if !last {
				r.Read(p, 0) // a duplicate
			}
		}
	}
}

func TestReassemblyIsBounded(t *testing.T) {
	var r Reader
	wanted, _ := fragments("10.0.0.1", "10.0.0.2", 2000)
	r.Read(wanted[0], 0)
	for range 1000 {
		flood, _ := fragments("10.0.0.66", "10.0.0.2", 2000)
		r.Read(flood[0], 0)
	}
	if _, outcome := r.Read(wanted[1], 0); outcome != Whole || len(r.partials) > partialsPerSource {
		t.Errorf("outcome %d, with %d kept", outcome, len(r.partials))
	}

	r.Read(wanted[0], 0)
	if _, outcome := r.Read(wanted[1], bpf.Instant(3*time.Second)); outcome != Pending || len(r.partials) != 1 {
		t.Error("old fragments were kept")
	}
	wanted[0][7] = 1 // it now overlaps the second
	if _, outcome := r.Read(wanted[0], bpf.Instant(3*time.Second)); outcome != Dropped {
		t.Error("an overlap was taken")
	}
}

func FuzzRead(f *testing.F) {
	for _, ends := range [][2]string{{"10.0.0.1", "10.0.0.2"}, {"fd00::1", "fd00::2"}} {
		packets, _ := fragments(ends[0], ends[1], 1300)
		f.Add(packets[0], packets[1])
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var r Reader
		r.Read(first, 0)
		if d, _ := r.Read(second, 0); len(d.SCTP) > len(first)+len(second) {
			t.Fatal("octets from nowhere")
		}
	})
}
