package yamldoc

import (
	"regexp"
	"strings"
)

// People type some values without the quotes that YAML wants for them. Their punctuation is masked
// while the library parses, which is right within quotes and comments too.

const (
	punctuation = "[]{}:,?#"
	// firstMask begins the noncharacters, which Unicode keeps for a program's own use.
	firstMask = '\ufdd0'

	anyVariable = `\$\{[^{}\n]*\}`
	ipv6        = `[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*`
	portSuffix  = `:(?:[0-9]+|` + anyVariable + `)`
	valueStart  = `(?m)(^|[\s,\[])`
)

// unquotedValues each match what comes before a value, and then the part of it to mask.
var unquotedValues = []*regexp.Regexp{
	regexp.MustCompile(valueStart + `(\[` + ipv6 + `\](?:` + portSuffix + `)?)`),   // [fd00::1]:38412
	regexp.MustCompile(valueStart + `(\[` + anyVariable + `\]` + portSuffix + `)`), // [${POD_IP}]:38412
	regexp.MustCompile(valueStart + `(::)`),
	regexp.MustCompile(`()(` + anyVariable + `)`),
}

func mask(text string) string {
	for _, form := range unquotedValues {
		text = form.ReplaceAllStringFunc(text, func(match string) string {
			parts := form.FindStringSubmatch(match)
			return parts[1] + strings.Map(maskRune, parts[2])
		})
	}
	return text
}

func maskRune(r rune) rune {
	if i := strings.IndexRune(punctuation, r); i >= 0 {
		return firstMask + rune(i)
	}
	return r
}

func unmaskRune(r rune) rune {
	if i := int(r - firstMask); i >= 0 && i < len(punctuation) {
		return rune(punctuation[i])
	}
	return r
}
