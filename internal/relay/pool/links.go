package pool

import "time"

// What the pool is told of the links to an AMF, which is how it knows whether that is up.

const (
	quickestRetry = 200 * time.Millisecond
	slowestRetry  = time.Second
)

// NextPort goes round the range, for each AMF by itself: one that sees a port again too soon may
// take the association for a restart of the old one, and keep the old UEs.
func (p *Pool) NextPort(a *AMF) uint16 {
	ports := p.Config.BackPorts
	a.lastPort++
	if a.lastPort < ports.First || a.lastPort > ports.Last {
		a.lastPort = ports.First
	}
	p.Memory.Control.LastBackPortUsed = a.lastPort
	return a.lastPort
}

// CountSettingUp says how many links are dialled, and neither accepted nor refused yet.
func (p *Pool) CountSettingUp(a *AMF, links int) { a.settingUp = links }

// NoteSetupAnswered says that an AMF has answered an NG Setup Request, one way or the other.
func (p *Pool) NoteSetupAnswered(a *AMF) { a.failures = 0 }

// AdoptLink counts one that a predecessor had accepted.
func (p *Pool) AdoptLink(a *AMF) { a.accepted++ }

// AddLink counts one that is accepted. With the first, the AMF is up.
func (p *Pool) AddLink(a *AMF) {
	a.accepted++
	if a.accepted > 1 {
		return
	}
	p.Log.Info("AMF is up", "amf", a.Name, "announced_name", a.Profile.Name)
	a.lastError = ""
	a.silence = silence{heardAt: p.Clock()}
	p.forgetMuteness(a)
}

// RemoveLink takes back AddLink or AdoptLink.
func (p *Pool) RemoveLink(a *AMF) { a.accepted-- }

// AddRefusal counts a gNB that an AMF has refused.
func (p *Pool) AddRefusal(a *AMF, inWords string) {
	a.refused++
	a.lastRefusal = inWords
	a.lastError = inWords
	a.answeredProbe = true // it is as good as one
}

// RemoveRefusal takes back AddRefusal.
func (p *Pool) RemoveRefusal(a *AMF) { a.refused-- }

// NoteFailure says that an AMF has no link left, or that none could be made.
func (p *Pool) NoteFailure(a *AMF, why string) {
	if a.failures == 0 {
		p.Log.Warn("AMF is down", "amf", a.Name, "reason", why)
	}
	a.failedAt = p.Clock()
	a.lastError = why
	a.answeredProbe = false
	pause := a.failures.Backoff(quickestRetry, slowestRetry)
	a.retryAt = max(a.failedAt.Add(pause), a.barredUntil)
	a.failures.Extend()
}

// RetrySoon shortens the pause after a failure, for a gNB that is waiting.
func (p *Pool) RetrySoon(a *AMF) {
	soonest := max(a.failedAt.Add(quickestRetry), a.barredUntil)
	a.retryAt = min(a.retryAt, soonest)
}
