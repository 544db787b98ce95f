// Package ladder draws a UE's call flow: a lane for each node, and a row for each message. One
// layout on a grid of characters serves both the text and the SVG.
package ladder

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"ngaplb/internal/callflow"
	"ngaplb/ngap"
)

// Columns is the width of every ladder.
const Columns = 80

// style is what a label says.
type style string

const (
	styleTitle   style = "title"
	styleLane    style = "lane"
	styleAside   style = "aside"
	styleMessage style = "message"
	styleField   style = "field"
	styleFrontID style = "front"
	styleAMFID   style = "amf"
	styleNote    style = "note"
)

// label is ASCII text that fits its line.
type label struct {
	column int
	text   string
	style  style
}

// reach is the columns that it hides: its own, and one on each side.
func (l label) reach() (first, end int) {
	return max(l.column-1, 0), min(l.column+len(l.text)+1, Columns)
}

// arrow runs from one lane's column to another's.
type arrow struct {
	from, to int
	hasHead  bool
}

// line is drawn in this order, each part over the one before.
type line struct {
	lanes  []int
	arrows []arrow
	labels []label
	// opensRow is for a picture, which can afford some space above it.
	opensRow bool
}

// lanesInSight leaves out those behind a label.
func (l line) lanesInSight() []int {
	return slices.DeleteFunc(slices.Clone(l.lanes), func(column int) bool {
		return slices.ContainsFunc(l.labels, func(over label) bool {
			first, end := over.reach()
			return first <= column && column < end
		})
	})
}

// layOut draws UEs one below the other.
func layOut(ues []*callflow.UE) (lines []line) {
	for i, ue := range ues {
		if i > 0 {
			lines = append(lines, line{})
		}
		lines = append(lines, paragraph(title(ue), 0, styleTitle, nil)...)
		names := nameLanes(ue.Rows)
		for _, rows := range pages(ue.Rows) {
			p := newPage(rows, names)
			lines = append(lines, line{})
			lines = append(lines, p.heading()...)
			for _, row := range rows {
				lines = append(lines, p.row(row, row.Time.Sub(ue.Rows[0].Time))...)
			}
		}
	}
	return lines
}

func title(ue *callflow.UE) string {
	first := ue.Rows[0]
	text := "UE"
	if len(ue.SeenIDs) > 0 {
		text += fmt.Sprint(" ", ue.SeenIDs[0])
	}
	text += ", in seconds from " + first.Time.UTC().Format("2006-01-02 15:04:05.000000 MST")
	if first.Frame != 0 {
		text += fmt.Sprintf(", frame %d", first.Frame)
	}
	return text
}

// row gives a message's name, its arrows with their IDs, and its notes.
func (p *page) row(row callflow.Row, since time.Duration) []line {
	left := p.columnOf(row.Hops[0].Near.Node)
	arrows := line{lanes: p.columns, labels: []label{{0, seconds(since), styleAside}}}
	var below []label
	for _, hop := range row.Hops {
		a := arrow{p.columnOf(hop.Near.Node), p.columnOf(hop.Far.Node), row.Direction != 0}
		id := idLabel(hop)
		if id.text != "" && a.fits(id) {
			arrows.labels = append(arrows.labels, a.centred(id))
		} else if id.text != "" {
			below = append(below, id)
		}
		if row.Direction == ngap.Downlink {
			a.from, a.to = a.to, a.from
		}
		arrows.arrows = append(arrows.arrows, a)
	}

	name := []label{{text: row.Kind.String(), style: styleMessage}}
	if row.RANID != nil {
		name = append(name, label{text: fmt.Sprint("ran=", *row.RANID), style: styleField})
	}
	if row.SetID != nil {
		name = append(name, label{text: fmt.Sprint("set=", *row.SetID), style: styleField})
	}
	lines := []line{p.inTurn(name, left), arrows}
	lines[0].opensRow = true
	if below != nil {
		lines = append(lines, p.inTurn(below, left))
	}
	notes := row.Notes
	if row.Direction == 0 {
		notes = append(slices.Clone(notes), "the capture does not show who sent it")
	}
	for _, note := range notes {
		note = "* " + note
		column := max(min(left+indent, Columns-len(ascii(note))), firstColumn+indent)
		lines = append(lines, paragraph(note, column, styleNote, p.columns)...)
	}
	return lines
}

func idLabel(hop callflow.Hop) label {
	switch {
	case hop.ID == nil:
		return label{}
	case hop.Far.Role == callflow.Balancer:
		return label{text: fmt.Sprint("front=", *hop.ID), style: styleFrontID}
	}
	return label{text: fmt.Sprint("amf-id=", *hop.ID), style: styleAMFID}
}

// fits leaves a space, a dash and a head at each end of an arrow from left to right.
func (a arrow) fits(l label) bool { return len(l.text)+6 < a.to-a.from }

func (a arrow) centred(l label) label {
	l.column = (a.from + a.to + 1 - len(l.text)) / 2
	return l
}

// indent is from a lane to the text beside it.
const indent = 2

// inTurn sets labels one after another beside a lane, or as far right as they fit.
func (p *page) inTurn(labels []label, lane int) line {
	const space = 2
	width := -space
	for _, l := range labels {
		width += len(l.text) + space
	}
	column := min(lane+indent, Columns-width)
	for i := range labels {
		labels[i].column = column
		column += len(labels[i].text) + space
	}
	return line{lanes: p.columns, labels: labels}
}

// seconds has as many decimals as fit before the first lane.
func seconds(d time.Duration) string {
	const width = firstColumn - 1
	text := fmt.Sprintf("%.6f", d.Seconds())
	if strings.Index(text, ".") > width {
		return fmt.Sprintf("%.1e", d.Seconds())
	}
	return strings.TrimSuffix(text[:width], ".")
}
