package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"ngaplb/internal/yamldoc"
)

// Prefix is a network, or one address.
type Prefix struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Prefix) UnmarshalText(text []byte) error {
	plain := strings.NewReplacer("[", "", "]", "").Replace(string(text))
	prefix, err := netip.ParsePrefix(plain)
	if addr, addrErr := netip.ParseAddr(plain); addrErr == nil {
		prefix, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	if err != nil {
		return fmt.Errorf("%q is neither an address nor a prefix such as 10.0.0.0/8", text)
	}
	p.Prefix = prefix.Masked()
	return nil
}

// PortRange includes both its ends.
type PortRange struct{ First, Last uint16 }

// Len is the number of ports.
func (r PortRange) Len() int { return int(r.Last) - int(r.First) + 1 }

func (r PortRange) contains(port uint16) bool { return r.First <= port && port <= r.Last }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *PortRange) UnmarshalText(text []byte) error {
	_, err := fmt.Sscanf(strings.ReplaceAll(string(text), " ", "")+"\n", "%d-%d\n", &r.First, &r.Last)
	if err != nil || r.First == 0 || r.Len() < 1 {
		return fmt.Errorf("%q is not a range of ports such as 10000-32767", text)
	}
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r PortRange) MarshalText() ([]byte, error) {
	return fmt.Appendf(nil, "%d-%d", r.First, r.Last), nil
}

// Size is a number of octets.
type Size int

var sizeForm = regexp.MustCompile(`^([0-9]{1,10}(?:\.[0-9]+)?) *(?:([kmg])i?)?b?$`)

// UnmarshalText reads a number with an optional K, M or G, which count in powers of 1024.
func (s *Size) UnmarshalText(text []byte) error {
	if octets, ok := yamldoc.WholeNumber(string(text)); ok {
		*s = Size(octets)
		return nil
	}
	parts := sizeForm.FindStringSubmatch(strings.ToLower(string(text)))
	if parts == nil {
		return fmt.Errorf("%q is not a size such as 128KiB", text)
	}
	n, _ := strconv.ParseFloat(parts[1], 64)
	*s = Size(min(n*map[string]float64{"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}[parts[2]], 1<<50))
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (s Size) MarshalText() ([]byte, error) {
	switch {
	case s%(1<<20) == 0:
		return fmt.Appendf(nil, "%dMiB", s>>20), nil
	case s%(1<<10) == 0:
		return fmt.Appendf(nil, "%dKiB", s>>10), nil
	}
	return fmt.Append(nil, int(s)), nil
}

// The enumerated values.
type (
	XDPMode       string
	Advertisement string
	LogFormat     string
)

// Their choices.
const (
	XDPAuto          XDPMode       = "auto"
	XDPNative        XDPMode       = "native"
	XDPGeneric       XDPMode       = "generic"
	AdvertiseAll     Advertisement = "all"
	AdvertisePerPLMN Advertisement = "one_per_plmn"
	LogText          LogFormat     = "text"
	LogJSON          LogFormat     = "json"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *XDPMode) UnmarshalText(text []byte) error {
	return choose(m, text, XDPAuto, XDPNative, XDPGeneric)
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Advertisement) UnmarshalText(text []byte) error {
	return choose(a, text, AdvertiseAll, AdvertisePerPLMN)
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *LogFormat) UnmarshalText(text []byte) error { return choose(f, text, LogText, LogJSON) }

func choose[T ~string](into *T, text []byte, choices ...T) error {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
		if strings.EqualFold(strings.ReplaceAll(string(text), "-", "_"), names[i]) {
			*into = choice
			return nil
		}
	}
	return errors.New(strconv.Quote(string(text)) + " is not one of " + strings.Join(names, ", "))
}
