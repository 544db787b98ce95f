package bench

import (
	"errors"
	"fmt"
	"syscall"
	"time"
)

// Size is a population, and what ngaplb needs for it. With none, the configuration is the default.
type Size struct {
	GNBs int `json:"gnbs"`
	UEs  int `json:"ues"`

	SetupSeconds   float64 `json:"setup_seconds"`
	MemoryMiB      float64 `json:"memory_mib"`
	IdleCPU        float64 `json:"idle_share_of_a_core"`
	RestartSeconds float64 `json:"restart_seconds"`
	Time           Samples `json:"ns_per_message,omitempty"`
}

func (s *session) measureSize(size *Size) error {
	size.SetupSeconds = s.setupTime.Seconds()
	// Heartbeats begin when an association has been quiet for half of their interval, 100 s at this size.
	quiet, watched := time.Duration(0), 2*s.Duration
	if size.GNBs >= 10_000 {
		quiet, watched = 55*time.Second, 15*time.Second
	}
	for range s.Rounds {
		if size.UEs == 0 {
			break
		}
		if err := s.measureProgram(&size.Time); err != nil {
			return err
		}
	}
	s.sleep(quiet)
	before := processTime(s.daemon.PID())
	s.sleep(watched)
	size.IdleCPU = float64(processTime(s.daemon.PID())-before) / float64(watched)
	size.MemoryMiB = float64(s.daemon.Memory()) / (1 << 20)

	killed := time.Now()
	s.daemon.Stop(syscall.SIGKILL)
	errStart := s.daemon.Start(s.ctx)
	size.RestartSeconds = time.Since(killed).Seconds()
	status, err := s.daemon.Status()
	if err == nil && (status.UEs != size.UEs || status.GNBs != size.GNBs) {
		err = fmt.Errorf("after a restart there are %d gNBs and %d UEs", status.GNBs, status.UEs)
	}
	return errors.Join(errStart, err)
}
