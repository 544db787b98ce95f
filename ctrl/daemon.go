// Package ctrl is the daemon: it joins the relay to the kernel datapath, the host's network, the
// state directory and the control API.
package ctrl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/logging"
	"ngaplb/ctrl/metrics"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/pair"
)

// Options are what a daemon takes from its process.
type Options struct {
	// Load reads the configuration, at the start and at each reload. Files are those that it reads.
	Load  func() (*config.Config, error)
	Files []string
	// Read, if set, takes the place of Load, and gives warnings for the log too.
	Read    func() (config.Reading, error)
	Version string
	Log     io.Writer
	// Signals: SIGHUP reloads, SIGTERM leaves the datapath to a successor, and any other removes it.
	Signals <-chan os.Signal
	// Ready, if set, is called once the daemon serves and its control socket answers.
	Ready func()
}

// daemon's fields belong to the loop's goroutine. Others reach them through do.
type daemon struct {
	Options
	config   *config.Config
	log      *slog.Logger
	level    slog.LevelVar
	started  time.Time
	datapath *bpf.Datapath
	memory   *shm.Memory
	host     *host.Host
	relay    *relay.Relay // which a pair replaces whenever it begins or ceases to serve
	state    *stateDir
	pool     []byte // as last stored, in JSON
	ctx      context.Context

	loop      loop
	calls     callQueue
	punts     puntReader
	stack     stack
	network   network
	presence  presence
	named     named
	devices   devices
	dns       dnsWatches
	tracer    tracer
	warnings  warnings
	instances instances
	pair      pairing
}

// Run serves until a signal ends it.
func Run(o Options) (err error) {
	reading, err := o.read()
	if err != nil {
		return err
	}
	cfg, resolutions, err := reading.Config.Resolve()
	if err != nil {
		return err
	}
	if err := host.CheckKernel(host.KernelRelease()); err != nil {
		return err
	}
	var pairKey config.Key
	if cfg.Pair != nil {
		pairKey, err = config.ReadKey(cfg.Pair.KeyFile)
	}
	if err != nil {
		return fmt.Errorf("pair.key_file: %w", err)
	}
	state, err := lockState(cfg.StateDir)
	if err != nil {
		return err
	}
	defer state.unlock()
	pool, err := state.loadPool()
	if err != nil {
		return err
	}
	listener, err := api.Listen(cfg.ControlSocket, cfg.ControlGroup)
	if err != nil {
		return err
	}
	defer func() {
		_ = listener.Close()
		_ = os.Remove(cfg.ControlSocket)
	}()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	d := &daemon{Options: o, config: cfg, started: time.Now(), ctx: ctx, state: state, pair: pairing{key: pairKey}, named: named{written: reading.Config}}
	d.pool, _ = json.Marshal(pool) // it was read from JSON
	d.level.Set(cfg.Log.Level)
	var flushLog func()
	d.log, flushLog = logging.New(o.Log, cfg.Log.Format == config.LogJSON, &d.level)
	defer flushLog()
	d.logReading(reading.Warnings, resolutions)
	d.warnings = newWarnings(d.log)
	d.dns = newDNSWatches(ctx, d.takeResolved)

	limits := cfg.TableLimits()
	var adopted bool
	d.datapath, adopted, err = bpf.Open(cfg.StateDir, limits)
	if err != nil {
		return err
	}
	defer d.datapath.Close()
	var opening sync.WaitGroup
	defer opening.Wait()
	// A start that fails leaves what it found: a predecessor's datapath, or nothing.
	remove := !adopted
	defer func() {
		if remove {
			errClear := d.clearState()
			err = errors.Join(err, errClear)
		}
	}()
	d.host, err = host.OpenWith(shm.Hops(d.datapath.Regions), d.datapath.Shortcuts)
	if err != nil {
		return err
	}
	defer d.host.Close()
	if err := d.openStack(); err != nil {
		return err
	}
	defer d.stack.guard.Close()
	errLoop := d.openLoop()
	errTracer := d.tracer.open(d.datapath)
	if err := errors.Join(errLoop, errTracer); err != nil {
		return err
	}
	defer d.closeLoop()
	defer d.tracer.close()
	if err := d.openInstances(); err != nil {
		return err
	}
	defer d.closeInstances()
	if err := d.openPair(); err != nil {
		return err
	}
	defer d.closePair()
	if err := d.start(limits); err != nil {
		return err
	}

	d.serveMetrics()
	if err := host.DropPrivileges(o.Files, []string{cfg.StateDir}); err != nil {
		d.log.Warn("running with more capabilities than needed", "error", err)
	}
	d.log.Info("serving", "version", o.Version, "listen", fmt.Sprint(d.config.Listen), "adopted", adopted, "ues", d.memory.Control.UEs)
	go d.watchProcess()
	opening.Go(func() {
		// The control socket answers last, so that whoever waits for it finds an upgrade complete.
		if d.datapath.Inherited {
			d.upgrade()
		}
		d.awaitPair()
		d.serve(listener, api.Handler((*backend)(d)))
		if o.Ready != nil {
			o.Ready()
		}
		debug.FreeOSMemory() // the loader's garbage, which an idle daemon would keep for minutes
	})
	how := d.run()
	remove = how != leaveDatapath
	return nil
}

