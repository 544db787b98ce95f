package host

import (
	"sync/atomic"

	"ngaplb/bpf"
	"ngaplb/internal/xfrm"
)

// policyWatch is the daemon's half of bpf/src/ipsec.h.
type policyWatch struct {
	shared *bpf.Shortcuts
	// announced counts the changes that the kernel has told of, and followed those that the view has.
	announced, followed atomic.Uint64
	// read is the digest that XDP had last seen before the view's policies were read.
	read atomic.Uint64
}

func (w *policyWatch) seen() uint64 { return atomic.LoadUint64(&w.shared.PoliciesSeen) }

func (w *policyWatch) isBehindXDP() bool { return w.seen() != w.read.Load() }

func (h *Host) policiesInDoubt() bool {
	return h.policies.announced.Load() != h.policies.followed.Load() || h.policies.isBehindXDP()
}

// CheckPolicies has the IPsec policies read again if XDP has found them changed. Changes then fires.
func (h *Host) CheckPolicies() {
	if h.policies.isBehindXDP() {
		select {
		case h.recheck <- struct{}{}:
		default:
		}
	}
}

// Reroute runs a function that gives every path its way anew, and then lets XDP rely on those ways.
func (h *Host) Reroute(everyPath func()) {
	digest := h.policies.read.Load()
	h.policies.shared.InboundPolicies = h.View().Policies.Asks(xfrm.In)
	h.policies.shared.Firewall = h.View().Ruleset.Exists
	everyPath()
	atomic.StoreUint64(&h.policies.shared.PoliciesKnown, digest)
}
