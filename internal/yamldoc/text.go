package yamldoc

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var (
	lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ", "\ufeff", "", "\u200b", "", "\x1a", "")
	comment  = regexp.MustCompile(`(^|\s)#.*`)
)

// Text turns a file as editors save it into plain UTF-8 with the same lines.
func Text(data []byte) (string, error) {
	decoder := unicode.BOMOverride(transform.Nop)
	if len(data) >= 2 && (data[0] == 0) != (data[1] == 0) { // UTF-16 without a byte-order mark
		decoder = unicode.UTF16(unicode.Endianness(data[1] == 0), unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err := transform.Bytes(decoder, data)
	if err != nil {
		return "", err
	}

	var text strings.Builder
	for i, line := range strings.Split(lineEnds.Replace(string(data)), "\n") {
		if !utf8.ValidString(line) { // in a comment, the code page does not matter
			line = comment.ReplaceAllString(line, "")
		}
		if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
			return "", fmt.Errorf("line %d: not UTF-8 or UTF-16: save the file as UTF-8", i+1)
		}
		text.WriteString(strings.TrimRight(line, " \t") + "\n")
	}
	return text.String(), nil
}
