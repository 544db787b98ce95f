package env

import (
	"time"

	"ngaplb/sctp"
)

// ChoreInterval is how often deadlines and the AMFs' health are looked at.
const ChoreInterval = 20 * time.Millisecond

// Streak counts failures in a row, as far as that lengthens a wait.
type Streak uint8

const longestStreak Streak = 16

// Extend counts one more.
func (s *Streak) Extend() { *s = min(*s+1, longestStreak) }

// Backoff doubles from first to most with each failure, with a jitter of half either way.
func (s Streak) Backoff(first, most time.Duration) time.Duration {
	return sctp.Jitter(min(first<<min(s, longestStreak), most))
}
