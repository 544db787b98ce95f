package tests

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// keepalived runs Debian's, with the packaged configuration at a quicker pace.
func (b *bed) keepalived(ns *lab.Namespace, priority int) *exec.Cmd {
	text, err := os.ReadFile("../packaging/keepalived.conf")
	b.must(err)
	dir := b.TempDir()
	conf := strings.NewReplacer("eth0", "front", "priority 100", fmt.Sprint("priority ", priority), "advert_int 1", fmt.Sprint("advert_int ", 0.1*slack),
		"/usr/bin/ngaplb ctl status", "/bin/true").Replace(string(text))
	b.must(os.WriteFile(dir+"/conf", []byte(conf), 0o644))
	cmd := exec.Command("keepalived", "--dont-fork", "--vrrp", "--no-syslog", "--use-file", dir+"/conf", "--pid", dir+"/pid", "--vrrp_pid", dir+"/vrrp")
	b.must(ns.Start(cmd, syscall.SIGTERM))
	b.lab.Defer(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
	})
	return cmd
}

func TestAStandbyTakesOver(t *testing.T) {
	for name, fail := range map[string]func(*bed, *exec.Cmd){
		"handed over": func(b *bed, active *exec.Cmd) { b.must(active.Process.Signal(syscall.SIGTERM)) },
		"cut off":     func(b *bed, _ *exec.Cmd) { b.run(b.wiring, "ip link set front down") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 1)
			spare := b.lab.Namespace()
			b.plug(spare, "front", "access", "10.0.1.102/24")
			b.plug(spare, "back", "core", "10.0.2.2/24")
			b.run(b.balancer, "ip addr del 10.0.1.1/24 dev front", "ip addr add 10.0.1.101/24 dev front")
			standby := b.lab.Daemon(spare, built("ngaplb"))
			b.must(standby.Configure(b.config))
			b.must(standby.Start(t.Context()))
			b.start("", 0)
			health := func(d *lab.Daemon, want api.Health) func() bool {
				return func() bool { s, _ := d.Status(); return s.Health == want }
			}
			b.until("both wait", func() bool { return health(b.daemon, api.Standby)() && health(standby, api.Standby)() })

			active := b.keepalived(b.balancer, 200)
			b.until("one is active", health(b.daemon, api.OK))
			b.keepalived(spare, 100)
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
