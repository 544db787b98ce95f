package relay

import (
	"net/netip"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/pool"
)

// Pool is what a successor needs of the AMFs.
type Pool pool.Stored

// Check finds what a damaged file could hold and no daemon would have stored.
func (p Pool) Check() error { return pool.Stored(p).Check() }

// AddAMF adds an entry to the pool.
func (r *Relay) AddAMF(entry config.AMF) error { return r.pool.Add(entry) }

// ChangeAMF carries out a command on an AMF, or on all those of a DNS entry.
func (r *Relay) ChangeAMF(name string, change api.Change) error { return r.pool.Change(name, change) }

// Resolved takes what DNS says of a name.
func (r *Relay) Resolved(name string, addresses []netip.Addr, err error) {
	r.pool.Resolved(name, addresses, err)
}

// Entries are the file's, less those removed by command, and those added by command.
func (r *Relay) Entries() []config.AMF { return r.pool.Entries() }

// Endpoints are the transport addresses of the pool's AMFs.
func (r *Relay) Endpoints() []netip.AddrPort { return r.pool.Endpoints() }

// PoolChanged tells whether Entries or Endpoints may have changed since it was last asked.
func (r *Relay) PoolChanged() bool { return r.pool.TakeMembersChanged() }
