// Package discovery follows the addresses of a DNS name.
package discovery

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Resolver is the part of net.Resolver that is needed.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

const lookupTimeout = 3 * time.Second

// Lookup gives a name's addresses, sorted. An AMF with both kinds of record must not appear
// twice, so IPv6 addresses count only where the name is known to have no IPv4 ones.
func Lookup(ctx context.Context, r Resolver, name string) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	addrs, err := r.LookupNetIP(ctx, "ip4", name)
	var dnsErr *net.DNSError
	isInconclusive := errors.As(err, &dnsErr) && !dnsErr.IsNotFound
	if err != nil && !isInconclusive {
		if v6, err6 := r.LookupNetIP(ctx, "ip6", name); err6 == nil {
			addrs, err = v6, nil
		}
	}
	for i := range addrs {
		addrs[i] = addrs[i].Unmap()
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs), err
}

// Watch looks a name up at once and then again and again, until ctx ends. It reports each
// answer or failure that differs from the one before.
func Watch(ctx context.Context, r Resolver, name string, every time.Duration, report func([]netip.Addr, error)) {
	var last []netip.Addr
	for first := true; ; first = false {
		addrs, err := Lookup(ctx, r, name)
		if ctx.Err() == nil && (first || !slices.Equal(addrs, last)) {
			report(addrs, err)
		}
		last = addrs
		select {
		case <-ctx.Done():
			return
		case <-time.After(every):
		}
	}
}
