package bench

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"ngaplb/sim/lab"
)

// The contenders that are other programs.

func amfAddrs() (addrs []string) {
	for i := range amfCount {
		addrs = append(addrs, lab.AMFAddr(i).String())
	}
	return addrs
}

func (s *session) startBaseline() error {
	args := append([]string{lab.Listen.Addr().String(), lab.BackAddr.String()}, amfAddrs()...)
	return s.startProcess(exec.Command(s.Baseline, args...), "")
}

func (s *session) startExternal() error {
	cmd := exec.Command("/bin/sh", "-c", s.External)
	cmd.Env = append(os.Environ(),
		fmt.Sprint("BENCH_LISTEN=", lab.Listen.Addr()), fmt.Sprint("BENCH_PORT=", lab.Listen.Port()),
		fmt.Sprint("BENCH_SOURCE=", lab.BackAddr), "BENCH_AMFS="+strings.Join(amfAddrs(), " "))
	cmd.Stderr = os.Stderr
	if err := s.forward(); err != nil {
		return err
	}
	return s.startProcess(cmd, "ready")
}

// startProcess runs a command in the balancer's namespace, and waits until it prints this line.
func (s *session) startProcess(cmd *exec.Cmd, readyLine string) error {
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = s.line.Balancer.Start(cmd, syscall.SIGKILL)
	}
	if err != nil {
		return err
	}
	ready, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if lines.Text() == readyLine {
				close(ready)
				break
			}
		}
		_, _ = io.Copy(io.Discard, output) // else it could block in a write
	}()
	s.Defer(func() { stopGroup(cmd, ended) })

	select {
	case <-ready:
		return nil
	case <-ended:
		return errors.New("it has ended, but must run until it is stopped")
	case <-s.ctx.Done():
		return s.ctx.Err()
	case <-time.After(2 * time.Minute):
		return fmt.Errorf("it has not printed the line %q", readyLine)
	}
}

// stopGroup ends a process and its children, which get some time to clean up.
func stopGroup(cmd *exec.Cmd, ended <-chan struct{}) {
	group := -cmd.Process.Pid
	_ = syscall.Kill(group, syscall.SIGTERM) // they may have ended
	select {
	case <-ended:
	case <-time.After(10 * time.Second):
	}
	_ = syscall.Kill(group, syscall.SIGKILL)
	_ = cmd.Wait()
}
