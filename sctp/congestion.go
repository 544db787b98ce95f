package sctp

import "time"

// One congestion state serves an association, since only its live path carries DATA. src/sctp.h
// has the twins of measure and growCwnd.

func (a *association) mtu() uint32 { return uint32(a.Paths[a.LivePath].MTU) }

// restartCwnd sets the initial window (§7.2.1).
func (a *association) restartCwnd() {
	a.Cwnd, a.PartialBytesAcked = min(4*a.mtu(), max(2*a.mtu(), 4404)), 0
}

// halveSsthresh is the answer to a loss (§7.2.3).
func (a *association) halveSsthresh() {
	a.Ssthresh, a.PartialBytesAcked = max(a.Cwnd/2, 4*a.mtu()), 0
}

// growCwnd is slow start and congestion avoidance (§7.2.1, §7.2.2).
func (a *association) growCwnd(flightBefore uint32) {
	acked, limited := flightBefore-a.Flight, flightBefore >= a.Cwnd
	if a.Cwnd <= a.Ssthresh {
		if limited {
			a.Cwnd += min(acked, a.mtu())
		}
	} else if a.PartialBytesAcked += acked; a.PartialBytesAcked >= a.Cwnd && limited {
		a.PartialBytesAcked -= a.Cwnd
		a.Cwnd += a.mtu()
	} else {
		a.PartialBytesAcked = min(a.PartialBytesAcked, a.Cwnd)
	}
	if a.Flight == 0 {
		a.PartialBytesAcked = 0
	}
}

// measure takes a round-trip time (§6.3.1).
func (a *association) measure(elapsed time.Duration) {
	rtt := uint32(min(elapsed, time.Minute).Microseconds()) + 1
	if a.SrttUs == 0 {
		a.SrttUs, a.RttvarUs = rtt, rtt/2
		return
	}
	a.RttvarUs += (max(rtt, a.SrttUs)-min(rtt, a.SrttUs))/4 - a.RttvarUs/4
	a.SrttUs += rtt/8 - a.SrttUs/8
}

// rto is the retransmission timeout after so many doublings.
func (a *association) rto(doublings uint8) time.Duration {
	rto := rtoInitial
	if a.SrttUs != 0 {
		rto = max((time.Duration(a.SrttUs)+4*time.Duration(a.RttvarUs))*time.Microsecond, rtoMin)
	}
	return min(rto<<min(doublings, 4), rtoMax)
}
