package bench

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/sim"
)

// measureProgram has UEs, drawn at random from those that stay, exchange median messages, one to a
// packet. The time is that of all kernel programs, and includes the kernel's own timing of them.
func (s *session) measureProgram(into *Samples) error {
	programs, err := s.openPrograms()
	if err != nil {
		return err
	}
	stats, err := ebpf.EnableStats(unix.BPF_STATS_RUN_TIME)
	if err != nil {
		return err
	}
	defer func() { _ = stats.Close() }()
	runTime := func() (total time.Duration) {
		for _, p := range programs {
			counted, errStats := p.Stats()
			err = errors.Join(err, errStats)
			if errStats == nil {
				total += counted.Runtime
			}
		}
		return total
	}

	s.setBundling(false)
	active := pacedUEs
	stopped := false
	var next func(*sim.UE)
	next = func(previous *sim.UE) {
		if previous != nil {
			previous.OnAnswer = nil
		}
		if stopped {
			active--
			return
		}
		ue := s.ues[rand.IntN(len(s.ues))]
		for ue.OnAnswer != nil {
			ue = s.ues[rand.IntN(len(s.ues))]
		}
		ue.OnAnswer = next
		ue.Echo(medianSize)
	}
	s.Do(func() {
		for range active {
			next(nil)
		}
	})
	s.sleep(s.Duration / 5)
	delivered := s.delivered()
	before := runTime()
	s.sleep(s.Duration)
	*into = append(*into, float64(runTime()-before)/float64(s.delivered()-delivered))
	s.Do(func() { stopped = true })
	return errors.Join(err, s.wait(func() bool { return active == 0 }))
}

// openPrograms opens all that the daemon has pinned, or else the XDP program on the balancer's devices.
func (s *session) openPrograms() (programs []*ebpf.Program, err error) {
	if s.daemon == nil {
		program, err := s.openAttached()
		return []*ebpf.Program{program}, err
	}
	pins, _ := filepath.Glob(filepath.Join(s.daemon.StateDir(), "pins/layout-*/build-*/*"))
	for _, pin := range pins {
		program, err := ebpf.LoadPinnedProgram(pin, nil)
		if err != nil {
			return nil, err
		}
		s.Defer(func() { _ = program.Close() })
		programs = append(programs, program)
	}
	if programs == nil {
		return nil, errors.New("the daemon has pinned no program")
	}
	return programs, nil
}

func (s *session) openAttached() (program *ebpf.Program, err error) {
	err = s.line.Balancer.Do(func() error {
		front, err := netlink.LinkByName(balancerDevices[0])
		if err != nil {
			return err
		}
		program, err = ebpf.NewProgramFromID(ebpf.ProgramID(front.Attrs().Xdp.ProgId))
		return err
	})
	if err == nil {
		s.Defer(func() { _ = program.Close() })
	}
	return program, err
}
