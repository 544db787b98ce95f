package discovery

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// script gives one answer to each lookup of IPv4, and a fixed one for IPv6.
type script []string

func (s *script) LookupNetIP(_ context.Context, network, _ string) (addrs []netip.Addr, err error) {
	answer := "fd00::1"
	if network == "ip4" {
		answer, *s = (*s)[0], (*s)[min(1, len(*s)-1):]
	}
	if answer == "timeout" || answer == "none" {
		return nil, &net.DNSError{Err: answer, IsNotFound: answer == "none"}
	}
	for text := range strings.FieldsSeq(answer) {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	return addrs, nil
}

func TestWatchReportsChanges(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var got []string
	Watch(ctx, &script{"10.0.0.2 ::ffff:10.0.0.1", "10.0.0.1 10.0.0.2", "timeout", "timeout", "10.0.0.1", "none"}, "amf", time.Millisecond, func(addrs []netip.Addr, err error) {
		got = append(got, fmt.Sprint(addrs, err != nil))
		if len(got) == 4 {
			cancel()
		}
	})
	if want := []string{"[10.0.0.1 10.0.0.2] false", "[] true", "[10.0.0.1] false", "[fd00::1] false"}; !slices.Equal(got, want) {
		t.Error(got)
	}
}
