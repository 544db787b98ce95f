package lab

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"ngaplb/ctrl/api"
)

// linkDevice is each host's end of the link between the two.
const linkDevice = "pair"

// Host is one of a pair.
type Host struct {
	*Daemon
	// Number is 1 for the host that is active first, and 2 for the other.
	Number int
}

// Pair is two hosts with a veth between them. Active is the one that has the addresses.
type Pair struct{ Active, Standby *Host }

// Pair gives a line's balancer a standby that reaches nothing else, and so cannot take over.
func (l *Lab) Pair(line Line, binary string) *Pair {
	return l.pairOf(line.Balancer, l.Namespace(), binary)
}

func (l *Lab) pairOf(first, second *Namespace, binary string) *Pair {
	p := &Pair{Active: &Host{l.Daemon(first, binary), 1}, Standby: &Host{l.Daemon(second, binary), 2}}
	first.Veth(linkDevice, second, linkDevice)
	for _, h := range p.hosts() {
		h.ns.Up(linkDevice, h.linkAddr()+"/24")
	}
	return p
}

func (p *Pair) hosts() []*Host { return []*Host{p.Active, p.Standby} }

func (h *Host) linkAddr() string { return fmt.Sprint("10.0.3.", h.Number) }

// Configure writes a new key, and both hosts' configurations, to which it adds source and pair.
// A timeout of zero leaves pair.timeout at its default.
func (p *Pair) Configure(yaml string, timeout time.Duration) error {
	var key [32]byte
	_, _ = rand.Read(key[:]) // it never fails
	return errors.Join(p.Active.configure(yaml, p.Standby, key, timeout), p.Standby.configure(yaml, p.Active, key, timeout))
}

func (h *Host) configure(yaml string, other *Host, key [32]byte, timeout time.Duration) error {
	keyFile := filepath.Join(h.Dir, "pair.key")
	if err := os.WriteFile(keyFile, fmt.Appendf(nil, "%x\n", key), 0o600); err != nil {
		return err
	}
	pair := fmt.Sprintf("local: %s, peer: %s, key_file: %q", h.linkAddr(), other.linkAddr(), keyFile)
	if timeout != 0 {
		pair += fmt.Sprint(", timeout: ", timeout)
	}
	return h.Configure(fmt.Sprintf("%s\nsource: [%v]\npair: {%s}", yaml, BackAddr, pair))
}

// Standing is how the host stands to the other.
func (h *Host) Standing() (api.Pair, error) {
	status, err := h.Status()
	if err != nil {
		return api.Pair{}, err
	}
	if status.Pair == nil {
		return api.Pair{}, fmt.Errorf("host %d is not configured as one of a pair", h.Number)
	}
	return *status.Pair, nil
}

// Await waits until the host stands as it should.
func (h *Host) Await(ctx context.Context, spacing time.Duration, holds func(api.Pair) bool) error {
	var last api.Pair
	err := Poll(ctx, spacing, time.Minute, func() (done bool, err error) {
		last, err = h.Standing()
		return holds(last), err
	})
	if err != nil {
		return fmt.Errorf("host %d is %s and %s (%s), with %d gNBs in doubt: %w", h.Number, last.Role, last.State, last.Reason, last.GNBsInDoubt, err)
	}
	return nil
}

// AwaitSync waits until the active host serves, and both say that they are in sync.
func (p *Pair) AwaitSync(ctx context.Context) error {
	// A status holds the daemon up, and with it the copy.
	const spacing = 20 * time.Millisecond
	if err := p.Active.Await(ctx, spacing, func(s api.Pair) bool { return s.Serving && s.State == api.InSync }); err != nil {
		return err
	}
	return p.Standby.Await(ctx, spacing, func(s api.Pair) bool { return s.State == api.InSync })
}
