package tests

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// keepBusy has some UEs send what only the daemon relays, so that kills land within its steps.
func (b *bed) keepBusy() (stop func()) {
	ues, stopped := b.attach(b.gnbs[0], 4, sim.Access{}), false
	b.Do(func() {
		for i, ue := range ues {
			ue.OnAnswer = func(ue *sim.UE) {
				switch {
				case stopped:
					ue.Release()
				case i%2 == 0 || ue.Answers%2 == 0:
					ue.Echo(uint16(2000 + 3000*i))
				default:
					ue.PathSwitch(b.gnbs[ue.Answers/2%2])
				}
			}
			ue.Echo(66)
		}
	})
	return func() {
		b.Do(func() { stopped = true })
		b.wait("the busy UEs are released", func() bool { return all(ues, func(ue *sim.UE) bool { return ue.Ended }) })
		if !all(ues, func(ue *sim.UE) bool { return !ue.Dropped && ue.Answers > 4 }) {
			b.Error("a busy UE was dropped, or got nowhere")
		}
	}
}

var programID = regexp.MustCompile(`prog/xdp id \d+`)

// killAndUpgrade does both under load, and checks that nothing was lost.
func (b *bed) killAndUpgrade(kills int) {
	load, stopBusy := b.load(20), b.keepBusy()
	random := rand.New(rand.NewPCG(1, 2))
	for range kills {
		time.Sleep(time.Duration(random.IntN(100_000)) * time.Microsecond) // the random moment
		b.killAndRestart()
	}

	b.switchTo("ngaplb-next", syscall.SIGTERM)
	if version := b.status().Version; !strings.HasSuffix(version, "next") {
		b.Errorf("the version is %q", version)
	}
	b.progress(load, 40)
	stopBusy()
	b.finish(load)
	if strings.Contains(b.daemon.Log(), "association lost") {
		b.Error("a back association was lost")
	}
	b.Logf("%d messages delivered, each once and in order: %+v", b.Delivered, b.status().Messages)
}

func TestFiftyKillsAndAnUpgradeLoseNothing(t *testing.T) {
	for _, loss := range []string{"0", "5"} {
		t.Run(loss+"% loss", func(t *testing.T) {
			b := newBed(t, 2)
			b.start("", 2)
			b.lose(loss)
			b.killAndUpgrade(50)
		})
	}
}

func TestASuccessorKeepsThePoolAndTheSetups(t *testing.T) {
	b := newBed(t, 3)
	b.config = lab.Config(2)
	b.start("", 1)
	b.ctl("amf add extra 10.0.2.13 --weight 7")
	b.ctl("amf drain amf0")
	b.awaitPool()
	b.killAndRestart()
	if !b.allAMFs(func(a api.AMF) bool { return (a.Admin == "draining") == (a.Name == "amf0") && a.GNBs == 1 }) || !strings.Contains(b.ctl("amf show extra"), "7 (capacity 100)") {
		t.Errorf("after the restart:\n%s", b.ctl("amf list"))
	}
	// An AMF that comes back gets the NG Setup Request that the predecessor stored.
	b.killAMF(1)
	b.startAMF(1)
	b.wait("the replay", func() bool { return b.amfs[1].LinkTo(b.gnbs[0]) != nil })
}

func TestStateThatCannotBeAdoptedIsLeftAsItWas(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	ues := b.attach(b.gnbs[0], 5, sim.Access{})
	refused := func(want string) {
		t.Helper()
		out, code := b.exec(b.balancer, built("ngaplb"), "run", "--config", b.daemon.ConfigPath())
		if code != 1 || !strings.Contains(out, want) || strings.Count(out, "\n") != 1 {
			t.Errorf("exit code %d, and %q lacks %q", code, out, want)
		}
		b.echo(ues, 66)
	}
	refused("already running")

	b.daemon.Stop(syscall.SIGTERM)
	pins := filepath.Join(b.daemon.StateDir(), "pins")
	b.must(os.Rename(pins+"/layout-1", pins+"/layout-99"))
	refused("ngaplb cleanup")
	b.must(os.Rename(pins+"/layout-99", pins+"/layout-1"))

	pool := filepath.Join(b.daemon.StateDir(), "pool.json")
	b.must(os.Rename(pool, pool+".kept"))
	b.must(os.WriteFile(pool, []byte(`{"version": 99}`), 0o600))
	refused("version 99")
	b.must(os.Rename(pool+".kept", pool))

	b.must(b.daemon.Start(t.Context()))
	b.echo(ues, 3000)
}

func (b *bed) checkDetached() {
	b.Helper()
	entries, _ := os.ReadDir(b.daemon.StateDir())
	left := b.run(b.balancer, "ip link") + b.run(b.balancer, "tc qdisc") + b.run(b.balancer, "nft list tables")
	if strings.Contains(left, "xdp") || strings.Contains(left, "clsact") || strings.Contains(left, "ngaplb") || len(entries) > 0 {
		b.Errorf("left behind: %v\n%s", entries, left)
	}
}

func TestSIGINTAndCleanupLeaveNothing(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	if code := b.daemon.Stop(syscall.SIGINT); code != 0 {
		t.Errorf("exit code %d", code)
	}
	b.checkDetached()
	b.wait("the peers know", func() bool { return !b.gnbs[0].Connected && len(b.amfs[0].Links) == 0 })

	b.must(b.daemon.Start(t.Context()))
	b.daemon.Stop(syscall.SIGKILL)
	b.run(b.balancer, built("ngaplb")+" cleanup --config "+b.daemon.ConfigPath())
	b.checkDetached()
}
