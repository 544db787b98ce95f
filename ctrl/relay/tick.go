package relay

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/pool"
	"ngaplb/routing"
)

// Tick runs the timers: see sctp.Endpoint.Tick. It tells whether it wants to run again soon.
func (r *Relay) Tick() (busy bool) {
	r.SCTP.Tick()
	now := r.Clock()
	r.gnbs.Expire(now, r.Lag)
	if now >= r.choresAt {
		r.choresAt = now.Add(env.ChoreInterval - time.Millisecond)
		for a := range r.pool.All() {
			r.doChoresFor(a, now)
			r.gnbs.Commit()
		}
		r.gnbs.TellOfChanges()
	}
	r.tickInstances(now)
	isSweeping := r.ues.Sweep(now)
	return isSweeping || r.SCTP.HasPeersToAsk()
}

func (r *Relay) doChoresFor(a *pool.AMF, now bpf.Instant) {
	if r.pool.HasLeft(a) {
		r.pool.Remove(a)
		return
	}
	if a.Admin == routing.Evicting {
		r.ues.Evict(a, now)
	}
	if a.Accepted() > 0 {
		needsHeartbeat := r.pool.CheckHealth(a, now, r.Lag)
		if needsHeartbeat {
			r.gnbs.SendHeartbeat(a)
		}
	}
	r.gnbs.MakeLinks(a, now, r.Lag)
	if !r.gnbs.HasLine(a) {
		r.pool.ProbeIfUnused(a, now)
	}
}

// Flush ends a batch of work, and sends what it caused to the wire.
func (r *Relay) Flush() {
	r.gnbs.Commit()
	r.gnbs.RefreshAreas()
	r.SCTP.Flush()
}
