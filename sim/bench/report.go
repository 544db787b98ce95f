package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"ngaplb/sim"
)

func (s Samples) text(scale float64, digits int) string {
	if len(s) == 0 {
		return "-"
	}
	return fmt.Sprintf("%s ±%.*f", s.medianText(scale, digits), digits, s.Spread()*scale)
}

func (s Samples) medianText(scale float64, digits int) string {
	if len(s) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.*f", digits, s.Median()*scale)
}

// pairedWith combines each figure with another's of the same round, which cancels the machine's drift.
// It gives none unless both ran in every round.
func (s Samples) pairedWith(base Samples, combine func(a, b float64) float64) Samples {
	if len(s) != len(base) {
		return nil
	}
	out := make(Samples, len(s))
	for i := range s {
		out[i] = combine(s[i], base[i])
	}
	return out
}

func (s Samples) ratioText(base Samples) string {
	return s.pairedWith(base, func(a, b float64) float64 { return a / b }).text(1, 2)
}

func (s Samples) addedText(base Samples) string {
	added := s.pairedWith(base, func(a, b float64) float64 { return a - b })
	if len(added) > 0 && math.Abs(added.Median()) <= added.Spread() {
		return "noise"
	}
	return added.medianText(1, 0)
}

func (s Setting) String() string {
	if s.CPUs == 1 {
		return fmt.Sprintf("1 CPU, %d gNBs", s.GNBs)
	}
	return fmt.Sprintf("%d CPUs, %d gNBs", s.CPUs, s.GNBs)
}

func (c Comparison) has(figures func(*Result) Samples) bool {
	return slices.ContainsFunc(c.Results, func(r Result) bool { return len(figures(&r)) > 0 })
}

func (k trafficKind) rate(r *Result) Samples { return k.of(r).Rate }
func medianTrip(r *Result) Samples           { return r.RoundTrip }
func slowTrip(r *Result) Samples             { return r.RoundTripP99 }

// page is tables of at most 100 columns.
type page struct{ *tabwriter.Writer }

func (p page) row(cells ...string) { _, _ = fmt.Fprintln(p, strings.Join(cells, "\t")) } // Flush reports it

// WriteText prints the report as tables.
func (r *Report) WriteText(out io.Writer) error {
	p := page{tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)}
	p.row(fmt.Sprintf("%s; veth; medians of %d rounds ± half their range", r.Machine, r.Rounds))
	all := append([]Comparison{r.main()}, r.Others...)
	p.preface(all)
	p.pairPreface(r, all)
	p.inFull(r.main())
	p.paired(r.main())
	for _, c := range r.Others {
		if c.of(NativeXDP).Key == NativeXDP {
			p.inShort(c)
		} else {
			p.inFull(c)
		}
		p.paired(c)
	}
	p.programs(r)
	p.sizes(r.Sizes)
	p.pairTimes(r.PairTimes)
	return p.Flush()
}

// preface states the mix, and why a contender has no figures.
func (p page) preface(all []Comparison) {
	hasCarrierMix := all[0].has(func(r *Result) Samples { return slices.Concat(r.CarrierPaced.Rate, r.CarrierStorm.Rate) })
	if hasCarrierMix {
		p.row(fmt.Sprintf("Carrier mix: %d%% of lives return from idle (%d%% of those paged), %d%% register. Each has a Path",
			sim.ReturnPercent, sim.PagedPercent, 100-sim.ReturnPercent))
		p.row(fmt.Sprintf("Switch, %d%% an N2 handover too, %d%% a reroute, and %d%% a message of %d octets each way.",
			sim.HandoverPercent, sim.ReroutePercent, sim.TwoPacketPercent, sim.TwoPacketSize))
	}
	var said []Contender
	for _, c := range all {
		for _, r := range c.Results {
			if r.Unavailable != "" && !slices.Contains(said, r.Key) {
				said = append(said, r.Key)
				p.row(r.Name + " was not measured: " + r.Unavailable)
			}
		}
	}
}

func (p page) inFull(c Comparison) {
	for _, kind := range trafficKinds {
		if c.has(kind.rate) {
			p.rates(c, kind)
		}
	}
	if c.has(medianTrip) {
		p.roundTrips(c)
	}
}

// contenderRow keeps the columns of a contender without figures, so that the rest stay aligned.
func (p page) contenderRow(r *Result, cells ...string) {
	if r.Unavailable != "" {
		cells[0] = "not run"
	}
	p.row(append([]string{r.Name}, cells...)...)
}

