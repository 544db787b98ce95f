package ladder

import (
	"bytes"
	"strings"

	"ngaplb/internal/callflow"
)

// Text draws the UEs in ASCII, which keeps its shape in any terminal, mail or ticket.
func Text(ues []*callflow.UE) string {
	var out strings.Builder
	for _, l := range layOut(ues) {
		out.Write(l.text())
		out.WriteByte('\n')
	}
	return out.String()
}

func (l line) text() []byte {
	cells := bytes.Repeat([]byte{' '}, Columns)
	for _, column := range l.lanesInSight() {
		cells[column] = '|'
	}
	for _, a := range l.arrows {
		left, right := min(a.from, a.to)+1, max(a.from, a.to)-1
		copy(cells[left:], strings.Repeat("-", right-left+1))
		if a.hasHead && a.from < a.to {
			cells[right] = '>'
		} else if a.hasHead {
			cells[left] = '<'
		}
	}
	for _, each := range l.labels {
		first, end := each.reach()
		copy(cells[first:], strings.Repeat(" ", end-first))
		copy(cells[each.column:], each.text)
	}
	return bytes.TrimRight(cells, " ")
}
