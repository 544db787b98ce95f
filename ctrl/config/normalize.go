package config

import (
	"bytes"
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
	// YAML takes [2001:db8::1]:38412 for a list with something after it.
	bracketedIPv6 = regexp.MustCompile(`(?m)(^|[\s,\[])(\[[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*\](?::[0-9]+|/[0-9]+)?)`)
)

// normalize turns a file as editors save it into plain UTF-8 YAML with the same lines.
func normalize(data []byte) ([]byte, error) {
	decoder := unicode.BOMOverride(transform.Nop)
	if len(data) >= 2 && (data[0] == 0) != (data[1] == 0) { // UTF-16 without a byte-order mark
		decoder = unicode.UTF16(unicode.Endianness(data[1] == 0), unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err := transform.Bytes(decoder, data)
	if err != nil {
		return nil, err
	}

	var out []byte
	for i, line := range bytes.Split([]byte(lineEnds.Replace(string(data))), []byte("\n")) {
		if !utf8.Valid(line) { // in a comment, the code page does not matter
			line = comment.ReplaceAll(line, nil)
		}
		line = bytes.TrimRight(line, " \t")
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: not UTF-8 or UTF-16: save the file as UTF-8", i+1)
		}
		if indent := len(line) - len(bytes.TrimLeft(line, " \t")); bytes.IndexByte(line[:indent], '\t') >= 0 {
			line = line[indent:]
			if line[0] != '#' {
				return nil, fmt.Errorf("line %d: indented with a tab, which YAML forbids: use spaces", i+1)
			}
		}
		out = append(out, bracketedIPv6.ReplaceAll(line, []byte(`$1"$2"`))...)
		out = append(out, '\n')
	}
	return out, nil
}