// start takes charge of the shared state and attaches the datapath.
func (d *daemon) start(limits bpf.Limits) error {
	d.warnOfPassingState()
	d.memory = shm.Open(d.datapath.Regions)
	if d.datapath.HoldsCopy {
		d.memory.Wipe()
	}
	clear(d.memory.Control.PuntedBytes[:]) // a predecessor may have died between reading and counting
	for region, shape := range limits.Shapes(len(d.memory.CPUs) - 1) {
		if len(d.datapath.Regions[region]) < shape.Entries*shape.EntryBytes {
			d.warnings.raise("sizes", "the adopted tables are smaller than the limits ask for", "stop with SIGINT, or run `ngaplb cleanup`, and start again; that ends every association")
		}
	}
	if err := d.keepAddressesInUse(); err != nil {
		return err
	}
	d.presence.present = slices.DeleteFunc(d.config.ListenAddrs(), func(a netip.Addr) bool { return !d.host.View().Has(a) })
	d.configureHost()
	if d.isPaired() {
		d.startPair()
	} else {
		d.serveWith(relay.New, d.host)
	}
	d.host.Settle()
	d.adoptNetwork()
	d.devices = newDevices(d.datapath, d.memory, d.host, d.config.XDPMode, d.log)
	errAllow := d.applyAllowList()
	errClaim := d.claimServices()
	if err := errors.Join(errAllow, errClaim); err != nil {
		return err
	}
	d.host.Reroute(d.relay.SCTP.Reroute)
	d.datapath.Shortcuts.StackOpen = true
	if err := d.attachWhereNeeded(); err != nil {
		return err
	}
	if d.isPaired() && !d.datapath.Inherited {
		d.pair.node.SetReady()
	}
	return nil
}

// clearState removes all. But the guard stays while the host has an address whose associations it has
// left to the other host: its own stack would abort them.
func (d *daemon) clearState() error {
	if d.loop.ending == leaveToOther && d.pairAddresses() != (pair.Addresses{}) && d.countGNBs() > 0 {
		d.log.Info("the nftables guard stays, since this host still has the addresses: run `ngaplb cleanup` once they have moved")
		return d.state.clearAllButGuard()
	}
	return d.state.clear()
}

// upgrade swaps in this build's programs. The loop serves with the predecessor's meanwhile, since
// the verifier may take longer than a peer waits.
func (d *daemon) upgrade() {
	programs, err := d.datapath.Verify()
	stopped := d.do(func() {
		if err == nil {
			err = d.datapath.Replace(programs)
			d.offerErrands()
			d.devices.forgetAttached()
			d.hostChanged()
		}
		if err == nil && d.isPaired() {
			d.pair.node.SetReady()
		}
		if err != nil {
			d.warnings.raise("upgrade", "the upgrade is incomplete: "+err.Error(), "traffic is still relayed; restart ngaplb, or go back to the previous release")
		}
	})
	if stopped != nil {
		programs.Close()
	}
}

func (d *daemon) serve(listener net.Listener, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelDebug)}
	go func() { _ = server.Serve(listener) }() // ends when it is closed
	context.AfterFunc(d.ctx, func() { _ = server.Close() })
}

// serveMetrics does not fail the start: signalling matters more than a port that is taken.
func (d *daemon) serveMetrics() {
	address := d.config.Metrics.Listen
	if address == config.MetricsOff {
		return
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		d.warnings.raise("metrics", "no metrics: "+err.Error(), "set metrics.listen to a free address of this host, or to off")
		return
	}
	d.serve(listener, metrics.Handler((*backend)(d)))
}

// watchProcess brings signals and the host's changes to the loop.
func (d *daemon) watchProcess() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.host.Changes():
			_ = d.do(d.hostChanged)
		case signal := <-d.Signals:
			switch signal {
			case syscall.SIGHUP:
				_ = (*backend)(d).Reload() // it logs its failure
			case syscall.SIGTERM:
				_ = d.do(func() { d.stop(leaveDatapath) })
			default:
				_ = d.do(func() { d.stop(leaveNothing) })
			}
		}
	}
}

func (d *daemon) reload(reading config.Reading) error {
	next, resolutions, err := d.resolveForReload(reading.Config)
	if err != nil {
		return err
	}
	if keys := d.config.NeedsRestart(next); keys != nil {
		return fmt.Errorf("a reload cannot change %v: restart ngaplb for that", keys)
	}
	if _, err := host.Look(nil, nil, next.Interfaces, nil); err != nil {
		return err
	}
	if err := d.configureInstances(next); err != nil {
		return err
	}
	if next.Timers.DNSRefresh != d.config.Timers.DNSRefresh {
		d.dns.stopAll() // hostChanged starts them again, at the new pace
	}
	d.config = next
	d.named.written = reading.Config
	d.level.Set(next.Log.Level)
	d.logReading(reading.Warnings, resolutions)
	d.configureHost()
	d.relay.Reload(next)
	d.devices.redirects.RetryNow()
	d.hostChanged()
	return d.applyAllowList()
}
