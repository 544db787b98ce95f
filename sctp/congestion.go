package sctp

// The congestion state is the live path's: see failover.go. src/sctp.h has the twin of growCwnd.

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
