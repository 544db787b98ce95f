// Package ctrl is the daemon: it joins the relay to the kernel datapath, the host's network, the
// state directory and the control API.
package ctrl

import (
	"context"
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
)

// Options are what a daemon takes from its process.
type Options struct {
	// Load reads the configuration, at the start and at each reload. Files are those that it reads.
	Load    func() (*config.Config, error)
	Files   []string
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
	relay    *relay.Relay
	loop
	network
	devices
	stack
	tracer

	ctx      context.Context
	watches  map[string]context.CancelFunc // by DNS name
	warnings map[string]api.Warning        // by what they are about
}

// Run serves until a signal ends it.
func Run(o Options) (err error) {
	cfg, err := o.Load()
	if err != nil {
		return err
	}
	if err := host.CheckKernel(host.KernelRelease()); err != nil {
		return err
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
	defer func() { _, _ = listener.Close(), os.Remove(cfg.ControlSocket) }()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	d := &daemon{Options: o, config: cfg, started: time.Now(), ctx: ctx, watches: make(map[string]context.CancelFunc), warnings: make(map[string]api.Warning)}
	d.level.Set(cfg.Log.Level)
	var flushLog func()
	d.log, flushLog = logging.New(o.Log, cfg.Log.Format == config.LogJSON, &d.level)
	defer flushLog()

	limits := bpf.Limits{GNBs: cfg.Limits.GNBs, Associations: cfg.Limits.Associations, UEs: cfg.Limits.UEs, BufferBytes: int(cfg.Limits.Buffer)}
	var adopted bool
	if d.datapath, adopted, err = bpf.Open(cfg.StateDir, limits); err != nil {
		return err
	}
	defer d.datapath.Close()
	var opening sync.WaitGroup
	defer opening.Wait()
	// A start that fails leaves what it found: a predecessor's datapath, or nothing.
	remove := !adopted
	defer func() {
		if remove {
			err = errors.Join(err, state.clear())
		}
	}()
	if d.host, err = host.OpenWith(shm.Hops(d.datapath.Regions), d.datapath.Shortcuts); err != nil {
		return err
	}
	defer d.host.Close()
	if err := d.openStack(); err != nil {
		return err
	}
	defer d.guard.Close()
	if err := errors.Join(d.openLoop(), d.openTracer()); err != nil {
		return err
	}
	defer d.closeLoop()
	defer d.closeTracer()
	if err := d.start(state, pool, limits); err != nil {
		return err
	}

	d.serveMetrics()
	if err := host.DropPrivileges(o.Files, []string{cfg.StateDir}); err != nil {
		d.log.Warn("running with more capabilities than needed", "error", err)
	}
	d.log.Info("serving", "version", o.Version, "listen", fmt.Sprint(cfg.Listen), "adopted", adopted, "ues", d.memory.Control.UEs)
	go d.watchProcess()
	opening.Go(func() {
		// The control socket answers last, so that whoever waits for it finds an upgrade complete.
		if d.datapath.Inherited {
			d.upgrade()
		}
		d.serve(listener, api.Handler((*backend)(d)))
		if o.Ready != nil {
			o.Ready()
		}
		debug.FreeOSMemory() // the loader's garbage, which an idle daemon would keep for minutes
	})
	remove = d.run() == leaveNothing
	return nil
}

// start takes charge of the shared state and attaches the datapath.
func (d *daemon) start(state *stateDir, pool relay.Pool, limits bpf.Limits) error {
	d.memory = shm.Open(d.datapath.Regions)
	clear(d.memory.Control.PuntedBytes[:]) // a predecessor may have died between reading and counting
	for region, shape := range limits.Shapes(len(d.memory.CPUs) - 1) {
		if len(d.datapath.Regions[region]) < shape.Entries*shape.EntryBytes {
			d.warn("sizes", "the adopted tables are smaller than the limits ask for", "stop with SIGINT, or run `ngaplb cleanup`, and start again; that ends every association")
		}
	}
	d.present = slices.DeleteFunc(d.config.ListenAddrs(), func(a netip.Addr) bool { return !d.host.View().Has(a) })
	d.configureHost()
	d.relay = relay.New(relay.Environment{Memory: d.memory, Clock: host.Now, Wire: d.host, Log: d.log, Pool: pool, Save: func(pool relay.Pool) {
		if err := state.savePool(pool); err != nil {
			d.warn("save", "cannot store the pool: "+err.Error(), "make room in state_dir, or a restart will forget the latest changes")
		} else {
			delete(d.warnings, "save")
		}
	}}, d.config, d.present)
	d.relay.ExplainWay = d.explainWay
	d.host.Settle()
	d.adoptNetwork()
	d.devices = newDevices(d.datapath.Shortcuts)
	if err := errors.Join(d.applyAllowList(), d.claimServices()); err != nil {
		return err
	}
	d.host.Reroute(d.relay.SCTP.Reroute)
	d.datapath.Shortcuts.StackOpen = true
	return d.replan()
}

// upgrade swaps in this build's programs. The loop serves with the predecessor's meanwhile, since
// the verifier may take longer than a peer waits.
func (d *daemon) upgrade() {
	programs, err := d.datapath.Verify()
	stopped := d.do(func() {
		if err == nil {
			err = d.datapath.Replace(programs)
			clear(d.attached)
			d.hostChanged()
		}
		if err != nil {
			d.warn("upgrade", "the upgrade is incomplete: "+err.Error(), "traffic is still relayed; restart ngaplb, or go back to the previous release")
		}
	})
	if stopped != nil {
		programs.Close()
	}
}

// warn logs a problem, and shows it in the status until it is deleted from d.warnings.
func (d *daemon) warn(about, problem, fix string) {
	if d.warnings[about].Problem != problem {
		d.log.Warn("needs attention", "problem", problem, "fix", fix)
	}
	d.warnings[about] = api.Warning{Kind: api.WarnHost, Problem: problem, Fix: fix}
}

func (d *daemon) serve(listener net.Listener, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelDebug)}
	go func() { _ = server.Serve(listener) }() // ends when it is closed
	context.AfterFunc(d.ctx, func() { _ = server.Close() })
}

// serveMetrics does not fail the start: signalling matters more than a port that is taken.
func (d *daemon) serveMetrics() {
	if address := d.config.Metrics.Listen; address != config.MetricsOff {
		if listener, err := net.Listen("tcp", address); err != nil {
			d.warn("metrics", "no metrics: "+err.Error(), "set metrics.listen to a free address of this host, or to off")
		} else {
			d.serve(listener, metrics.Handler((*backend)(d)))
		}
	}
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

func (d *daemon) reload(next *config.Config) error {
	if keys := d.config.NeedsRestart(next); keys != nil {
		return fmt.Errorf("a reload cannot change %v: restart ngaplb for that", keys)
	}
	if _, err := host.Look(nil, nil, next.Interfaces, nil); err != nil {
		return err
	}
	if next.Timers.DNSRefresh != d.config.Timers.DNSRefresh {
		d.watchNames(nil)
	}
	d.config = next
	d.level.Set(next.Log.Level)
	d.configureHost()
	d.relay.Reload(next)
	d.redirects.RetryNow()
	d.hostChanged()
	return d.applyAllowList()
}
