package bpf

import (
	"errors"
	"testing"

	"github.com/cilium/ebpf"
)

func TestLoad(t *testing.T) {
	d, err := Load(Limits{GNBs: 8, Associations: 64, UEs: 1000, BufferBytes: 1 << 20})
	if v := (*ebpf.VerifierError)(nil); errors.As(err, &v) {
		t.Fatalf("%-25v", v)
	} else if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for _, p := range []*ebpf.Program{d.Relay, d.FanOut} {
		i, _ := p.Info()
		n, _ := i.VerifiedInstructions()
		t.Log(n)
	}
}
