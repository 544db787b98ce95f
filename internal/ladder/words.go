package ladder

import (
	"strconv"
	"strings"
)

// ascii escapes what a peer's name could hold to move the cursor, or to take more than its columns.
func ascii(text string) string {
	quoted := strconv.QuoteToASCII(text)
	return strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(quoted[1 : len(quoted)-1])
}

// paragraph wraps any text, from a column to the right edge. Its later lines are indented.
func paragraph(text string, column int, s style, lanes []int) (lines []line) {
	for rest, at := ascii(text), column; rest != ""; at = column + indent {
		end := len(rest)
		if room := Columns - at; end > room {
			end = strings.LastIndexByte(rest[:room+1], ' ')
			if end < room/2 {
				end = room
			}
		}
		lines = append(lines, line{lanes: lanes, labels: []label{{at, rest[:end], s}}})
		rest = strings.TrimLeft(rest[end:], " ")
	}
	return lines
}
