package sctp

import (
	"net/netip"
	"time"

	"ngaplb/bpf"
)

// denial is the Protocol Unreachables of one address that are not believed yet. Linux 6.12 also
// sends them when the raw socket of a stack such as usrsctp is full, and such a peer is busy, not gone.
type denial struct {
	until  bpf.Instant
	denied []*association
	// progress is that of every association with the address, when the first came.
	progress map[*association]bpf.TSN
}

const denialTime = 50 * time.Millisecond

// progress changes with each message that arrives or is acknowledged.
func (a *association) progress() bpf.TSN { return a.ReceivedTSN + a.AckedTSN }

func (e *Endpoint) noteDenial(a *association, peer netip.Addr) {
	d := e.denials[peer]
	if d == nil {
		d = &denial{until: e.now.Add(denialTime), progress: make(map[*association]bpf.TSN)}
		e.denials[peer] = d
		for _, other := range e.byTag {
			if other.hasPathTo(peer) {
				d.progress[other] = other.progress()
			}
		}
	}
	d.denied = append(d.denied, a)
}

func (d *denial) isRefuted() bool {
	for a, before := range d.progress {
		if !a.closed && a.progress() != before {
			return true
		}
	}
	return false
}

func (e *Endpoint) expireDenials() {
	for peer, d := range e.denials {
		if e.now < d.until {
			continue
		}
		delete(e.denials, peer)
		if d.isRefuted() {
			continue
		}
		for _, a := range d.denied {
			if !a.closed {
				e.end(a, NoSCTP)
				e.mem.Commit()
			}
		}
	}
}
