package bench

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// SVG draws the round trips and the rates: a bar for each median, and a line over the range.
func (r *Report) SVG() []byte {
	const width, left, barRoom, rowHeight = 720, 170, 480, 22
	var body bytes.Buffer
	y := 4
	panel := func(title string, scale float64, of func(Result) Samples) {
		y += rowHeight + 4
		fmt.Fprintf(&body, `<text x="10" y="%d" font-weight="bold">%s</text>`+"\n", y, title)
		most := 0.0
		for _, c := range r.Results {
			most = max(most, slices.Max(of(c)))
		}
		for _, c := range r.Results {
			s := of(c)
			colour := "#9aa5b1"
			if strings.Contains(c.Name, "XDP") {
				colour = "#1f77b4"
			}
			y += rowHeight
			x := func(v float64) float64 { return left + barRoom*v/most }
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%.0f" height="16" fill="%s"/>`, left-8, y, c.Name, left, y-12, x(s.Median())-left, colour)
			fmt.Fprintf(&body, `<path d="M%.0f %dH%.0f" stroke="#000"/><text x="%.0f" y="%d">%.0f</text>`+"\n", x(slices.Min(s)), y-4, x(slices.Max(s)), x(slices.Max(s))+6, y, s.Median()*scale)
		}
	}
	panel("Round trip, µs (less is better)", 1, func(c Result) Samples { return c.RoundTrip })
	for _, kind := range trafficKinds {
		panel(kind.title+", thousands of messages a second", 1e-3, func(c Result) Samples { return kind.of(c).Rate })
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, width, y+16, &body)
}