var rateHeadings = []string{"k msg/s", "× forwarding", "× every AMF", "× Go only"}

func (c Comparison) rateCells(kind trafficKind, r *Result) []string {
	cells := []string{kind.rate(r).text(1e-3, 0)}
	for _, base := range []Contender{Forwarding, EveryAMF, GoOnly} {
		cells = append(cells, kind.rate(r).ratioText(kind.rate(c.of(base))))
	}
	return cells
}

func (p page) rates(c Comparison, kind trafficKind) {
	p.row()
	p.row(fmt.Sprintf("%s: %v", strings.ToUpper(kind.title), c.Setting))
	p.row(slices.Concat([]string{""}, rateHeadings, []string{"CPU ns", "added", "% in kernel"})...)
	var ofAll []string
	for _, r := range c.Results {
		own := kind.of(&r)
		added := "-"
		if r.Key != Forwarding {
			added = own.CPU.addedText(kind.of(c.of(Forwarding)).CPU)
		}
		p.contenderRow(&r, append(c.rateCells(kind, &r), own.CPU.medianText(1, 0), added, own.EligibleShare.text(100, 2))...)
		if own.KernelShare.Median() > 0 {
			ofAll = append(ofAll, fmt.Sprint(r.Key, " ", own.KernelShare.text(100, 2)))
		}
	}
	if kind.mix == sim.CarrierMix && len(ofAll) > 0 {
		p.row("% in kernel is of messages that need no daemon.")
		p.row("Of all: " + strings.Join(ofAll, ", "))
	}
}

func (p page) roundTrips(c Comparison) {
	p.row()
	p.row(fmt.Sprint("ROUND TRIP: ", c.Setting))
	p.row("", "median µs", "× forwarding", "99th percentile µs", "× forwarding")
	base := c.of(Forwarding)
	for _, r := range c.Results {
		p.contenderRow(&r, r.RoundTrip.text(1, 1), r.RoundTrip.ratioText(base.RoundTrip), r.RoundTripP99.text(1, 1), r.RoundTripP99.ratioText(base.RoundTripP99))
	}
}

// inShort gives only native XDP's figures.
func (p page) inShort(c Comparison) {
	r, base := c.of(NativeXDP), c.of(Forwarding)
	p.row()
	p.row(slices.Concat([]string{fmt.Sprint("NATIVE XDP: ", c.Setting)}, rateHeadings, []string{"% in kernel"})...)
	for _, kind := range trafficKinds {
		if c.has(kind.rate) {
			p.row(slices.Concat([]string{kind.title}, c.rateCells(kind, r), []string{kind.of(r).EligibleShare.text(100, 2)})...)
		}
	}
	if c.has(medianTrip) {
		p.row(fmt.Sprintf("Round trip, µs (× forwarding): median %s (%s), 99th percentile %s (%s)",
			r.RoundTrip.medianText(1, 1), r.RoundTrip.ratioText(base.RoundTrip), r.RoundTripP99.medianText(1, 1), r.RoundTripP99.ratioText(base.RoundTripP99)))
	}
}

func (p page) programs(r *Report) {
	if len(r.Programs) == 0 {
		return
	}
	p.row()
	p.row(fmt.Sprintf("XDP TIME, %d UEs", r.ResidentUEs), "ns/message", "× bare")
	for _, program := range r.Programs {
		p.row(program.Name, program.Time.text(1, 0), program.Time.ratioText(r.Programs[0].Time))
	}
}

func (p page) sizes(sizes []Size) {
	if len(sizes) == 0 {
		return
	}
	reference := slices.IndexFunc(sizes, func(s Size) bool { return s.UEs == referenceUEs })
	p.row()
	p.row("gNBs × 4 AMFs", "UEs", "set-up s", "MiB", "idle % of a core", "XDP ns/message", fmt.Sprintf("× %d UEs", referenceUEs), "restart s")
	for _, s := range sizes {
		growth := "-"
		if reference >= 0 { // the sizes run one after another, so their rounds are no pairs
			growth = s.Time.medianText(1/sizes[reference].Time.Median(), 2)
		}
		p.row(fmt.Sprint(s.GNBs), fmt.Sprint(s.UEs), fmt.Sprintf("%.1f", s.SetupSeconds), fmt.Sprintf("%.0f", s.MemoryMiB), fmt.Sprintf("%.1f", 100*s.IdleCPU), s.Time.text(1, 0), growth, fmt.Sprintf("%.2f", s.RestartSeconds))
	}
}
