package bpf

import (
	"fmt"
	"hash/crc32"
	"io"
	"reflect"
	"testing"
)

func describe(out io.Writer, t reflect.Type) {
	_, _ = fmt.Fprint(out, t.Kind(), t.Size())
	if t.Kind() == reflect.Array {
		describe(out, t.Elem())
	} else if t.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(t) {
			_, _ = fmt.Fprint(out, field.Name, field.Offset)
			describe(out, field.Type)
		}
	}
}

// A released layout must stay adoptable. If this fails, either the change only gives a meaning to
// spare octets, whose old value is zero, or it needs a new LayoutVersion and a migration. A change
// to Policy or Area needs only a new Handling for steering, which earlier programs then punt.
func TestTheLayoutIsAsReleased(t *testing.T) {
	digest := crc32.NewIEEE()
	for _, shared := range []any{Control{}, CPU{}, GNB{}, Association{}, UE{}, Bucket{}, Hop{}, Cell{}, Service{}, Prefix{}, PuntHeader{}, TraceHeader{}, Policy{}, Area{}} {
		describe(digest, reflect.TypeOf(shared))
	}
	if want := map[int]uint32{1: 0xc2efb400}[LayoutVersion]; digest.Sum32() != want {
		t.Errorf("layout %d has the digest %#x", LayoutVersion, digest.Sum32())
	}
}
