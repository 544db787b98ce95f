package bench

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
)

func (s Samples) text(scale float64, digits int) string {
	if len(s) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.*f ±%.*f", digits, s.Median()*scale, digits, s.Spread()*scale)
}

// pairedWith combines each figure with another's of the same round, which cancels the machine's drift.
func (s Samples) pairedWith(base Samples, combine func(a, b float64) float64) Samples {
	out := make(Samples, len(s))
	for i := range s {
		out[i] = combine(s[i], base[i])
	}
	return out
}

func ratio(a, b float64) float64      { return a / b }
func difference(a, b float64) float64 { return a - b }

// WriteText prints the report as tables.
func (r *Report) WriteText(out io.Writer) error {
	t := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(cells ...string) { _, _ = fmt.Fprintln(t, strings.Join(cells, "\t")) } // Flush reports it
	base := r.Results[0]
	row(r.Machine + fmt.Sprintf("; veth; medians of %d rounds ± half their range", len(base.RoundTrip)))

	row()
	row("ROUND TRIP", "µs", "× forwarding")
	for _, c := range r.Results {
		row(c.Name, c.RoundTrip.text(1, 1), c.RoundTrip.pairedWith(base.RoundTrip, ratio).text(1, 2))
	}
	for _, kind := range trafficKinds {
		row()
		row(strings.ToUpper(kind.title), "1000 messages/s", "× forwarding", "CPU ns/message", "added", "% in kernel")
		for i, c := range r.Results {
			own, limit := kind.of(c), kind.of(base)
			added := own.CPU.pairedWith(limit.CPU, difference)
			note := added.text(1, 0)
			if i == 0 {
				note = "-"
			} else if math.Abs(added.Median()) <= added.Spread() {
				note += " (noise)"
			}
			row(c.Name, own.Rate.text(1e-3, 0), own.Rate.pairedWith(limit.Rate, ratio).text(1, 2), own.CPU.text(1, 0), note, own.KernelShare.text(100, 2))
		}
	}

	row()
	row(fmt.Sprintf("XDP TIME, %d UEs", r.ResidentUEs), "ns/message", "× bare")
	for _, p := range r.Programs {
		row(p.Name, p.Time.text(1, 0), p.Time.pairedWith(r.Programs[0].Time, ratio).text(1, 2))
	}
	row()
	row("gNBs × 4 AMFs", "UEs", "set-up s", "MiB", "idle % of a core", "XDP ns/message", "restart s")
	for _, s := range r.Sizes {
		row(fmt.Sprint(s.GNBs), fmt.Sprint(s.UEs), fmt.Sprintf("%.1f", s.SetupSeconds), fmt.Sprintf("%.0f", s.MemoryMiB), fmt.Sprintf("%.1f", 100*s.IdleCPU), s.Time.text(1, 0), fmt.Sprintf("%.2f", s.RestartSeconds))
	}
	return t.Flush()
}

var trafficKinds = [...]struct {
	title string
	of    func(Result) Traffic
}{
	{"Request and answer", func(r Result) Traffic { return r.Paced }},
	{"Storm", func(r Result) Traffic { return r.Storm }},
}
