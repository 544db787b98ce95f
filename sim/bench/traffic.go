package bench

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
)

const (
	// UEs under way, on all gNBs together.
	pacedUEs = 32
	stormUEs = 2048
	// medianSize is that of real NGAP messages.
	medianSize = 66
)

// trafficKind is a load whose rate is measured.
type trafficKind struct {
	key     Measure
	title   string
	mix     sim.Mix
	ues     int
	bundles bool
	of      func(*Result) *Traffic
}

var trafficKinds = []trafficKind{
	{Carrier, "Carrier mix, request and answer", sim.CarrierMix, pacedUEs, false, func(r *Result) *Traffic { return &r.CarrierPaced }},
	{CarrierStorm, "Carrier mix, storm", sim.CarrierMix, stormUEs, true, func(r *Result) *Traffic { return &r.CarrierStorm }},
	{Plain, "No mobility, request and answer", sim.PlainMix, pacedUEs, false, func(r *Result) *Traffic { return &r.Paced }},
	{PlainStorm, "No mobility, storm", sim.PlainMix, stormUEs, true, func(r *Result) *Traffic { return &r.Storm }},
}

// startLoad gives each of a few gNBs its share of the UEs. With more, each life takes the next gNB.
func startLoad(load *sim.Load, gnbs []*sim.GNB, ues int) {
	if len(gnbs) > fewGNBs {
		load.StartAcross(gnbs, ues)
		return
	}
	for _, g := range gnbs {
		load.Start(g, ues/len(gnbs))
	}
}

// underLoad runs a load, calls measure once it has warmed up, and checks that all of it arrived.
func (s *session) underLoad(load *sim.Load, gnbs []*sim.GNB, ues int, measure func() error) error {
	s.Do(func() { startLoad(load, gnbs, ues) })
	s.sleep(s.Duration / 5)
	err := measure()
	s.Do(load.Stop)
	err = errors.Join(err, s.wait(load.Drained))
	if err != nil {
		return err
	}
	if load.Dropped > 0 || load.Astray > 0 || load.Completed == 0 {
		return fmt.Errorf("%d UEs were dropped, %d missed their AMF or gNB, and %d completed", load.Dropped, load.Astray, load.Completed)
	}
	s.Do(func() {
		if s.hasLostGNB() {
			err = errors.New("a gNB lost its association")
		}
	})
	return err
}

func (s *session) measureTraffic(r *Result, timesTrips bool, kinds []trafficKind) error {
	if timesTrips {
		if err := s.measureRoundTrip(r); err != nil {
			return fmt.Errorf("%s: %w", RoundTrip, err)
		}
	}
	for _, kind := range kinds {
		s.setBundling(kind.bundles)
		if err := s.underLoad(&sim.Load{Mix: kind.mix}, s.gnbs, kind.ues, func() error { return s.measureRate(kind.of(r)) }); err != nil {
			return fmt.Errorf("%s: %w", kind.key, err)
		}
	}
	return nil
}

func (s *session) measureRoundTrip(r *Result) error {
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
	r.RoundTripP99 = append(r.RoundTripP99, trips.percentile(99))
	return nil
}

// needDaemon is the procedures of the carrier mix that XDP is not meant to relay. A reroute needs the
// daemon too, but is not among the relayed: the request counts as consumed, and its message as generated.
var needDaemon = []ngap.Procedure{ngap.PathSwitch, ngap.HandoverResourceAllocation, sim.TwoPacketUplink, sim.TwoPacketDownlink}

// Eligible counts those relayed messages of the carrier mix that need no daemon.
func Eligible(status api.Status) (m api.Messages) {
	for _, count := range status.ByProcedure {
		switch {
		case slices.ContainsFunc(needDaemon, func(p ngap.Procedure) bool { return p.String() == count.Procedure }):
		case count.Path == api.XDP:
			m.XDP += count.Count
		default:
			m.Userspace += count.Count
		}
	}
	return m
}

func (s *session) status() (api.Status, error) {
	if s.daemon == nil {
		return api.Status{}, nil
	}
	return s.daemon.Status()
}

func (s *session) measureRate(t *Traffic) error {
	cpus := s.cpus.inUse
	before, errBefore := s.status()
	delivered := s.delivered()
	began := time.Now()
	idle := idleTime(cpus)
	s.sleep(s.Duration)
	count := float64(s.delivered() - delivered)
	elapsed := time.Since(began)
	idled := idleTime(cpus) - idle
	after, err := s.status()
	if count == 0 {
		return errors.New("no message arrived")
	}
	t.Rate = append(t.Rate, count/elapsed.Seconds())
	t.CPU = append(t.CPU, float64(elapsed*time.Duration(len(cpus))-idled)/count)
	if s.daemon != nil {
		t.KernelShare = append(t.KernelShare, after.Messages.Since(before.Messages).XDPShare())
		t.EligibleShare = append(t.EligibleShare, Eligible(after).Since(Eligible(before)).XDPShare())
	}
	return errors.Join(errBefore, err)
}
