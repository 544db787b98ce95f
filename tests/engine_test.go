//go:build containers

package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// engine is Docker or Podman, with storage of its own. The host's network, to its containers, is
// that of the bed's balancer.
type engine struct {
	*bed
	command string
	// forBPF is the least that lets a container of Debian 12's engine use BPF.
	forBPF string
}

const forNetwork = "--cap-drop ALL --cap-add NET_ADMIN --cap-add NET_RAW"

// Within its own /run, dockerd cannot find a containerd of the machine's, which is in another namespace.
const dockerdScript = `mount -t tmpfs tmpfs /run && exec dockerd --log-level error --config-file conf --data-root $1/data --host unix://$1/socket`

func (b *bed) docker() engine {
	dir := b.shortDir()
	dockerd := b.startService(b.balancer, "{}", "unshare", "--mount", "--propagation", "slave", "sh", "-c", dockerdScript, "sh", dir)
	b.Cleanup(func() {
		_ = dockerd.cmd.Process.Signal(syscall.SIGTERM) // it stops its containers and its containerd
		_ = dockerd.cmd.Wait()
	})
	b.Setenv("DOCKER_HOST", "unix://"+dir+"/socket")
	b.until("dockerd answers", func() bool {
		_, code := b.exec(b.balancer, "docker", "version")
		return code == 0
	})
	return engine{b, "docker", "--cap-add SYS_ADMIN"}.withImage()
}

// These suit any machine: one without systemd, with both versions of cgroups, or that may not raise limits.
const podmanSettings = `[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
`

func (b *bed) podman() engine {
	dir := b.shortDir()
	b.must(os.WriteFile(dir+"/containers.conf", []byte(podmanSettings), 0o644))
	b.Setenv("CONTAINERS_CONF", dir+"/containers.conf")
	command := fmt.Sprintf("podman --storage-driver vfs --root %[1]s/data --runroot %[1]s/run --tmpdir %[1]s/tmp", dir)
	b.Cleanup(func() { b.run(b.balancer, command+" rm --all --force --time 0") })
	return engine{b, command, "--cap-add BPF --cap-add PERFMON --security-opt seccomp=unconfined"}.withImage()
}

// shortDir leaves room in the path of a socket.
func (b *bed) shortDir() string {
	dir, err := os.MkdirTemp("", "engine")
	b.must(err)
	b.Cleanup(func() { b.must(os.RemoveAll(dir)) })
	return dir
}

func (e engine) withImage() engine {
	root, err := filepath.Abs("..")
	e.must(err)
	e.do("build -f %[1]s/packaging/Dockerfile -t ngaplb %[1]s", root)
	return e
}

func (e engine) do(format string, args ...any) string {
	e.Helper()
	return e.run(e.balancer, e.command+" "+fmt.Sprintf(format, args...))
}

// refuses wants the daemon to fail with some words.
func (e engine) refuses(words, flags string) {
	e.Helper()
	e.says(words, 1, strings.Fields(e.command+" run --rm --network host "+flags+" ngaplb run --listen 10.0.1.1 --amf 10.0.2.11")...)
}

// bpffs gives a BPF file system, in which the host's is not at stake.
func (b *bed) bpffs() string {
	dir := b.TempDir()
	b.must(syscall.Mount("bpf", dir, "bpf", 0, "mode=0700"))
	b.Cleanup(func() { b.must(syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// startDaemon runs the bed's daemon in a container on the host's network.
func (e engine) startDaemon(flags string) {
	e.Helper()
	e.do("run -d --name ngaplb --network host %s %s -v %[3]s:%[3]s:ro %s ngaplb run --config %[3]s", forNetwork, e.forBPF, e.daemon.ConfigPath(), flags)
	e.until("the daemon answers", func() bool {
		_, code := e.exec(e.balancer, strings.Fields(e.command+" exec ngaplb ngaplb ctl status --socket "+e.daemon.Socket())...)
		return code == 0
	})
}

func (e engine) stopDaemon(signal string) {
	e.Helper()
	e.do("kill --signal %s ngaplb", signal)
	e.do("wait ngaplb")
	e.do("rm ngaplb")
}
