//go:build containers

package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"ngaplb/ctrl/api"
)

func withEachEngine(t *testing.T, test func(e engine, pins string)) {
	for name, start := range map[string]func(*bed) engine{"docker": (*bed).docker, "podman": (*bed).podman} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 2)
			b.must(b.daemon.Configure(b.config))
			pins := b.bpffs()
			test(start(b), pins)
		})
	}
}

func TestContainerThatIsReplacedKeepsItsAssociations(t *testing.T) {
	withEachEngine(t, func(e engine, pins string) {
		state := e.daemon.StateDir()
		e.must(os.Mkdir(state, 0o755))
		e.must(os.Mkdir(pins+"/another-programs", 0o700))
		volumes := fmt.Sprintf("--read-only -v %[1]s:%[1]s -v %[2]s:%[1]s/pins", state, pins)
		e.startAMF(0)
		e.startAMF(1)
		e.startDaemon(volumes)
		e.ranPeer = e.peer(e.ran, e.ranMode, e.ranAddrs...)
		e.addGNB()
		e.addGNB()
		e.awaitPool()
		e.talkInXDP(100)
		e.expectNoWarning()

		load := e.load(10)
		for _, signal := range []string{"TERM", "KILL"} {
			e.stopDaemon(signal)
			e.startDaemon(volumes)
			e.progress(load, 40)
		}
		e.finish(load)

		e.stopDaemon("TERM")
		e.do("run --rm --network host %s %s %s ngaplb cleanup --state-dir %s", forNetwork, e.forBPF, volumes, state)
		e.wait("the gNBs know", func() bool { return !e.gnbs[0].Connected && !e.gnbs[1].Connected })
		e.must(os.Remove(pins + "/another-programs"))
		e.must(os.Remove(state + "/pins"))
		e.checkDetached()
	})
}

func TestContainerIsToldWhatItLacks(t *testing.T) {
	withEachEngine(t, func(e engine, _ string) {
		e.refuses("(CAP_BPF, CAP_PERFMON): add them to the container", forNetwork)
		if strings.HasPrefix(e.command, "podman") {
			e.refuses("mount a directory of the host's /sys/fs/bpf on /run/ngaplb/pins", forNetwork+" "+e.forBPF)
			profile := filepath.Join(e.TempDir(), "seccomp.json")
			e.must(os.WriteFile(profile, []byte(`{"defaultAction": "SCMP_ACT_ALLOW", "syscalls": [{"names": ["bpf"], "action": "SCMP_ACT_ERRNO"}]}`), 0o644))
			e.refuses("a seccomp filter forbids", forNetwork+" --cap-add BPF --cap-add PERFMON --security-opt seccomp="+profile)
		}

		e.startDaemon("--cap-add SYS_ADMIN --security-opt apparmor=unconfined")
		status := e.do("exec ngaplb ngaplb ctl status --socket %s", e.daemon.Socket())
		if !strings.Contains(status, "pins end with this container") || !strings.Contains(status, "state_dir ends with this container") {
			e.Error(status)
		}
		e.stopDaemon("INT")
		e.checkDetached()
	})
}

func TestContainerRunsTheDemo(t *testing.T) {
	withEachEngine(t, func(e engine, _ string) {
		out := e.do("run --rm --network none --cap-add SYS_ADMIN --cap-add NET_ADMIN --cap-add NET_RAW --security-opt apparmor=unconfined ngaplb demo")
		if !strings.Contains(out, "no message was lost or doubled") {
			e.Error(out)
		}
	})
}

var gnbCounts = regexp.MustCompile(`NG Setups (\d+), UEs 100, answers (\d+), UEs dropped (\d+)\s*$`)

func TestContainersOfTheComposeExample(t *testing.T) {
	e := newBed(t, 0).docker()
	e.command = "docker compose"
	if _, code := e.exec(e.balancer, "docker", "compose", "version"); code != 0 {
		e.command = "docker-compose"
	}
	t.Setenv("COMPOSE_FILE", "../packaging/compose/compose.yaml")
	answers := 0
	talk := func() {
		t.Helper()
		for goal := answers + 200; answers < goal; {
			var counts []string
			e.until("the gNB has more answers", func() bool {
				counts = gnbCounts.FindStringSubmatch(e.do("logs --no-color --tail 1 gnb"))
				return counts != nil && counts[2] != strconv.Itoa(answers)
			})
			if counts[1] != "1" || counts[3] != "0" {
				t.Fatal(counts[0])
			}
			answers, _ = strconv.Atoi(counts[2])
		}
	}
	amfs := func() (list []api.AMF) {
		out, code := e.exec(e.balancer, strings.Fields(e.command+" exec -T ngaplb ngaplb ctl amf list -o json")...)
		if code == 0 {
			e.must(json.Unmarshal([]byte(out), &list))
		}
		return list
	}
	bothHaveUEs := func() bool {
		list := amfs()
		return len(list) == 2 && list[0].UEs > 0 && list[1].UEs > 0 && list[0].GUAMIs[0] != list[1].GUAMIs[0]
	}

	e.do("up -d")
	e.until("both AMFs have UEs", bothHaveUEs)
	talk()
	e.do("up -d --force-recreate --no-deps ngaplb")
	e.until("the new daemon has them", bothHaveUEs)
	if log := e.do("logs ngaplb"); !strings.Contains(log, "adopted=true") || strings.Contains(log, "adopted=false") || strings.Contains(log, "needs attention") {
		t.Error(log)
	}
	talk()

	e.do("stop ngaplb datapath")
	e.until("the gNB has been told", func() bool { return strings.Contains(e.do("logs --tail 1 gnb"), "waiting for") })
	e.do("down --volumes")
}
