// Package lab builds networks of namespaces, and runs ngaplb in them. The namespaces have no
// names, so they and all in them go when the process does, however it ends.
package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"

	"github.com/vishvananda/netns"
)

// Lab collects the first error of a series of steps, and what Close must undo.
type Lab struct {
	Err  error
	undo []func()
}

// Defer has Close call f, before all that was deferred earlier.
func (l *Lab) Defer(f func()) { l.undo = append(l.undo, f) }

// Close removes the lab.
func (l *Lab) Close() {
	for _, f := range slices.Backward(l.undo) {
		f()
	}
	l.undo = nil
}

// Namespace is a network namespace.
type Namespace struct {
	lab   *Lab
	calls chan func()
	fd    netns.NsHandle
}

// Namespace makes one, with its loopback up.
func (l *Lab) Namespace() *Namespace {
	n := &Namespace{lab: l, calls: make(chan func())}
	made := make(chan error)
	// The thread stays in the namespace, and ends with this goroutine. Its children die with it.
	go func() {
		runtime.LockOSThread()
		var err error
		n.fd, err = netns.New()
		made <- err
		for call := range n.calls {
			call()
		}
		_ = n.fd.Close()
	}()
	l.Defer(func() { close(n.calls) })
	if err := <-made; err != nil {
		n.fd = netns.None()
		l.Err = fmt.Errorf("making a network namespace, which needs root: %w", err)
	}
	n.turnOff("ipv4/conf/all/rp_filter")
	n.turnOff("ipv4/conf/default/rp_filter")
	n.turnOff("ipv6/conf/default/accept_dad")
	n.Up("lo")
	return n
}

// Do runs f on a thread in the namespace.
func (n *Namespace) Do(f func() error) error {
	if !n.fd.IsOpen() {
		return n.lab.Err
	}
	done := make(chan error)
	n.calls <- func() { done <- f() }
	return <-done
}

// step is Do for building: after an error in the lab it does nothing.
func (n *Namespace) step(what string, f func() error) {
	if n.lab.Err == nil {
		if err := n.Do(f); err != nil {
			n.lab.Err = fmt.Errorf("%s: %w", what, err)
		}
	}
}

// Start starts a process in the namespace, out of reach of the terminal's Ctrl-C. It gets this
// signal if the lab's process dies first.
func (n *Namespace) Start(cmd *exec.Cmd, orphaned syscall.Signal) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = orphaned
	cmd.SysProcAttr.Setpgid = true
	return n.Do(cmd.Start)
}

// Sysctl sets a key under /proc/sys/net.
func (n *Namespace) Sysctl(key, value string) {
	n.step(key, func() error { return writeSysctl(key, value) })
}

// turnOff is for a check that the demo can live with. A kernel may lack the key, and a container's
// /proc/sys is read-only.
func (n *Namespace) turnOff(key string) {
	n.step(key, func() error {
		err := writeSysctl(key, "0")
		if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.EROFS) {
			return nil
		}
		return err
	})
}

func writeSysctl(key, value string) error {
	return os.WriteFile("/proc/sys/net/"+key, []byte(value), 0)
}
