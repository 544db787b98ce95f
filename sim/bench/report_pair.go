package bench

import (
	"fmt"
	"slices"
	"time"
)

// pairPreface states what the figures of a pair rest on.
func (p page) pairPreface(r *Report, all []Comparison) {
	hasPairedRow := slices.ContainsFunc(all, Comparison.hasPaired)
	if !hasPairedRow && len(r.PairTimes) == 0 {
		return
	}
	timeout := "the default"
	if r.PairTimeoutSeconds != 0 {
		timeout = time.Duration(r.PairTimeoutSeconds * float64(time.Second)).Round(time.Millisecond).String()
	}
	p.row(fmt.Sprintf("A pair runs native XDP, with both hosts on the same CPUs. Its pair.timeout is %s.", timeout))
}

func (c Comparison) hasPaired() bool { return c.of(Paired).Key == Paired }

// paired holds a pair against one host.
func (p page) paired(c Comparison) {
	if !c.hasPaired() {
		return
	}
	r, unpaired, base := c.of(Paired), c.of(NativeXDP), c.of(Forwarding)
	p.row()
	p.row(fmt.Sprint("PAIRED: ", c.Setting), "figure", "× unpaired", "× forwarding")
	line := func(title string, of func(*Result) Samples, scale float64, digits int) {
		if c.has(of) {
			p.row(title, of(r).text(scale, digits), of(r).ratioText(of(unpaired)), of(r).ratioText(of(base)))
		}
	}
	for _, kind := range trafficKinds {
		line(kind.title+", k msg/s", kind.rate, 1e-3, 0)
	}
	line("Round trip, median µs", medianTrip, 1, 1)
	line("Round trip, 99th percentile µs", slowTrip, 1, 1)
	if r.SpoiledRounds == 0 {
		p.row("The pair was in sync throughout.")
	} else {
		p.row(fmt.Sprint("Rounds in which the pair fell out of sync, and which were left out and run again: ", r.SpoiledRounds))
	}
}

func (p page) pairTimes(times []PairTime) {
	if len(times) == 0 {
		return
	}
	p.row()
	p.row("JOIN: gNBs", "UEs", "until in sync s", "of that, the daemon's start s", "k msg/s meanwhile")
	for _, t := range times {
		p.row(fmt.Sprint(t.GNBs), fmt.Sprint(t.UEs), t.Join.text(1, 2), t.Start.text(1, 2), t.JoinRate.text(1e-3, 0))
	}
	p.row()
	p.row("TAKEOVER: gNBs", "UEs", "serving ms", "first answer ms", "an answer on every gNB ms")
	for _, t := range times {
		p.row(fmt.Sprint(t.GNBs), fmt.Sprint(t.UEs), t.Serving.text(1e3, 0), t.FirstAnswer.text(1e3, 0), t.EveryGNB.text(1e3, 0))
	}
	p.row("Each is from getting the addresses, after a power cut. The UEs ask once the host serves.")
}
