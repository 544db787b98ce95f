package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// service is keepalived or BIRD, running in a namespace.
type service struct {
	cmd *exec.Cmd
	dir string
}

func (s *service) log() string {
	text, _ := os.ReadFile(filepath.Join(s.dir, "log"))
	return string(text)
}

// kill gives it and its children no time to say goodbye.
func (s *service) kill() {
	if s.cmd.ProcessState == nil {
		_ = syscall.Kill(-s.cmd.Process.Pid, syscall.SIGKILL)
		_ = s.cmd.Wait()
	}
}

// startService runs a command in a folder of its own, where the file "conf" holds its configuration.
func (b *bed) startService(ns *lab.Namespace, conf string, args ...string) *service {
	b.Helper()
	s := &service{cmd: exec.Command(args[0], args[1:]...), dir: b.TempDir()}
	b.must(os.WriteFile(filepath.Join(s.dir, "conf"), []byte(conf), 0o644))
	log, err := os.Create(filepath.Join(s.dir, "log"))
	b.must(err)
	defer func() { _ = log.Close() }()
	s.cmd.Dir, s.cmd.Stdout, s.cmd.Stderr = s.dir, log, log
	b.must(ns.Start(s.cmd, syscall.SIGTERM))
	b.Cleanup(func() {
		s.kill()
		if b.Failed() {
			b.Logf("%v:\n%s", args, s.log())
		}
	})
	return s
}

// shipped is a file of the package, with pairs of old and new text replaced.
func (b *bed) shipped(name string, changes ...string) string {
	b.Helper()
	text, err := os.ReadFile(filepath.Join("../packaging", name))
	b.must(err)
	for change := range slices.Chunk(changes, 2) {
		if !strings.Contains(string(text), change[0]) {
			b.Fatalf("%s does not have %q", name, change[0])
		}
	}
	return strings.NewReplacer(changes...).Replace(string(text))
}

// keepalived runs Debian's with a shipped configuration, to watch a daemon.
func (b *bed) keepalived(ns *lab.Namespace, d *lab.Daemon, file string, priority int, changes ...string) *service {
	b.Helper()
	conf := b.shipped(file, append(changes, "eth0", "front", "priority 250", fmt.Sprint("priority ", priority),
		"advert_int 0.1", fmt.Sprint("advert_int ", 0.1*slack), "/usr/bin/ngaplb ctl", built("ngaplb")+" ctl --socket "+d.Socket())...)
	pids := b.TempDir()
	return b.startService(ns, conf, "keepalived", "--dont-fork", "--vrrp", "--no-syslog", "--log-console", "--log-detail",
		"--use-file", "conf", "--pid", pids+"/main", "--vrrp_pid", pids+"/vrrp")
}

func TestAStandbyTakesOver(t *testing.T) {
	for name, fail := range map[string]func(*bed, *service){
		"handed over": func(b *bed, active *service) { b.must(active.cmd.Process.Signal(syscall.SIGTERM)) },
		"cut off":     func(b *bed, _ *service) { b.run(b.wiring, "ip link set front down") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			spare := b.lab.Namespace()
			b.plug(spare, "front", "access", "10.0.1.102/24")
			b.plug(spare, "back", "core", "10.0.2.102/24")
			b.run(b.balancer, "ip addr del 10.0.1.1/24 dev front", "ip addr add 10.0.1.101/24 dev front")
			b.run(b.balancer, "ip addr del 10.0.2.1/24 dev back", "ip addr add 10.0.2.101/24 dev back")
			standby := b.lab.Daemon(spare, built("ngaplb"))
			b.must(standby.Configure(b.config))
			b.must(standby.Start(t.Context()))
			b.start("", 0)
			health := func(d *lab.Daemon, want api.Health) func() bool {
				return func() bool { s, _ := d.Status(); return s.Health == want }
			}
			b.until("both wait", func() bool { return health(b.daemon, api.Standby)() && health(standby, api.Standby)() })

			changes := []string{"eth1", "back", "vrrp_startup_delay 5", ""}
			active := b.keepalived(b.balancer, b.daemon, "keepalived.conf", 250, changes...)
			b.until("one is active", health(b.daemon, api.OK))
			b.keepalived(spare, standby, "keepalived.conf", 240, changes...)
			g := b.addGNB()
			ue := b.attach(g, 1, sim.Access{})[0]

			fail(b, active)
			b.until("the other is active", health(standby, api.OK))
			b.Do(func() { ue.Echo(66) })
			b.wait("its packet draws an ABORT, and the old node has let go", func() bool { return g.Losses == 1 && len(b.amfs[0].Links) == 0 })
			b.Do(func() { g.Connect(b.ranPeer, b.listen) })
			b.wait("NG Setup", func() bool { return g.Ready })
			b.echo(b.attach(g, 3, sim.Access{}), 66)
			if s, _ := standby.Status(); s.Drops["no_association"] == 0 || s.UEs != 3 || len(b.amfs[0].Links) != 1 {
				t.Errorf("%+v", s)
			}
		})
	}
}
