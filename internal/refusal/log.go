// Package refusal finds the peers whose packets the host itself refuses, which it mostly does
// without a word.
package refusal

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

const (
	// patience is how long refusals must go on. Shorter ones come with any change to the network.
	patience = 400 * time.Millisecond
	// memory is how long one is shown after its latest packet. A peer may wait a minute between INITs.
	memory   = 90 * time.Second
	maxPeers = 64 // in each direction
)

// Refusal is the host's doing, toward one peer.
type Refusal struct {
	// Local is known, and Peer has a port, only for packets from the peer.
	Local, Peer netip.AddrPort
	// Errno is the host's answer to a packet for the peer. Zero stands for handshakes from the peer
	// that XDP saw and the stack never delivered.
	Errno unix.Errno

	tag         chunk.Tag
	first, last bpf.Instant
}

type refusals map[netip.Addr]*Refusal

// Log is ready as its zero value.
type Log struct{ outbound, inbound refusals }

func (all *refusals) note(r Refusal, now bpf.Instant) {
	if *all == nil {
		*all = make(refusals)
	}
	r.first, r.last = now, now
	if earlier := (*all)[r.Peer.Addr()]; earlier != nil && now.Sub(earlier.last) < memory {
		r.first = earlier.first
	} else if len(*all) >= maxPeers {
		all.makeRoom()
	}
	(*all)[r.Peer.Addr()] = &r
}

// makeRoom forgets the refusal that has lasted the shortest, so that strangers who come once displace only each other.
func (all refusals) makeRoom() {
	briefest := slices.MinFunc(slices.Collect(maps.Values(all)), func(a, b *Refusal) int { return int(a.span() - b.span()) })
	delete(all, briefest.Peer.Addr())
}

func (r *Refusal) span() time.Duration { return r.last.Sub(r.first) }

// Sent takes the host's answer to a packet, which is zero if it took it.
func (l *Log) Sent(peer netip.Addr, errno unix.Errno, clock func() bpf.Instant) {
	switch errno {
	case 0:
		delete(l.outbound, peer)
	case unix.EAGAIN, unix.ENOBUFS: // it is only busy
	default:
		l.outbound.note(Refusal{Peer: netip.AddrPortFrom(peer, 0), Errno: errno}, clock())
	}
}

// Witnessed takes an INIT or an INIT ACK that XDP has passed to the stack.
func (l *Log) Witnessed(local, peer netip.AddrPort, tag chunk.Tag, now bpf.Instant) {
	l.inbound.note(Refusal{Local: local, Peer: peer, tag: tag}, now)
}

// Delivered takes one that the stack has delivered. After NAT only its tag may be the same.
func (l *Log) Delivered(peer netip.Addr, tag chunk.Tag) {
	if l.inbound[peer] != nil {
		delete(l.inbound, peer)
	} else if tag != 0 {
		maps.DeleteFunc(l.inbound, func(_ netip.Addr, r *Refusal) bool { return r.tag == tag })
	}
}

// Lasting lists the refusals that have gone on, by peer.
func (l *Log) Lasting(now bpf.Instant) (lasting []Refusal) {
	for _, all := range []refusals{l.outbound, l.inbound} {
		maps.DeleteFunc(all, func(_ netip.Addr, r *Refusal) bool { return now.Sub(r.last) >= memory })
		for _, peer := range slices.SortedFunc(maps.Keys(all), netip.Addr.Compare) {
			if all[peer].span() >= patience {
				lasting = append(lasting, *all[peer])
			}
		}
	}
	return lasting
}
