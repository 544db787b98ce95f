package tests

import (
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func TestReadinessIsToldOnceTheControlSocketAnswers(t *testing.T) {
	b := newBed(t, 1)
	path := filepath.Join(b.daemon.Dir, "notify")
	systemd, err := net.ListenPacket("unixgram", path)
	b.must(err)
	defer func() { _ = systemd.Close() }()
	t.Setenv("NOTIFY_SOCKET", path)

	b.must(b.daemon.Configure(b.config + "fastpath: true"))
	if b.daemon.Start(t.Context()) == nil {
		t.Fatal("it started with a typo")
	}
	b.start("", 0)
	message := make([]byte, 100)
	b.must(systemd.SetReadDeadline(time.Now().Add(patience)))
	n, _, err := systemd.ReadFrom(message)
	if err != nil || string(message[:n]) != "READY=1" {
		t.Errorf("%q, %v", message[:n], err)
	}
	b.daemon.Stop(syscall.SIGINT)
	b.must(systemd.SetReadDeadline(time.Now().Add(time.Millisecond))) // both processes have ended
	if n, _, err := systemd.ReadFrom(message); err == nil {
		t.Errorf("the start that failed said %q", message[:n])
	}
}

func TestADeadDaemonsDatapathIsReportedAndRemovedWithABrokenConfiguration(t *testing.T) {
	b := newBed(t, 1)
	b.start("", 1)
	b.daemon.Stop(syscall.SIGKILL)
	b.says("a datapath is left in "+b.daemon.StateDir(), 1, built("ngaplb"), "doctor", "--config", b.daemon.ConfigPath())

	b.must(os.WriteFile(b.daemon.ConfigPath(), []byte("listen: [10.0.1.1\n\tamfs\nstate_dir: "+b.daemon.StateDir()+" # here\n"), 0o644))
	front, back := b.capture("front", false), b.capture("back", false)
	b.run(b.balancer, built("ngaplb")+" cleanup --config "+b.daemon.ConfigPath())
	b.checkDetached()
	b.until("the peers were sent their ABORTs", func() bool { return front.sctp() > 0 && back.sctp() > 0 })
	b.wait("they know", func() bool { return !b.gnbs[0].Connected && len(b.amfs[0].Links) == 0 })
}
