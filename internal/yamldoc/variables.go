package yamldoc

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strings"
)

const opening, literalOpening = "${", "$${"

// reference also matches an opening that begins no valid one.
var reference = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(?:(:?-)([^{}]*))?\})?`)

// Expand puts the environment's variables into the text of one value, as a shell does.
func Expand(text string) (string, error) {
	var firstErr error
	expanded := reference.ReplaceAllStringFunc(text, func(match string) string {
		value, err := valueOf(match)
		firstErr = cmp.Or(firstErr, err)
		return value
	})
	return expanded, firstErr
}

func valueOf(match string) (string, error) {
	parts := reference.FindStringSubmatch(match)
	name, operator, fallback := parts[1], parts[2], parts[3]
	value, isSet := os.LookupEnv(name)
	switch {
	case match == literalOpening:
		return opening, nil
	case name == "":
		return "", fmt.Errorf("a variable is written ${NAME} or ${NAME:-default}; for the characters %s write %s", opening, literalOpening)
	case operator == ":-":
		return cmp.Or(value, fallback), nil
	case isSet:
		return value, nil
	case operator == "-":
		return fallback, nil
	}
	return "", fmt.Errorf("the environment variable %s is not set: set it, or give a default as in ${%[1]s:-VALUE}", name)
}

// Escape is the inverse of Expand.
func Escape(text string) string { return strings.ReplaceAll(text, opening, literalOpening) }
