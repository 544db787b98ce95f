// Package relay is the load balancer in Go: every NGAP procedure, and the life of gNBs, AMFs and
// UE connections. It is complete by itself; the kernel programs only take the common case off it.
// It does no I/O and keeps no time of its own, and belongs to one goroutine.
package relay

import (
	"log/slog"
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/ngap"
	"ngaplb/routing"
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
	// Lag is the longest that a packet may have waited without being read. That time is not held
	// against an AMF, whose answer may be among those packets.
	Lag time.Duration

	config      *config.Config
	present     []netip.Addr // the listen addresses that the host has
	registry    *routing.Registry
	table       *routing.Table
	amfs        [bpf.MaxAMFs]*amf
	resolved    map[string]resolution // by DNS name
	gnbs        []*gnb                // by ID; nil where free
	freeGNBs    []bpf.GNBID
	waiting     map[*gnb]struct{} // those with a deadline
	unsaved     []*gnb
	adverts     map[bpf.AMFMask]advert
	stale       bool // the pool has changed since each gNB was last told what it needs to know
	areasStale  bool // and since the kernel was told of each gNB's areas
	poolChanged bool
	incidents   []incident
	sweeper     sweeper
	counts      counts
	choresAt    bpf.Instant
	deadlinesAt bpf.Instant

	// Scratch space for the message in hand.
	message, enclosed ngap.Message
	pdu, out, pair    []byte
	subject           bpf.FrontID // the UE connection that it concerns, for Trace
	traced            []Leg
	request           routing.Request
	legs              []bpf.UE
}

// New makes a relay that goes on with whatever the memory holds. Present is as for SetPresent.
func New(env Environment, cfg *config.Config, present []netip.Addr) *Relay {
	r := &Relay{
		Environment: env, config: cfg, present: present,
		registry: routing.NewRegistry(), resolved: make(map[string]resolution),
		pair: make([]byte, 0, 16), ExplainWay: func(sctp.Flow) (api.Way, string) { return api.ByXDP, "" },
		gnbs: make([]*gnb, len(env.Memory.GNBs)), waiting: make(map[*gnb]struct{}),
	}
	r.counts.received = r.relayedByGo()
	r.SCTP = sctp.New(r.Memory, r.Clock, r.Wire, (*handler)(r), r.sctpConfig())
	r.Memory.Control.Tracing = false
	r.Memory.DrawFrontIDsFrom(cfg.FrontIDs())
	r.adoptPool()
	r.adoptGNBs()
	r.adoptOverloads()
	r.adoptAdverts()
	r.configure()
	publishRoutes(r.Memory.Control) // only now is there a policy for the kernel to steer by
	r.sweeper.hurry(r.Memory)
	r.Flush()
	return r
}

func (r *Relay) sctpConfig() sctp.Config {
	limits := r.config.Limits
	return sctp.Config{
		Listen: r.present, Port: r.config.Listen[0].Port, PPID: ngap.PPID, Allow: r.config.Allows, Timers: r.config.SCTP.Timers(),
		MaxMessage: int(limits.MessageSize), Reassembly: int(limits.Reassembly), Queue: limits.Queue, HandshakesPerSecond: limits.HandshakesPerSecond,
	}
}

// Reload applies a new configuration. For the AMFs that it lists it wins over earlier commands,
// but for drains and evictions.
func (r *Relay) Reload(cfg *config.Config) {
	r.config, r.Pool.Removed = cfg, nil
	for _, a := range r.members() {
		if r.isInFile(a.Entry) {
			r.update(a, func(info *routing.AMF) { info.SetWeight = nil })
		}
	}
	r.configure()
	for _, g := range r.gnbs {
		if g != nil && g.Front != 0 && !cfg.Allows(r.peerOf(g.Front).Addr()) {
			r.dropGNB(g, "no longer in allow_gnbs")
			r.commit()
		}
	}
}

func (r *Relay) configure() {
	c, limits := r.Memory.Control, r.config.Limits
	c.FastPath, c.RepairSTMSI = r.config.FastPath, r.config.RepairSTMSI
	c.UELimit, c.QueueLimit, c.SizeLimit = uint32(min(limits.UEs, len(r.Memory.UEs)/5*4)), uint32(limits.Queue), uint32(limits.MessageSize)
	c.OrdinaryUELimit = c.UELimit - priorityReserve(c.UELimit)
	c.TrafficClass = r.config.SCTP.DSCP.TrafficClass()
	c.FirstBackPort, c.LastBackPort = r.config.BackPorts.First, r.config.BackPorts.Last
	if c.AdmitInterval = 0; limits.NewUEsPerSecond > 0 {
		c.AdmitInterval = int64(time.Second) / int64(limits.NewUEsPerSecond)
	}
	r.SCTP.Configure(r.sctpConfig())
	r.reconcile()
}

// SetPresent says which listen addresses the host has now.
func (r *Relay) SetPresent(present []netip.Addr) {
	r.present = present
	r.SCTP.Configure(r.sctpConfig())
}

// DropAll ends every association at once. The gNBs are told only if the address is still ours.
func (r *Relay) DropAll(why string) {
	for _, g := range r.gnbs {
		if g == nil {
			continue
		}
		if len(r.present) == 0 {
			r.SCTP.Forget(g.Front)
		}
		r.dropGNB(g, why)
		r.commit()
	}
}

// ShutDown begins to end every association in good order.
func (r *Relay) ShutDown() {
	r.SetPresent(nil)
	for _, g := range r.gnbs {
		if g != nil && g.Front != 0 {
			r.SCTP.Shutdown(g.Front)
			r.leave(g, "ngaplb is shutting down")
			r.commit()
		}
	}
}

const (
	// choreInterval is how often deadlines and the AMFs' health are looked at.
	choreInterval = 20 * time.Millisecond
	// deadlineSpacing, for each gNB that waits, stretches that when thousands do.
	deadlineSpacing = 20 * time.Microsecond
)

// Tick runs the timers: see sctp.Endpoint.Tick. It tells whether it wants to run again soon.
func (r *Relay) Tick() (busy bool) {
	r.SCTP.Tick()
	now := r.Clock()
	if now >= r.deadlinesAt {
		r.deadlinesAt = now.Add(max(choreInterval-time.Millisecond, time.Duration(len(r.waiting))*deadlineSpacing))
		for g := range r.waiting {
			r.expire(g, now)
			r.commit()
		}
	}
	if now >= r.choresAt {
		r.choresAt = now.Add(choreInterval - time.Millisecond)
		for _, a := range r.amfs {
			if a != nil {
				r.tend(a, now)
				r.commit()
			}
		}
		r.updateGNBs()
	}
	return r.sweep(now)
}

// Flush ends a batch of work, and sends what it caused to the wire.
func (r *Relay) Flush() {
	r.commit()
	r.refreshAreas()
	r.SCTP.Flush()
}

// commit ends a step that the relay began itself. The endpoint ends those that it began.
func (r *Relay) commit() {
	r.saveGNBs()
	r.Memory.Commit()
}
