package rule

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"ngaplb/ngap"
)

// span is a range of numbers that includes both its ends.
type span struct{ first, last uint32 }

const number = `(0x[0-9a-f]+|[0-9]+)`

var spanForm = regexp.MustCompile(`(?i)^` + number + `(?: *- *` + number + `)?$`)

func parseSpan(text string, most uint32) (span, error) {
	ends := spanForm.FindStringSubmatch(text)
	if ends == nil {
		return span{}, fmt.Errorf("%q is neither a number nor a range such as 1-20; hexadecimal needs 0x", text)
	}
	if ends[2] == "" {
		ends[2] = ends[1]
	}
	first, errFirst := parseNumber(ends[1], most)
	last, errLast := parseNumber(ends[2], most)
	switch {
	case errFirst != nil:
		return span{}, errFirst
	case errLast != nil:
		return span{}, errLast
	case last < first:
		return span{}, fmt.Errorf("the range %q ends before it begins", text)
	}
	return span{first, last}, nil
}

// parseNumber refuses 000010, which is sixteen to free5GC and ten to others.
func parseNumber(text string, most uint32) (uint32, error) {
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	base := 10
	if isHex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	switch {
	case err != nil || n > uint64(most):
		return 0, fmt.Errorf("%s is not from 0 to %d", text, most)
	case !isHex && digits[0] == '0' && n > 9:
		return 0, fmt.Errorf("%s may be decimal or hexadecimal: write %d or 0x%[1]s", text, n)
	}
	return uint32(n), nil
}

func (s span) has(n uint32) bool { return n >= s.first && n <= s.last }

func (s span) String() string {
	if s.first == s.last {
		return fmt.Sprint(s.first)
	}
	return fmt.Sprint(s.first, "-", s.last)
}

// fromJSON takes a number for its text.
func fromJSON(data []byte, into encoding.TextUnmarshaler) error {
	var text string
	if err := json.Unmarshal(data, &text); err != nil {
		text = string(data)
	}
	return into.UnmarshalText([]byte(text))
}

// TACs is a Tracking Area Code, or a range of them.
type TACs struct{ span }

// UnmarshalText reads 7, 0x1a or 100-199.
func (t *TACs) UnmarshalText(text []byte) (err error) {
	t.span, err = parseSpan(string(text), uint32(ngap.NoTAC-1))
	return err
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *TACs) UnmarshalJSON(data []byte) error { return fromJSON(data, t) }

// MarshalText implements encoding.TextMarshaler.
func (t TACs) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// Slice is an S-NSSAI. One without an SD does not stand for those with one.
type Slice ngap.Slice

// An SD is hexadecimal. One of two to five digits must say so, since some take it for decimal.
var sliceForm = regexp.MustCompile(`(?i)^([0-9]{1,3})(?: *[-:/] *(?:0x([0-9a-f]{1,6})|([0-9a-f]{6}|[0-9])))?$`)

// UnmarshalText reads 1 or 1-010203.
func (s *Slice) UnmarshalText(text []byte) error {
	parts := sliceForm.FindStringSubmatch(string(text))
	if parts == nil {
		return fmt.Errorf("%q is not a slice: write its SST, as in 1, or that and six hexadecimal digits of SD, as in 1-010203", text)
	}
	sst, err := strconv.ParseUint(parts[1], 10, 8)
	if err != nil {
		return fmt.Errorf("the SST in %q must be from 0 to 255", text)
	}
	*s = Slice{SST: uint8(sst), SD: ngap.NoSD}
	if digits := parts[2] + parts[3]; digits != "" {
		sd, _ := strconv.ParseUint(digits, 16, 24) // the form has checked it
		s.SD = uint32(sd)
	}
	return nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *Slice) UnmarshalJSON(data []byte) error { return fromJSON(data, s) }

// MarshalText implements encoding.TextMarshaler.
func (s Slice) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func (s Slice) String() string { return ngap.Slice(s).String() }

// GNBs picks RAN nodes in one of three ways.
type GNBs struct {
	ids    span         // by gNB ID
	prefix netip.Prefix // by address
	name   string       // by Global RAN Node ID or RAN Node Name
}

var addressForm = regexp.MustCompile(`^[0-9]+(\.[0-9]+){2,}(/.*)?$|^[0-9A-Fa-f:]*::[0-9A-Fa-f:.]*(/.*)?$`)

// UnmarshalText reads a gNB ID or a range of them, an address or a prefix, or else a name.
func (g *GNBs) UnmarshalText(octets []byte) (err error) {
	text := string(octets)
	prefix, isPrefix := parsePrefix(text)
	*g = GNBs{}
	switch {
	case text == "":
		err = errors.New("must be a gNB's ID, name or address")
	case spanForm.MatchString(text):
		g.ids, err = parseSpan(text, math.MaxUint32)
	case isPrefix:
		g.prefix = prefix
	case addressForm.MatchString(text):
		err = fmt.Errorf("%q is neither an address nor a prefix such as 10.0.0.0/8", text)
	default:
		g.name = text
	}
	return err
}

func parsePrefix(text string) (netip.Prefix, bool) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()), true
	}
	prefix, err := netip.ParsePrefix(text)
	return prefix.Masked(), err == nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (g *GNBs) UnmarshalJSON(data []byte) error { return fromJSON(data, g) }

// MarshalText implements encoding.TextMarshaler.
func (g GNBs) MarshalText() ([]byte, error) { return []byte(g.String()), nil }

func (g GNBs) String() string {
	switch {
	case g.name != "":
		return g.name
	case g.prefix.IsValid():
		return g.prefix.String()
	}
	return g.ids.String()
}

func (g GNBs) has(n Node) bool {
	switch {
	case g.name != "":
		return g.name == n.Name || g.name == string(n.ID)
	case g.prefix.IsValid():
		return g.prefix.Contains(n.addr)
	}
	return n.hasNumber && g.ids.has(n.number)
}
