package sctp_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"ngaplb/internal/simnet"
	"ngaplb/sctp"
)

// livenessBound is the one that docs/sctp.md states.
const livenessBound = 25 * time.Second

// way is one direction between two addresses.
type way struct{ src, dst netip.Addr }

type condition struct {
	dead           bool
	loss           float64
	delay          time.Duration
	mtu            int // it sends no ICMP error
	dropsFragments bool
}

func (c condition) passes(p simnet.Packet, random *rand.Rand) bool {
	if c.dropsFragments && p.Size() > p.MTU {
		return false
	}
	return !c.dead && min(p.Size(), p.MTU) <= c.mtu && random.Float64() >= c.loss
}

// weather is the state of the network between two hosts.
type weather struct {
	*rand.Rand
	hosts [2]*host
	ways  []way
	now   map[way]condition
}

func newWeather(a, b *host) *weather {
	w := &weather{Rand: a.net.Rand, hosts: [2]*host{a, b}, now: map[way]condition{}}
	for _, x := range a.config.Listen {
		for _, y := range b.config.Listen {
			w.ways = append(w.ways, way{x, y}, way{y, x})
		}
	}
	w.set(func(way) bool { return true }, func(c *condition) { *c = condition{mtu: 1500} })
	a.net.Passes = func(p simnet.Packet) bool { return w.now[way{p.Src, p.Dst}].passes(p, w.Rand) }
	a.net.Latency = func(p simnet.Packet) time.Duration { return w.now[way{p.Src, p.Dst}].delay }
	return w
}

func (w *weather) set(which func(way) bool, change func(*condition)) {
	for _, one := range w.ways {
		if c := w.now[one]; which(one) {
			change(&c)
			w.now[one] = c
		}
	}
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func (one way) orBack(other way) bool { return other == one || other == way{one.dst, one.src} }

// change does one thing to one direction, one path, one host's link, or everything.
func (w *weather) change() {
	one := pick(w.Rand, w.ways...)
	which := pick(w.Rand,
		func(other way) bool { return other == one },
		one.orBack,
		func(other way) bool { return other.src == one.src },
		func(other way) bool { return other.src == one.src || other.dst == one.src },
		func(way) bool { return true })
	delay, mtu := time.Duration(w.IntN(301))*time.Millisecond, pick(w.Rand, 1500, 1492, 1400, 1280, 1006, 576)
	w.set(which, pick(w.Rand,
		func(c *condition) { c.dead = true },
		func(c *condition) { c.dead = true },
		func(c *condition) { c.dead, c.loss = false, 0 },
		func(c *condition) { c.loss = 0.4 },
		func(c *condition) { c.delay = delay },
		func(c *condition) { c.delay = 300 * time.Millisecond },
		func(c *condition) { c.mtu, c.dropsFragments = mtu, false },
		func(c *condition) { c.mtu, c.dropsFragments = 1500, true }))
	if w.IntN(4) == 0 {
		h := pick(w.Rand, w.hosts[:]...)
		h.deaf = !h.deaf
	}
}

// settle makes one path work, as slow and narrow as it was. Any other direction stays dead or alive.
func (w *weather) settle() {
	w.set(func(way) bool { return true }, func(c *condition) { c.dead, c.loss = c.dead || c.loss > 0, 0 })
	w.set(pick(w.Rand, w.ways...).orBack, func(c *condition) { c.dead = false })
	for _, h := range w.hosts {
		h.deaf, h.crashes = false, 0
	}
}

func TestOnceAPathWorksEveryMessageArrives(t *testing.T) {
	seeds, _ := strconv.ParseUint(cmp.Or(os.Getenv("SEEDS"), "600"), 10, 64)
	if testing.Short() {
		seeds = 20
	}
	var times []time.Duration
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { times = append(times, weatherOut(t, seed)) })
	}
	slices.Sort(times)
	if n := len(times); n > 0 {
		t.Logf("median %v, 99th percentile %v, longest %v", times[n/2], times[n*99/100], times[n-1])
	}
}

// weatherOut gives the time from when a path works until all has arrived and is acknowledged.
func weatherOut(t *testing.T, seed uint64) time.Duration {
	net := simnet.New(seed)
	clients, servers := []netip.Addr{addr("10.0.0.1"), addr("10.0.1.1")}, []netip.Addr{addr("10.0.0.2"), addr("10.0.1.2")}
	shape := [...][2]int{{1, 1}, {1, 2}, {2, 2}, {2, 2}}[seed%4]
	a, b := newHost(t, net, clients[:shape[0]]...), newHost(t, net, servers[:shape[1]]...)
	w := newWeather(a, b)
	for _, h := range w.hosts {
		h.config.Timers = sctp.Timers{MaxRetransmissions: 60} // as toward a gNB
		h.config.MaxMessage, h.config.Reassembly = 8<<10, pick(w.Rand, 8<<10, 64<<10)
		h.Configure(h.config)
	}
	connect(t, a, b, b.config.Listen...)
	if seed%3 == 0 {
		a.crashes, b.crashes = 0.01, 0.01
	}

	sizes := map[*host][]int{}
	for end := net.Now.Add(time.Duration(1+w.IntN(60)) * time.Second); net.Now < end; {
		w.change()
		for range w.IntN(4) {
			h, size := pick(w.Rand, a, b), pick(w.Rand, 4, 66, 66, 600, 1300, 1452, 5000)
			if h.shared().QueuedBytes < 20_000 && h.Send(h.id, 1, numbered(len(sizes[h]), size)) == nil {
				h.mem.Commit()
				sizes[h] = append(sizes[h], size)
			}
		}
		run(t, time.Duration(w.ExpFloat64()*float64(1500*time.Millisecond)), nil, a, b)
	}

	w.settle()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%+v\n%+v\n%+v", w.now, *a.shared(), *b.shared())
		}
	})
	isDone := func(from, to *host) bool { return from.shared().Head == 0 && len(to.got) >= len(sizes[from]) }
	took := run(t, livenessBound, func() bool { return isDone(a, b) && isDone(b, a) || !a.up || !b.up }, a, b)
	for from, to := range map[*host]*host{a: b, b: a} {
		if !from.up || len(to.got) != len(sizes[from]) {
			t.Fatalf("%d of %d arrived; %v", len(to.got), len(sizes[from]), from.downs)
		}
		for n, size := range sizes[from] {
			if !bytes.Equal(to.got[n], numbered(n, size)) {
				t.Fatalf("message %d is wrong", n)
			}
		}
	}
	return took
}
