package sctp

// The congestion state is the live path's: see failover.go. src/sctp.h has the twin of growCwnd.

func (a *association) mtu() uint32 { return uint32(a.Paths[a.LivePath].MTU) }

// restartCwnd sets the initial window (§7.2.1).
func (a *association) restartCwnd() {
	a.Cwnd = min(4*a.mtu(), max(2*a.mtu(), 4404))
	a.PartialBytesAcked = 0
}

// halveSsthresh is the answer to a loss (§7.2.3).
func (a *association) halveSsthresh() {
	a.Ssthresh = max(a.Cwnd/2, 4*a.mtu())
	a.PartialBytesAcked = 0
}

// growCwnd is slow start and congestion avoidance (§7.2.1, §7.2.2).
func (a *association) growCwnd(flightBefore uint32) {
	acked := flightBefore - a.Flight
	wasCwndFull := flightBefore >= a.Cwnd
	if a.Cwnd <= a.Ssthresh {
		if wasCwndFull {
			a.Cwnd += min(acked, a.mtu())
		}
	} else {
		a.PartialBytesAcked += acked
		if a.PartialBytesAcked >= a.Cwnd && wasCwndFull {
			a.PartialBytesAcked -= a.Cwnd
			a.Cwnd += a.mtu()
		} else {
			a.PartialBytesAcked = min(a.PartialBytesAcked, a.Cwnd)
		}
	}
	if a.Flight == 0 {
		a.PartialBytesAcked = 0
	}
}
