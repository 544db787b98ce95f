package relay

import (
	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/view"
)

// Status fills in all that the relay knows.
func (r *Relay) Status() api.Status {
	s := r.view.Status()
	if r.isStandby() {
		s.Health = api.Standby
	}
	return s
}

// AMFs describes the pool.
func (r *Relay) AMFs() []api.AMF { return r.view.AMFs() }

// AMFName is empty for an index that is not in use.
func (r *Relay) AMFName(index bpf.AMFIndex) string { return r.view.AMFName(index) }

// Reasons puts the choice of an AMF in words, by the rules as they are now. Any goroutine may call
// what it gives.
func (r *Relay) Reasons() func(bpf.AMFIndex, bpf.Why, bpf.Narrowed) string { return r.view.Reasons() }

// GNBs lists gNBs.
func (r *Relay) GNBs(f api.Filter) (api.Page[api.GNB], error) { return r.view.GNBs(f) }

// GNB describes one gNB with its associations.
func (r *Relay) GNB(name string) (api.GNB, error) { return r.view.GNB(name, r.ExplainWay) }

// UEs lists UE connections.
func (r *Relay) UEs(f api.Filter) (api.Page[api.UE], error) { return r.view.UEs(f) }

// Match is a filter with its names looked up.
type Match view.Match

// Match looks up a filter's names.
func (r *Relay) Match(f api.Filter) (Match, error) {
	m, err := r.view.Match(f)
	return Match(m), err
}
