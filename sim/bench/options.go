package bench

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Options say what to run.
type Options struct {
	// Binary is ngaplb, and Baseline the socket relay, if there is one.
	Binary, Baseline string
	// External, if set, is a shell command that runs another balancer in the balancer's namespace. It
	// finds the addresses in BENCH_LISTEN, BENCH_PORT, BENCH_SOURCE and BENCH_AMFS, prints the line
	// "ready" once it serves, and runs until SIGTERM.
	External string
	Rounds   int
	Duration time.Duration // of each measurement
	// ResidentUEs is how many UEs are connected while XDP's own time is measured.
	ResidentUEs int
	// Scale adds the measurements with 10,000 gNBs and a million UEs, and widens the default settings.
	Scale bool
	// Each of CPUs with each of GNBs is a setting. They default to 2 and 8, and with Scale to 1 and
	// 1,000 as well. A host with fewer CPUs runs on those that it has.
	CPUs, GNBs []int
	// Contenders and Measures, if set, narrow the run.
	Contenders []Contender
	Measures   []Measure
	// PairTimeout is pair.timeout, or zero for its default.
	PairTimeout time.Duration
	// Progress is called before each step.
	Progress func(done, total int, next string)
}

// Contender names what stands between the gNBs and the AMFs.
type Contender string

// The contenders.
const (
	Forwarding  Contender = "forwarding"
	EveryAMF    Contender = "every-amf"
	DNAT        Contender = "dnat"
	External    Contender = "external"
	SocketRelay Contender = "relay"
	GoOnly      Contender = "go"
	GenericXDP  Contender = "generic"
	NativeXDP   Contender = "native"
	Paired      Contender = "paired"
)

func (c Contender) relaysInXDP() bool { return c == GenericXDP || c == NativeXDP || c == Paired }

// Contenders lists them all.
func Contenders() (keys []Contender) {
	for _, c := range contenders {
		keys = append(keys, c.key)
	}
	return keys
}

// Measure names a measurement.
type Measure string

// The measurements.
const (
	Carrier      Measure = "carrier"
	CarrierStorm Measure = "carrier-storm"
	Plain        Measure = "plain"
	PlainStorm   Measure = "plain-storm"
	RoundTrip    Measure = "round-trip"
	XDPTime      Measure = "xdp-time"
	Sizes        Measure = "size"
	PairTimes    Measure = "pair-times"
)

// Measures lists them all.
func Measures() []Measure {
	return []Measure{Carrier, CarrierStorm, Plain, PlainStorm, RoundTrip, XDPTime, Sizes, PairTimes}
}

const (
	// fewGNBs is the least that leaves a UE another gNB of its AMF to move to.
	fewGNBs = 2 * amfCount
	// mostGNBs is within the daemon's default limits.
	mostGNBs = 4000
	// The daemon takes a pair.timeout between these.
	shortestPairTimeout, longestPairTimeout = 10 * time.Millisecond, 10 * time.Second
)

// Check refuses settings, contenders and measurements that cannot be run.
func (o Options) Check() error {
	switch {
	case slices.ContainsFunc(o.CPUs, func(n int) bool { return n < 1 }):
		return errors.New("--cpus must be 1 or more")
	case slices.ContainsFunc(o.GNBs, func(n int) bool { return n < fewGNBs || n > mostGNBs }):
		return fmt.Errorf("--gnbs must be from %d to %d", fewGNBs, mostGNBs)
	case o.PairTimeout != 0 && (o.PairTimeout < shortestPairTimeout || o.PairTimeout > longestPairTimeout):
		return fmt.Errorf("--pair-timeout must be from %v to %v", shortestPairTimeout, longestPairTimeout)
	case slices.ContainsFunc(o.Contenders, o.lacksCommand):
		return fmt.Errorf("the contender %s needs --baseline, and %s needs --external", SocketRelay, External)
	}
	return errors.Join(checkKeys("--contenders", o.Contenders, Contenders()), checkKeys("--measure", o.Measures, Measures()))
}

func checkKeys[Key ~string](flag string, given, known []Key) error {
	for _, key := range given {
		if !slices.Contains(known, key) {
			return fmt.Errorf("%s has no %q: choose from %v", flag, key, known)
		}
	}
	return nil
}

func (o Options) lacksCommand(c Contender) bool {
	lacksRelay := c == SocketRelay && o.Baseline == ""
	lacksExternal := c == External && o.External == ""
	return lacksRelay || lacksExternal
}

func (o Options) measures(m Measure) bool {
	return len(o.Measures) == 0 || slices.Contains(o.Measures, m)
}

func (o Options) runs(c contender, isMainSetting bool) bool {
	if len(o.Contenders) > 0 {
		return slices.Contains(o.Contenders, c.key)
	}
	return !o.lacksCommand(c.key) && (isMainSetting || !c.isSideline)
}
