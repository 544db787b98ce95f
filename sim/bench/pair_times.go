package bench

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// PairTime is a population, and how long a pair takes to copy it and to take it over.
type PairTime struct {
	GNBs int `json:"gnbs"`
	UEs  int `json:"ues"`

	// Join is from the start of the standby's daemon until both hosts are in sync. Start is the part of it
	// until that daemon answers, and JoinRate the traffic meanwhile.
	Join     Samples `json:"join_seconds"`
	Start    Samples `json:"daemon_start_seconds"`
	JoinRate Samples `json:"join_messages_per_second"`
	// These are from when the standby is given the addresses: until it says that it serves, until a UE
	// has an answer, and until one of every gNB has.
	Serving     Samples `json:"serving_seconds"`
	FirstAnswer Samples `json:"first_answer_seconds"`
	EveryGNB    Samples `json:"every_gnb_seconds"`
}

const (
	// joinUEs go through their lives while the standby joins. The fewest gNBs need one each.
	joinUEs = fewGNBs
	// joinRoom is for those, and their connections that are yet to be freed.
	joinRoom = 1000
	// sampledUEs are asked after a takeover, beside one of each gNB.
	sampledUEs = 2000
	// closeWatch is between the questions to a daemon whose answer is timed.
	closeWatch = time.Millisecond
)

func (s *session) startSite() error { return s.startActive(joinRoom) }

// measurePairTimes has the hosts change places in each round, so that every copy is proved by a takeover.
func (s *session) measurePairTimes(t *PairTime) error {
	for range s.Rounds {
		if err := s.underLoad(&sim.Load{Mix: sim.CarrierMix}, s.gnbs, joinUEs, func() error { return s.measureJoin(t) }); err != nil {
			return fmt.Errorf("join: %w", err)
		}
		if err := s.measureTakeover(t); err != nil {
			return fmt.Errorf("takeover: %w\n%s", err, s.describeHosts())
		}
		if err := s.checkNothingLost(); err != nil {
			return fmt.Errorf("after the takeover: %w\n%s", err, s.describeHosts())
		}
		if err := s.site.RestorePower(); err != nil {
			return err
		}
	}
	return nil
}

// describeHosts keeps what explains a failed takeover, since the logs go with the lab.
func (s *session) describeHosts() string {
	const logTail = 1500
	standing, _ := s.pair.Active.Standing() // the logs tell of a daemon that has died
	text := fmt.Sprintf("%d splits, %d stale gNBs, %d in doubt", standing.Splits, standing.StaleGNBs, standing.GNBsInDoubt)
	for _, h := range []*lab.Host{s.pair.Standby, s.pair.Active} {
		log := h.Log()
		text += fmt.Sprintf("\nhost %d logged:\n%s", h.Number, log[max(len(log)-logTail, 0):])
	}
	return text
}

func (s *session) measureJoin(t *PairTime) error {
	delivered := s.delivered()
	began := time.Now()
	if err := s.pair.Standby.Start(s.ctx); err != nil {
		return err
	}
	started := time.Since(began)
	if err := s.pair.AwaitSync(s.ctx); err != nil {
		return err
	}
	joined := time.Since(began)
	t.Start = append(t.Start, started.Seconds())
	t.Join = append(t.Join, joined.Seconds())
	t.JoinRate = append(t.JoinRate, float64(s.delivered()-delivered)/joined.Seconds())
	return nil
}

func (s *session) measureTakeover(t *PairTime) error {
	askers := s.oneUEOfEachGNB()
	if err := s.pair.AwaitSync(s.ctx); err != nil {
		return err
	}
	if err := s.site.CutPower(); err != nil {
		return err
	}
	began := time.Now()
	if err := s.site.MoveAddresses(); err != nil {
		return err
	}
	s.daemon = s.pair.Active.Daemon
	// A request sent sooner would go to the dead host, and time only the gNB's retransmission timer.
	if err := s.pair.Active.Await(s.ctx, closeWatch, isServing); err != nil {
		return err
	}
	serving := time.Since(began)
	first, last, err := s.ask(askers)
	if err != nil {
		return err
	}
	t.Serving = append(t.Serving, serving.Seconds())
	t.FirstAnswer = append(t.FirstAnswer, first.Sub(began).Seconds())
	t.EveryGNB = append(t.EveryGNB, last.Sub(began).Seconds())
	return nil
}

func (s *session) oneUEOfEachGNB() (ues []*sim.UE) {
	taken := make(map[*sim.GNB]bool)
	s.Do(func() {
		for _, ue := range s.ues {
			if !taken[ue.GNB] {
				taken[ue.GNB] = true
				ues = append(ues, ue)
			}
		}
	})
	return ues
}

// ask has each UE send a request, and tells when the first and the last had its answer.
func (s *session) ask(ues []*sim.UE) (first, last time.Time, err error) {
	var answers []time.Time
	note := func(ue *sim.UE) {
		ue.OnAnswer = nil
		answers = append(answers, time.Now())
	}
	s.Do(func() {
		for _, ue := range ues {
			ue.OnAnswer = note
			ue.Echo(medianSize)
		}
	})
	err = s.wait(func() bool { return len(answers) == len(ues) || s.hasLostGNB() })
	s.Do(func() {
		if len(answers) < len(ues) {
			err = errors.Join(err, fmt.Errorf("%d of %d UEs had an answer", len(answers), len(ues)))
			return
		}
		first, last = answers[0], answers[len(answers)-1]
	})
	return first, last, err
}

func (s *session) checkNothingLost() error {
	if err := s.pair.Active.Await(s.ctx, closeWatch, func(p api.Pair) bool { return p.GNBsInDoubt == 0 }); err != nil {
		return err
	}
	var sample []*sim.UE
	for _, i := range rand.Perm(len(s.ues))[:min(sampledUEs, len(s.ues))] {
		sample = append(sample, s.ues[i])
	}
	if _, _, err := s.ask(sample); err != nil {
		return err
	}
	standing, err := s.pair.Active.Standing()
	if err != nil {
		return err
	}
	if standing.StaleGNBs > 0 || standing.GNBs != s.size.GNBs {
		return fmt.Errorf("%d gNBs were stale, and %d are left", standing.StaleGNBs, standing.GNBs)
	}
	// A back association that was lost would have taken its UEs with it.
	s.Do(func() {
		if s.hasLostGNB() || slices.ContainsFunc(s.ues, func(ue *sim.UE) bool { return ue.Ended }) {
			err = errors.New("a gNB lost its association, or a UE its connection")
		}
	})
	return errors.Join(err, s.awaitLinks())
}
