package lab

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
)

// Daemon is ngaplb in a namespace, with a state directory of its own.
type Daemon struct {
	*api.Client
	// Binary is run at the next Start, with Flags.
	Binary string
	Flags  []string
	Dir    string

	ns     *Namespace
	cmd    *exec.Cmd
	exited chan struct{}
}

// Daemon prepares one, maybe in another lab's namespace. Closing the lab stops it and removes
// what it left.
func (l *Lab) Daemon(n *Namespace, binary string) *Daemon {
	dir, err := os.MkdirTemp("", "ngaplb-")
	if err != nil && l.Err == nil {
		l.Err = err
	}
	d := &Daemon{Binary: binary, Dir: dir, ns: n}
	d.Client = api.NewClient(d.Socket())
	d.Flags = []string{"--config", d.ConfigPath()}
	l.Defer(func() {
		d.Stop(syscall.SIGKILL)
		if err == nil {
			_ = n.Do(func() error { return bpf.Remove(d.StateDir()) }) // what is left is only in the namespace
			_ = os.RemoveAll(dir)
		}
	})
	return d
}

// StateDir is its state directory.
func (d *Daemon) StateDir() string { return filepath.Join(d.Dir, "state") }

// Socket is its control socket.
func (d *Daemon) Socket() string { return filepath.Join(d.StateDir(), "ctl.sock") }

// ConfigPath is its configuration file.
func (d *Daemon) ConfigPath() string { return filepath.Join(d.Dir, "config.yaml") }

// Log is all that its processes have logged.
func (d *Daemon) Log() string {
	text, _ := os.ReadFile(filepath.Join(d.Dir, "log"))
	return string(text)
}

// Configure writes the configuration, which must not set state_dir.
func (d *Daemon) Configure(yaml string) error {
	return os.WriteFile(d.ConfigPath(), fmt.Appendf(nil, "%s\nstate_dir: %s\n", yaml, d.StateDir()), 0o644)
}

// Start runs it, and waits until it serves.
func (d *Daemon) Start(ctx context.Context) error {
	log, err := os.OpenFile(filepath.Join(d.Dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd := exec.Command(d.Binary, append([]string{"run"}, d.Flags...)...)
	cmd.Stderr = log
	if err := d.ns.Start(cmd, syscall.SIGINT); err != nil {
		return err
	}
	exited := make(chan struct{})
	d.cmd = cmd
	d.exited = exited
	go func() {
		_ = cmd.Wait() // Stop gives the code
		close(exited)
	}()
	for deadline := time.After(2 * time.Minute); ; {
		if _, err := d.Status(); err == nil {
			return nil
		}
		select {
		case <-time.After(2 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		case <-exited:
			return fmt.Errorf("the daemon did not start: %s", d.Log())
		case <-deadline:
			return fmt.Errorf("the daemon does not answer: %s", d.Log())
		}
	}
}

// PID is its process.
func (d *Daemon) PID() int { return d.cmd.Process.Pid }

// Signal sends it one.
func (d *Daemon) Signal(s syscall.Signal) { _ = d.cmd.Process.Signal(s) } // it may have ended

// Stop sends a signal, waits for the end, and gives the exit code.
func (d *Daemon) Stop(s syscall.Signal) int {
	if d.cmd == nil {
		return 0
	}
	d.Signal(s)
	<-d.exited
	return d.cmd.ProcessState.ExitCode()
}
