package ladder

import (
	"fmt"
	"html"
	"strings"

	"ngaplb/internal/callflow"
)

// The grid, in pixels. A monospaced glyph of 13.3 fills a cell.
const (
	cellWidth, cellHeight = 8, 20
	margin                = 16
	baseline              = 14
	rowSpace              = 7
	headLength            = 9
)

// The picture has its own paper, so that it reads on a dark page too.
const svgHead = `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" xml:space="preserve"
 font-family="ui-monospace, SFMono-Regular, Menlo, Consolas, 'DejaVu Sans Mono', 'Liberation Mono', monospace" font-size="13.3">
<title>NGAP call flow</title>
<rect x="0.5" y="0.5" width="%[3]d" height="%[4]d" rx="6" fill="#ffffff" stroke="#d0d7de"/>
`

var looks = map[style]string{
	styleTitle:   `fill="#1f2328"`,
	styleLane:    `fill="#1f2328" font-weight="bold"`,
	styleAside:   `fill="#59636e"`,
	styleMessage: `fill="#1f2328" font-weight="bold"`,
	styleField:   `fill="#59636e"`,
	styleFrontID: `fill="#0550ae"`,
	styleAMFID:   `fill="#116329"`,
	styleNote:    `fill="#7d4e00"`,
}

// SVG draws the UEs in one picture, which needs no other file.
func SVG(ues []*callflow.UE) string {
	var body strings.Builder
	top := margin
	for _, l := range layOut(ues) {
		if l.opensRow {
			drawLanes(&body, l.lanes, top, rowSpace)
			top += rowSpace
		}
		l.svg(&body, top)
		top += cellHeight
	}
	width, height := 2*margin+Columns*cellWidth, top+margin
	return fmt.Sprintf(svgHead, width, height, width-1, height-1) + body.String() + "</svg>\n"
}

func leftOf(column int) int { return margin + column*cellWidth }

func middleOf(column int) int { return leftOf(column) + cellWidth/2 }

func drawLanes(out *strings.Builder, columns []int, top, height int) {
	var path string
	for _, column := range columns {
		path += fmt.Sprintf("M%d %dv%d", middleOf(column), top, height)
	}
	if path != "" {
		fmt.Fprintf(out, `<path d="%s" stroke="#c4ccd4" stroke-width="2" shape-rendering="crispEdges"/>`+"\n", path)
	}
}

func (l line) svg(out *strings.Builder, top int) {
	drawLanes(out, l.lanesInSight(), top, cellHeight)
	for _, a := range l.arrows {
		a.svg(out, top+cellHeight/2)
	}
	for _, each := range l.labels {
		each.svg(out, top)
	}
}

func (a arrow) svg(out *strings.Builder, y int) {
	fmt.Fprintf(out, `<path d="M%d %dH%d" stroke="#1f2328" stroke-width="1.2"/>`+"\n", middleOf(a.from), y, middleOf(a.to))
	back := headLength
	if a.from < a.to {
		back = -headLength
	}
	if a.hasHead {
		fmt.Fprintf(out, `<path d="M%d %dl%d -4v8z" fill="#1f2328"/>`+"\n", middleOf(a.to), y, back)
	}
}

var backings = map[style]string{styleFrontID: "#ddf4ff", styleAMFID: "#dafbe1", styleNote: "#fff8c5"}

func (l label) svg(out *strings.Builder, top int) {
	const overhang = cellWidth / 2
	width := len(l.text) * cellWidth
	if fill := backings[l.style]; fill != "" {
		fmt.Fprintf(out, `<rect x="%d" y="%d" width="%d" height="%d" rx="3" fill="%s"/>`+"\n", leftOf(l.column)-overhang, top+1, width+2*overhang, cellHeight-2, fill)
	}
	fmt.Fprintf(out, `<text x="%d" y="%d" textLength="%d" %s>%s</text>`+"\n", leftOf(l.column), top+baseline, width, looks[l.style], html.EscapeString(l.text))
}
