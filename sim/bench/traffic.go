package bench

import (
	"errors"
	"fmt"
	"time"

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

// underLoad runs a load, calls measure once it has warmed up, and checks that all of it arrived.
func (s *session) underLoad(load *sim.Load, gnbs []*sim.GNB, ues int, measure func() error) error {
	s.Do(func() {
		for _, g := range gnbs {
			load.Start(g, ues)
		}
	})
	s.sleep(s.Duration / 5)
	err := measure()
	s.Do(load.Stop)
	err = errors.Join(err, s.wait(func() bool { return load.Active == 0 }))
	if err != nil {
		return err
	}
	if load.Dropped > 0 || load.Completed == 0 {
		return fmt.Errorf("%d UEs were dropped, and %d completed", load.Dropped, load.Completed)
	}
	return nil
}

func (s *session) measureTraffic(r *Result) error {
	s.setBundling(false)
	var asked time.Time
	var trips Samples
	lone := &sim.Load{
		OnRequest: func(*sim.UE) { asked = time.Now() },
		OnAnswer:  func(*sim.UE) { trips = append(trips, float64(time.Since(asked).Nanoseconds())/1e3) },
	}
	collectTrips := func() error {
		s.sleep(s.Duration / 2)
		return nil
	}
	if err := s.underLoad(lone, s.gnbs[:1], 1, collectTrips); err != nil {
		return err
	}
	r.RoundTrip = append(r.RoundTrip, trips.Median())
	if err := s.underLoad(&sim.Load{}, s.gnbs, pacedUEs, func() error { return s.measureRate(&r.Paced) }); err != nil {
		return err
	}
	s.setBundling(true)
	return s.underLoad(&sim.Load{}, s.gnbs, stormUEs, func() error { return s.measureRate(&r.Storm) })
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
	delivered := s.delivered()
	began := time.Now()
	idle := idleTime()
	s.sleep(s.Duration)
	count := float64(s.delivered() - delivered)
	elapsed := time.Since(began)
	idled := idleTime() - idle
	after, err := s.messages()
	t.Rate = append(t.Rate, count/elapsed.Seconds())
	t.CPU = append(t.CPU, float64(elapsed*time.Duration(cpuCount())-idled)/count)
	if s.daemon != nil {
		t.KernelShare = append(t.KernelShare, after.Since(before).XDPShare())
	}
	return errors.Join(errBefore, err)
}
