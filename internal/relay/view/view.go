// Package view describes the relay for `ctl` and the metrics. It changes nothing, and owns no gNB,
// so looking does not slow the kernel's relay.
package view

import (
	"iter"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/warning"
	"ngaplb/ngap/node"
	"ngaplb/routing"
	"ngaplb/sctp"
)

// Pool is the methods of pool.Pool that only read.
type Pool interface {
	At(bpf.AMFIndex) *pool.AMF
	Members() []*pool.AMF
	Named(name string) []*pool.AMF
	Entries() []config.AMF
	OriginOf(*pool.AMF) pool.Origin
	ResolveError(config.AMF) error
	Advert(pool.Digest) (node.Profile, bool)
	Table() *routing.Table
}

// GNBs is those of gnbs.Table.
type GNBs interface {
	At(bpf.GNBID) *gnbs.GNB
	All() iter.Seq[*gnbs.GNB]
	WithNodeID(node.RANNodeID) []*gnbs.GNB
	Named(name string) []*gnbs.GNB
	Count() int
	Limit() int
}

// Endpoint is those of sctp.Endpoint.
type Endpoint interface {
	Stats() sctp.Stats
	Timing(sctp.ID) (rto time.Duration, rtts [bpf.MaxPaths]time.Duration)
	Flow(id sctp.ID, path int) sctp.Flow
	Trouble(sctp.ID) (sctp.Trouble, sctp.Flow)
}

// Instances is those of instances.Channel.
type Instances interface {
	Findings() []warning.Finding
}

// ExplainWay says which way a path's packets go, and why.
type ExplainWay func(sctp.Flow) (api.Way, string)

// View looks at one relay.
type View struct {
	env       *env.Env
	pool      Pool
	gnbs      GNBs
	instances Instances
	endpoint  Endpoint
}

// New makes one.
func New(e *env.Env, p Pool, g GNBs, i Instances, endpoint Endpoint) *View {
	return &View{env: e, pool: p, gnbs: g, instances: i, endpoint: endpoint}
}
