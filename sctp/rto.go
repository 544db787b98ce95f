package sctp

import (
	"cmp"
	"time"

	"ngaplb/bpf"
)

// Timers are the parameters of RFC 9260 §16 that the user may set. Zero stands for the default.
type Timers struct {
	// RTOMin is the least that is waited beyond the round trip, so it must cover a delayed SACK.
	RTOInitial, RTOMin, RTOMax time.Duration
	// The defaults of these two differ by side.
	MaxRetransmissions int
	Heartbeat          time.Duration
}

// The defaults of the retransmission timeout.
const (
	DefaultRTOInitial = 500 * time.Millisecond
	DefaultRTOMin     = 300 * time.Millisecond // peers hold a SACK back for 200 ms
	DefaultRTOMax     = 3 * time.Second
)

// Few gNBs dial again, so a front association outlasts two minutes of silence, on any number of
// paths. A back association is dialled again, and the daemon watches each AMF more closely.
var (
	defaultRetransmissions = [...]int{bpf.SideFront: 60, bpf.SideBack: 10}
	defaultHeartbeat       = [...]time.Duration{bpf.SideFront: 10 * time.Second, bpf.SideBack: 30 * time.Second}
)

func (t Timers) withDefaults(side bpf.Side) Timers {
	return Timers{
		RTOInitial:         cmp.Or(t.RTOInitial, DefaultRTOInitial),
		RTOMin:             cmp.Or(t.RTOMin, DefaultRTOMin),
		RTOMax:             cmp.Or(t.RTOMax, DefaultRTOMax),
		MaxRetransmissions: cmp.Or(t.MaxRetransmissions, defaultRetransmissions[side]),
		Heartbeat:          cmp.Or(t.Heartbeat, defaultHeartbeat[side]),
	}
}

// estimate is what a path's retransmission timeout follows from (§6.3.1). src/sctp.h has the twin
// of measure.
type estimate struct {
	srttUs, rttvarUs uint32 // zero: not measured yet
	backoff          uint8  // kept until the next measurement, by Karn's rule
}

func (s estimate) measure(elapsed time.Duration) estimate {
	rtt := uint32(min(elapsed, time.Minute).Microseconds()) + 1
	if s.srttUs == 0 {
		return estimate{srttUs: rtt, rttvarUs: rtt / 2}
	}
	deviation := max(rtt, s.srttUs) - min(rtt, s.srttUs)
	return estimate{srttUs: s.srttUs + rtt/8 - s.srttUs/8, rttvarUs: s.rttvarUs + deviation/4 - s.rttvarUs/4}
}

func (s estimate) doubled() estimate {
	s.backoff = min(s.backoff+1, maxDoublings)
	return s
}

func (s estimate) undoubled() estimate {
	s.backoff = 0
	return s
}

// rto adds RTOMin to the round trip, where §6.3.1 C6 makes it a floor. On a long and steady path
// the variation comes to nothing, and would leave no room for a delayed SACK.
func (t *Timers) rto(s estimate) time.Duration {
	rto := t.RTOInitial
	if s.srttUs != 0 {
		rto = time.Duration(s.srttUs)*time.Microsecond + max(4*time.Duration(s.rttvarUs)*time.Microsecond, t.RTOMin)
	}
	return min(rto<<s.backoff, t.RTOMax)
}

// estimate is a path's. That of the live one is shared, since the kernel measures too.
func (a *association) estimate(i pathIndex) estimate {
	if i == a.LivePath {
		return estimate{a.SrttUs, a.RttvarUs, a.Backoff}
	}
	return a.paths[i].estimate
}

func (a *association) setEstimate(i pathIndex, s estimate) {
	if i == a.LivePath {
		a.SrttUs, a.RttvarUs, a.Backoff = s.srttUs, s.rttvarUs, s.backoff
	} else {
		a.paths[i].estimate = s
	}
}

func (a *association) backOff(i pathIndex) { a.setEstimate(i, a.estimate(i).doubled()) }

func (a *association) rto(i pathIndex) time.Duration { return a.timers.rto(a.estimate(i)) }

// plainRTO leaves out the back-off.
func (a *association) plainRTO(i pathIndex) time.Duration {
	return a.timers.rto(a.estimate(i).undoubled())
}

// allowForHandshake keeps the first DATA on a long path from timing out. The handshake may have
// taken a retransmission, so its time is no measurement.
func (a *association) allowForHandshake(took time.Duration) {
	isLong := 2*took > a.timers.RTOMin
	for isLong && a.rto(a.LivePath) < min(took+a.timers.RTOMin, a.timers.RTOMax) && a.Backoff < maxDoublings {
		a.backOff(a.LivePath)
	}
}
