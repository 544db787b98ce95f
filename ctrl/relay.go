package ctrl

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/netfilter"
	"ngaplb/sctp"
)

// Making the relay, and storing its pool.

var quiet = slog.New(slog.DiscardHandler)

type relayMaker func(relay.Environment, *config.Config, []netip.Addr) *relay.Relay

// serveWith makes a relay over the tables.
func (d *daemon) serveWith(newRelay relayMaker, wire sctp.Wire) {
	environment := relay.Environment{Memory: d.memory, Clock: host.Now, Wire: wire, Log: d.log, Pool: d.storedPool(), Save: d.savePool}
	d.useRelay(newRelay(environment, d.config, d.presence.present))
	d.offerErrands()
	d.bindInstances(d.relay)
}

// useRelay has all that the last relay was told be told again, at the next flush.
func (d *daemon) useRelay(r *relay.Relay) {
	d.relay = r
	r.ExplainWay = d.explainWay
	d.tracer.bind(d.memory, r)
	d.dns.stopAll()
	d.network.firewallSeen = netfilter.Edition{}
}

func (d *daemon) offerErrands() {
	if !d.isServing() {
		return
	}
	err := d.datapath.CheckErrands()
	if err == nil {
		d.relay.SCTP.WorkWith(&d.datapath.Programs)
	} else if !errors.Is(err, bpf.ErrNoErrands) { // else the upgrade brings them
		d.log.Warn("the kernel runs no errands, so less is relayed in XDP: allow the bpf call BPF_PROG_TEST_RUN", "error", err)
	}
}

// storedPool gives one that shares nothing with an earlier relay's.
func (d *daemon) storedPool() (pool relay.Pool) {
	_ = json.Unmarshal(d.pool, &pool) // this daemon wrote it
	return pool
}

// savePool takes a change of the relay's.
func (d *daemon) savePool(pool relay.Pool) {
	d.storePool(pool)
	if d.isPaired() {
		d.pair.node.SavePool(d.pool)
	}
}

func (d *daemon) storePool(pool relay.Pool) {
	d.pool, _ = json.Marshal(pool) // none of its types can fail
	if err := d.state.savePool(pool); err != nil {
		d.warnings.raise("save", "cannot store the pool: "+err.Error(), "make room in state_dir, or a restart will forget the latest changes")
	} else {
		d.warnings.withdraw("save")
	}
}
