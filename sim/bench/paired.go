package bench

import (
	"errors"
	"fmt"

	"ngaplb/ctrl/api"
	"ngaplb/sim/lab"
)

// The contender that has a standby.

// errOutOfSync spoils a measurement, since a host that is alone waits for nobody.
var errOutOfSync = errors.New("the pair fell out of sync; on a busy machine, try a longer --pair-timeout")

// mostSpoiled is how many rounds of one setting may be run again for that.
const mostSpoiled = 3

func (s *session) startPaired() error {
	s.pair = s.Pair(s.line, s.Binary)
	if err := s.startActive(0); err != nil {
		return err
	}
	if err := s.pair.Standby.Start(s.ctx); err != nil {
		return err
	}
	return s.pair.AwaitSync(s.ctx)
}

// startActive configures both hosts, with room for so many UEs beside the resident ones.
func (s *session) startActive(passingUEs int) error {
	if s.Err != nil {
		return s.Err
	}
	if err := s.pair.Configure(s.configuration(nativeMode, passingUEs), s.PairTimeout); err != nil {
		return err
	}
	s.daemon = s.pair.Active.Daemon
	if err := s.daemon.Start(s.ctx); err != nil {
		return err
	}
	return s.pair.Active.Await(s.ctx, closeWatch, isServing)
}

func isServing(p api.Pair) bool { return p.Serving }

// splits sums both hosts' counts, and fails unless both are in sync now.
func (s *session) splits() (sum uint64, err error) {
	for _, h := range []*lab.Host{s.pair.Active, s.pair.Standby} {
		standing, err := h.Standing()
		if err != nil {
			return 0, err
		}
		if standing.State != api.InSync {
			return 0, fmt.Errorf("%w (host %d is %s: %s)", errOutOfSync, h.Number, standing.State, standing.Reason)
		}
		sum += standing.Splits
	}
	return sum, nil
}

// whileInSync adds what is measured to a result only if a pair was in sync throughout.
func (s *session) whileInSync(r *Result, measure func(*Result) error) error {
	if s.pair == nil {
		return measure(r)
	}
	before, err := s.splits()
	if err != nil {
		return err
	}
	trial := *r
	if err := measure(&trial); err != nil {
		return err
	}
	after, err := s.splits()
	if err != nil {
		return err
	}
	if after != before {
		return errOutOfSync
	}
	*r = trial
	return nil
}
