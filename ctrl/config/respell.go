package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"ngaplb/internal/rule"
	"ngaplb/internal/yamldoc"
)

// Rules and port ranges have forms of their own, in which numbers are plain. YAML's other spellings
// are turned into those, unless the text could mean something else.

var (
	// Cores write IDs in bare hexadecimal, and with leading zeros: 1e3, 0b01, 000010.
	mayBeHexadecimal = regexp.MustCompile(`^(?i:[0-9a-f]+$|\+?0[0-9_])`)
	plainSpan        = regexp.MustCompile(`^(?i:(0x[0-9a-f]+|[0-9]+)( *- *(0x[0-9a-f]+|[0-9]+))?)$`)
)

func (p *parser) respell(n *yaml.Node, t reflect.Type, key string) string {
	switch t {
	case reflect.TypeFor[rule.TACs](), reflect.TypeFor[PortRange]():
		return respellSpan(n.Value)
	case reflect.TypeFor[rule.Slice]():
		return respellID(n.Value)
	case reflect.TypeFor[rule.GNBs]():
		return p.respellGNBs(n, key)
	}
	return n.Value
}

func respellID(text string) string {
	if n, ok := yamldoc.WholeNumber(text); ok && n >= 0 && !mayBeHexadecimal.MatchString(text) {
		return fmt.Sprint(n)
	}
	return text
}

// respellSpan is for a number, or two with a dash between.
func respellSpan(text string) string {
	first, last, isRange := strings.Cut(text, "-")
	if span := respellID(strings.TrimSpace(first)) + "-" + respellID(strings.TrimSpace(last)); isRange && plainSpan.MatchString(span) {
		return span
	}
	return respellID(text)
}

// respellGNBs has to tell numbers from names. Quotes make a name, but not of Helm's 1e+06.
func (p *parser) respellGNBs(n *yaml.Node, key string) string {
	text, span := n.Value, respellSpan(n.Value)
	number, isNumber := yamldoc.WholeNumber(text)
	if addr, err := netip.ParseAddr(withoutBrackets(text)); err == nil {
		return addr.String()
	}
	switch {
	case plainSpan.MatchString(text):
	case strings.Contains(text, "e+"):
		return span
	case yamldoc.IsQuoted(n):
	case span != text:
		p.warn(key, fmt.Sprintf("%s is read as the gNB ID %s", text, span), fmt.Sprintf("write %s, or put a name in quotes", span))
		return span
	case isNumber:
		p.warn(key, text+" is read as the name of a gNB", fmt.Sprintf("put a name in quotes; write an ID as %d, or in hexadecimal after 0x", number))
	}
	return text
}
