package bench

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/sim"
)

// measureProgram has UEs, drawn at random from those that stay, exchange median messages, one to a
// packet. The time is that of both kernel programs, and includes the kernel's own timing of them.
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

// openPrograms opens the XDP program on the balancer's devices, and the TC one if there is one.
func (s *session) openPrograms() (programs []*ebpf.Program, err error) {
	err = s.line.Balancer.Do(func() error {
		front, err := netlink.LinkByName(balancerDevices[0])
		if err != nil {
			return err
		}
		ids := []int{int(front.Attrs().Xdp.ProgId)}
		filters, _ := netlink.FilterList(front, netlink.HANDLE_MIN_INGRESS) // fails without a qdisc
		for _, filter := range filters {
			if f, ok := filter.(*netlink.BpfFilter); ok {
				ids = append(ids, f.Id)
			}
		}
		for _, id := range ids {
			program, err := ebpf.NewProgramFromID(ebpf.ProgramID(id))
			if err != nil {
				return err
			}
			s.Defer(func() { _ = program.Close() })
			programs = append(programs, program)
		}
		return nil
	})
	return programs, err
}
