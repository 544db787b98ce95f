package yamldoc

import (
	"math/big"
	"regexp"
	"strings"
)

// NumberForm is a pattern for YAML's spellings of a number. Go and JavaScript read it alike.
const NumberForm = `[-+]?(0[xX][0-9a-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?)`

var number = regexp.MustCompile(`^` + NumberForm + `$`)

// WholeNumber reads one in any spelling, and never rounds. A leading zero does not make it octal.
func WholeNumber(text string) (int64, bool) {
	if !number.MatchString(text) {
		return 0, false
	}
	exact, ok := new(big.Rat).SetString(strings.ReplaceAll(text, "_", ""))
	if !ok || !exact.IsInt() || !exact.Num().IsInt64() {
		return 0, false
	}
	return exact.Num().Int64(), true
}
