// Package simnet is a network and a clock for tests, with faults drawn from a seed.
package simnet

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp"
)

// Packet is an SCTP packet on its way.
type Packet struct {
	Src, Dst netip.Addr
	Data     []byte
	// MTU is what the sender cuts it to in IP fragments, if it is larger.
	MTU int
	due bpf.Instant
}

// Size is that of the whole IP packet.
func (p Packet) Size() int {
	if p.Dst.Is4() {
		return 20 + len(p.Data)
	}
	return 40 + len(p.Data)
}

// Net carries packets between hosts.
type Net struct {
	Now  bpf.Instant
	Rand *rand.Rand
	// The chances of each fault for a packet, and the most that it is delayed.
	Loss, Duplication, Corruption float64
	Delay                         time.Duration
	// Passes, if set, sees each packet as it is sent, and may refuse it.
	Passes func(Packet) bool
	// Latency, if set, gives what is added to a packet's delay.
	Latency func(Packet) time.Duration
	Hosts   map[netip.Addr]func(Packet)

	flying []Packet
}

// New makes a network without faults.
func New(seed uint64) *Net {
	return &Net{Now: bpf.Instant(time.Hour), Rand: rand.New(rand.NewPCG(seed, 0)), Hosts: make(map[netip.Addr]func(Packet))}
}

// Clock reads Now.
func (n *Net) Clock() bpf.Instant { return n.Now }

// Send puts a packet on its way.
func (n *Net) Send(p Packet) {
	isRefused := n.Passes != nil && !n.Passes(p)
	if isRefused {
		return
	}
	isLost := n.happens(n.Loss)
	if isLost {
		return
	}
	for again := true; again; again = n.happens(n.Duplication) {
		sent := p
		if n.happens(n.Corruption) {
			sent.Data = bytes.Clone(p.Data)
			at := n.Rand.IntN(len(p.Data))
			sent.Data[at] ^= 1 << n.Rand.IntN(8)
		}
		sent.due = n.Now
		if n.Latency != nil {
			sent.due = n.Now.Add(n.Latency(p))
		}
		if n.Delay > 0 {
			sent.due += bpf.Instant(n.Rand.Int64N(int64(n.Delay)))
		}
		n.flying = append(n.flying, sent)
	}
}

func (n *Net) happens(chance float64) bool { return chance > 0 && n.Rand.Float64() < chance }

// Deliver hands over the packets that are due, and tells whether there were any.
func (n *Net) Deliver() bool {
	slices.SortStableFunc(n.flying, func(a, b Packet) int { return cmp.Compare(a.due, b.due) })
	count, _ := slices.BinarySearchFunc(n.flying, n.Now+1, func(p Packet, t bpf.Instant) int { return cmp.Compare(p.due, t) })
	due := n.flying[:count:count]
	n.flying = n.flying[count:]
	for _, p := range due {
		if host := n.Hosts[p.Dst]; host != nil {
			host(p)
		}
	}
	return count > 0
}

// Wire is a host's sctp.Wire.
type Wire struct {
	Net *Net
	// Addrs are the host's. It sends from the one whose first three octets are the peer's, or else the first.
	Addrs []netip.Addr
	Hop   bpf.HopID
	// References counts the routes that were taken and not released.
	References int
	// Suspicions counts the calls of Suspect.
	Suspicions int
	queued     []Packet
}

// Send implements sctp.Wire.
func (w *Wire) Send(src, dst netip.Addr, mtu int, packet []byte) {
	w.queued = append(w.queued, Packet{Src: src, Dst: dst, Data: bytes.Clone(packet), MTU: mtu})
}

// Flush sends what is queued.
func (w *Wire) Flush() {
	for _, p := range w.queued {
		w.Net.Send(p)
	}
	w.queued = w.queued[:0]
}

// Route implements sctp.Wire.
func (w *Wire) Route(peer netip.Addr) (sctp.Route, bool) {
	near := slices.IndexFunc(w.Addrs, func(a netip.Addr) bool { return netip.PrefixFrom(a, 24).Contains(peer) })
	w.References++
	return sctp.Route{Local: w.Addrs[max(near, 0)], Hop: max(w.Hop, 1), MTU: bpf.MaxMTU}, true
}

// Release implements sctp.Wire.
func (w *Wire) Release(hop bpf.HopID) {
	if hop != 0 {
		w.References--
	}
}

// Suspect implements sctp.Wire.
func (w *Wire) Suspect(bpf.HopID) { w.Suspicions++ }

// Crash is the panic by which a test kills a host in the middle of a step.
type Crash struct{}

// Survive runs f, and tells whether it ended without a Crash.
func Survive(f func()) (survived bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (Crash{}) {
			panic(cause)
		}
	}()
	f()
	return true
}

// Mutate gives data with a few octets changed, added or cut.
func Mutate(random *rand.Rand, data []byte) []byte {
	data = bytes.Clone(data)
	for n := 1 + random.IntN(3); n > 0 && len(data) > 1; n-- {
		at := random.IntN(len(data))
		if random.IntN(2) == 0 {
			at = random.IntN(min(len(data), 40)) // where the lengths and IDs are
		}
		switch random.IntN(8) {
		case 0:
			data = data[:max(at, 1)]
		case 1:
			data = slices.Insert(data, at, byte(random.Uint32()))
		case 2:
			data[at] = [...]byte{0, 1, 0x7f, 0x80, 0xc1, 0xff}[random.IntN(6)]
		case 3:
			data[at] += byte(random.IntN(5) - 2)
		default:
			data[at] ^= 1 << random.IntN(8)
		}
	}
	return data
}
