package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

const (
	// UEs under way on each of the 8 gNBs.
	pacedUEs = 4
	stormUEs = 256
	// medianSize is that of real NGAP messages.
	medianSize = 66
)

// during runs a load, calls measure once it has warmed up, and checks that all of it arrived.
func (s *session) during(load *sim.Load, gnbs []*sim.GNB, ues int, measure func() error) error {
	s.Do(func() {
		for _, g := range gnbs {
			load.Start(g, ues)
		}
	})
	s.sleep(s.Duration / 5)
	err := measure()
	s.Do(load.Stop)
	if err = errors.Join(err, s.wait(func() bool { return load.Active == 0 })); err == nil && (load.Dropped > 0 || load.Completed == 0) {
		err = fmt.Errorf("%d UEs were dropped, and %d completed", load.Dropped, load.Completed)
	}
	return err
}

func (s *session) measureTraffic(r *Result) error {
	s.bundle(false)
	var asked time.Time
	var trips Samples
	lone := &sim.Load{
		OnRequest: func(*sim.UE) { asked = time.Now() },
		OnAnswer:  func(*sim.UE) { trips = append(trips, float64(time.Since(asked).Nanoseconds())/1e3) },
	}
	if err := s.during(lone, s.gnbs[:1], 1, func() error { s.sleep(s.Duration / 2); return nil }); err != nil {
		return err
	}
	r.RoundTrip = append(r.RoundTrip, trips.Median())
	if err := s.during(&sim.Load{}, s.gnbs, pacedUEs, func() error { return s.measureRate(&r.Paced) }); err != nil {
		return err
	}
	s.bundle(true)
	return s.during(&sim.Load{}, s.gnbs, stormUEs, func() error { return s.measureRate(&r.Storm) })
}

func (s *session) messages() (api.Messages, error) {
	if s.daemon == nil {
		return api.Messages{}, nil
	}
	status, err := s.daemon.Status()
	return status.Messages, err
}

func (s *session) measureRate(t *Traffic) error {
	before, errBefore := s.messages()
	delivered, began, idle := s.delivered(), time.Now(), idleTime()
	s.sleep(s.Duration)
	count, elapsed, idled := float64(s.delivered()-delivered), time.Since(began), idleTime()-idle
	after, err := s.messages()
	t.Rate, t.CPU = append(t.Rate, count/elapsed.Seconds()), append(t.CPU, float64(elapsed*time.Duration(cpus())-idled)/count)
	if s.daemon != nil {
		t.KernelShare = append(t.KernelShare, after.Since(before).XDPShare())
	}
	return errors.Join(errBefore, err)
}

// measureProgram has UEs, drawn at random from those that stay, exchange median messages, one to a
// packet. The time is that of both kernel programs, and includes the kernel's own timing of them.
func (s *session) measureProgram(into *Samples) error {
	programs, err := s.programs()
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
			if err = errors.Join(err, errStats); errStats == nil {
				total += counted.Runtime
			}
		}
		return total
	}

	s.bundle(false)
	active, stopped := 8*pacedUEs, false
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
	delivered, before := s.delivered(), runTime()
	s.sleep(s.Duration)
	*into = append(*into, float64(runTime()-before)/float64(s.delivered()-delivered))
	s.Do(func() { stopped = true })
	return errors.Join(err, s.wait(func() bool { return active == 0 }))
}
