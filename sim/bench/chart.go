package bench

import (
	"bytes"
	"fmt"
	"slices"
)

const chartWidth, barLeft, barRoom, rowHeight = 720, 170, 480, 20

// chart is panels, one below another.
type chart struct {
	Comparison
	body bytes.Buffer
	y    int
}

// SVG draws the main setting's rates and round trips: a bar for each median, and a line over the range.
func (r *Report) SVG() []byte {
	c := chart{Comparison: r.main(), y: rowHeight}
	fmt.Fprintf(&c.body, `<text x="10" y="%d">%v, %d AMFs, veth</text>`+"\n", c.y, c.Setting, amfCount)
	for _, kind := range trafficKinds {
		c.panel(kind.title+": thousands of messages a second", 1e-3, kind.rate)
	}
	c.panel("Round trip, median: µs (less is better)", 1, medianTrip)
	c.panel("Round trip, 99th percentile: µs (less is better)", 1, slowTrip)
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, chartWidth, c.y+16, &c.body)
}

func (c *chart) panel(title string, scale float64, of func(*Result) Samples) {
	if !c.has(of) {
		return
	}
	c.y += rowHeight + 8
	fmt.Fprintf(&c.body, `<text x="10" y="%d" font-weight="bold">%s</text>`+"\n", c.y, title)
	var all Samples
	for _, r := range c.Results {
		all = append(all, of(&r)...)
	}
	x := func(v float64) float64 { return barLeft + barRoom*v/slices.Max(all) }
	for _, r := range c.Results {
		c.y += rowHeight
		fmt.Fprintf(&c.body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, barLeft-8, c.y, r.Name)
		s := of(&r)
		if len(s) == 0 {
			fmt.Fprintf(&c.body, `<text x="%d" y="%d">not run</text>`+"\n", barLeft, c.y)
			continue
		}
		colour := "#9aa5b1"
		if r.Key.relaysInXDP() {
			colour = "#1f77b4"
		}
		fmt.Fprintf(&c.body, `<rect x="%d" y="%d" width="%.0f" height="16" fill="%s"/>`, barLeft, c.y-12, x(s.Median())-barLeft, colour)
		fmt.Fprintf(&c.body, `<path d="M%.0f %dH%.0f" stroke="#000"/><text x="%.0f" y="%d">%.0f</text>`+"\n", x(slices.Min(s)), c.y-4, x(slices.Max(s)), x(slices.Max(s))+6, c.y, s.Median()*scale)
	}
}
