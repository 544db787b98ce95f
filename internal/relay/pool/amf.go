package pool

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/env"
	"ngaplb/routing"
)

// AMF is a member of the pool: its entry in the registry, and how it is faring. Its own methods
// only read; those of Pool change it.
type AMF struct {
	*routing.AMF
	lastResponse []byte // its latest NG Setup Response
	lastPort     uint16

	// Counts of gNBs, by what has become of their links.
	accepted, refused, settingUp int

	// While it has no link: how often in a row it failed, and when it is tried again.
	failures    env.Streak
	failedAt    bpf.Instant
	retryAt     bpf.Instant
	barredUntil bpf.Instant // after an ejection, not even a new gNB brings that forward
	lastError   string
	lastRefusal string

	probeAt       bpf.Instant
	probing       bool
	answeredProbe bool

	silence     silence
	muteness    muteness
	ejections   env.Streak // for being mute
	nodeAnswers uint64     // its answers to NG Setups, resets and updates
}

// Endpoints are its transport addresses.
func (a *AMF) Endpoints() (all []netip.AddrPort) {
	for _, addr := range a.Addresses {
		all = append(all, netip.AddrPortFrom(addr, a.Port))
	}
	return all
}

// Accepted counts the gNBs that it has accepted.
func (a *AMF) Accepted() int { return a.accepted }

// Refused counts those that it has refused.
func (a *AMF) Refused() int { return a.refused }

// LastError is why it is down, or its latest refusal.
func (a *AMF) LastError() string { return a.lastError }

// LastRefusal names the gNB that it last refused, and the cause.
func (a *AMF) LastRefusal() string { return a.lastRefusal }

// IsDown tells an AMF that has no link, and failed when it was last tried.
func (a *AMF) IsDown() bool { return a.accepted == 0 && a.failures > 0 }

// MayBeDialled lets one gNB at a time try an AMF that is down, and only after a pause.
func (a *AMF) MayBeDialled(now bpf.Instant) bool {
	return !a.IsDown() || (a.settingUp == 0 && now >= a.retryAt)
}

// State sums it up for the operator.
func (a *AMF) State() api.AMFState {
	switch {
	case a.accepted > 0 && a.Withdrawn():
		return api.AMFUnavailable
	case a.accepted > 0:
		return api.AMFUp
	case a.failures > 0:
		return api.AMFDown
	case a.refused > 0:
		return api.AMFRefusing
	case a.answeredProbe && a.settingUp == 0:
		return api.AMFIdle
	}
	return api.AMFConnecting
}
