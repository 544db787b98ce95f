package pool

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp"
)

// ProbeIfUnused keeps an AMF's state known while there is no gNB to present to it.
func (p *Pool) ProbeIfUnused(a *AMF, now bpf.Instant) {
	hasLinks := a.accepted+a.refused+a.settingUp > 0
	isDue := now >= a.retryAt && now >= a.probeAt
	if hasLinks || a.probing || !isDue {
		return
	}
	// The addresses take turns while there is no answer.
	peer := netip.AddrPortFrom(a.Addresses[int(a.failures)%len(a.Addresses)], a.Port)
	port := p.NextPort(a)
	a.probing = true
	err := p.SCTP.Probe(port, peer, func(failure sctp.Reason) { p.endProbe(a, failure) })
	if err != nil {
		p.endProbe(a, sctp.Reason(err.Error()))
	}
}

func (p *Pool) endProbe(a *AMF, failure sctp.Reason) {
	a.probing = false
	a.probeAt = p.Clock().Add(sctp.Jitter(2 * slowestRetry))
	switch {
	case a.accepted+a.settingUp > 0: // its links say more
	case failure == sctp.Unreachable && a.answeredProbe: // one packet may be lost
		a.answeredProbe = false
		a.probeAt = 0
	case failure != "":
		p.NoteFailure(a, string(failure))
		a.retryAt = a.barredUntil // a gNB that comes need not wait
	default:
		a.answeredProbe = true
		a.failures = 0
	}
}
