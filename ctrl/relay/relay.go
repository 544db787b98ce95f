// Package relay is the load balancer in Go: every NGAP procedure, and the life of gNBs, AMFs and
// UE connections. It is complete by itself; the kernel programs only take the common case off it.
// It does no I/O and keeps no time of its own, and belongs to one goroutine.
//
// The work is done by the parts under internal/relay. This package joins them.
package relay

import (
	"log/slog"
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/instances"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/post"
	"ngaplb/internal/relay/procedure"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/internal/relay/view"
	"ngaplb/sctp"
)

// Environment is what a relay works with.
type Environment struct {
	Memory *shm.Memory
	Clock  func() bpf.Instant
	Wire   sctp.Wire
	Log    *slog.Logger
	// Pool is as a predecessor last saved it.
	Pool Pool
	// Save stores the pool. It is called before anything depends on the change.
	Save func(Pool)
}

// Relay is the load balancer.
type Relay struct {
	Environment
	SCTP *sctp.Endpoint
	// Trace, if set, sees every message that Go receives or sends.
	Trace func(Leg)
	// ExplainWay says which way a path's packets go, and why. Its user may replace it.
	ExplainWay func(sctp.Flow) (api.Way, string)
	// Lag is the longest that a packet may have waited, to be read or to leave. That time is not
	// held against an AMF, whose answer or question may be among those packets.
	Lag time.Duration

	present  []netip.Addr // the listen addresses that the host has
	choresAt bpf.Instant
	isCopy   bool

	// The parts. Each uses only those before it.
	env        *env.Env
	pool       *pool.Pool
	gnbs       *gnbs.Table
	instances  *instances.Channel
	ues        *ues.Table
	procedures *procedure.Procedures
	view       *view.View
}

// New makes a relay that goes on with whatever the memory holds. Present is as for SetPresent.
func New(environment Environment, cfg *config.Config, present []netip.Addr) *Relay {
	return start(&Relay{Environment: environment, present: present}, cfg)
}

// NewFromCopy is New for memory that holds what the other host of a pair may have served since. It
// goes on with a gNB once its peers have shown that the copy is current, and else aborts it.
func NewFromCopy(environment Environment, cfg *config.Config, present []netip.Addr) *Relay {
	return start(&Relay{Environment: environment, present: present, isCopy: true}, cfg)
}

func start(r *Relay, cfg *config.Config) *Relay {
	r.ExplainWay = alwaysByXDP
	r.env = &env.Env{Memory: r.Memory, Clock: r.Clock, Log: r.Log, Config: cfg, News: (*news)(r)}
	r.env.Counts.Received = tally.RelayedByGo(r.Memory)
	r.SCTP = sctp.New(r.Memory, r.Clock, r.Wire, (*handler)(r), r.sctpConfig())
	r.env.SCTP = r.SCTP
	r.env.Post = post.New(r.Memory, r.SCTP, &r.env.Counts, (*tracer)(r))
	r.Memory.Control.Tracing = false
	r.Memory.DrawFrontIDsFrom(cfg.FrontIDs())

	r.pool = pool.New(r.env, (*pool.Stored)(&r.Pool), func(s pool.Stored) { r.Save(Pool(s)) })
	r.gnbs = gnbs.New(r.env, r.pool)
	r.instances = instances.New(r.env)
	r.ues = ues.New(r.env, r.pool, r.gnbs, r.instances)
	r.procedures = procedure.New(r.env, r.pool, r.gnbs, r.ues, r.instances)
	r.view = view.New(r.env, r.pool, r.gnbs, r.instances, r.SCTP)

	r.gnbs.Adopt()
	if r.isCopy {
		r.gnbs.RestartFanOuts()
		r.pool.AllowForOutage()
	}
	r.configure()
	procedure.PublishRoutes(r.Memory.Control) // only now is there a policy for the kernel to steer by
	r.Flush()
	return r
}

func alwaysByXDP(sctp.Flow) (api.Way, string) { return api.ByXDP, "" }

// DropAll ends every association at once. The gNBs are told only if the address is still ours.
func (r *Relay) DropAll(why string) {
	for g := range r.gnbs.All() {
		if r.isStandby() {
			r.SCTP.Forget(g.Front)
		}
		r.gnbs.Drop(g, why)
		r.gnbs.Commit()
	}
}

// ShutDown begins to end every association in good order.
func (r *Relay) ShutDown() {
	r.SetPresent(nil)
	for g := range r.gnbs.All() {
		if !g.HasLeft() {
			r.SCTP.Shutdown(g.Front)
			r.gnbs.Leave(g, "ngaplb is shutting down")
			r.gnbs.Commit()
		}
	}
}
