package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"ngaplb/ngap"
)

// Endpoint is an IP address or a DNS name, and a port. In Config.Listen the name is an interface's,
// and the address may be 0.0.0.0 or ::, until Config.Resolve has replaced those.
type Endpoint struct {
	Addr netip.Addr // not valid for a name
	Host string
	Port uint16
}

var (
	// The last label must not be a number, or a mistyped IPv4 address would pass for a name.
	hostName = regexp.MustCompile(`^([a-z0-9_]([a-z0-9_-]*[a-z0-9_])?\.)*[a-z0-9_-]*[a-z_][a-z0-9_-]*\.?$`)
	// A dot comes only before a VLAN ID, or a DNS name or a mistyped address would pass for an interface.
	deviceName = regexp.MustCompile(`^[A-Za-z0-9_-]*[A-Za-z][A-Za-z0-9_-]*(\.[0-9]+){0,2}$`)
)

const maxHostName, maxDeviceName = 253, 15

func isDeviceName(text string) bool {
	return len(text) <= maxDeviceName && deviceName.MatchString(text) && text != "localhost"
}

// UnmarshalText reads ADDRESS, ADDRESS:PORT, [IPV6] or [IPV6]:PORT.
func (e *Endpoint) UnmarshalText(text []byte) (err error) {
	*e, err = readPeer(string(text))
	e.Port = cmp.Or(e.Port, ngap.Port)
	return err
}

// splitEndpoint takes any IP address, and all else for a name. A port that is not given is zero.
func splitEndpoint(text string) (e Endpoint, err error) {
	host := strings.TrimSpace(text)
	if name, port, err := net.SplitHostPort(host); err == nil {
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil || n == 0 {
			return e, fmt.Errorf("the port in %q must be from 1 to 65535", text)
		}
		host, e.Port = name, uint16(n)
	}
	if addr, err := netip.ParseAddr(withoutBrackets(host)); err == nil {
		e.Addr = addr.Unmap()
	} else {
		e.Host = host
	}
	return e, nil
}

func withoutBrackets(text string) string {
	return strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
}

// readPeer reads the address or the DNS name of one host.
func readPeer(text string) (Endpoint, error) {
	e, err := splitEndpoint(text)
	e.Host = strings.ToLower(e.Host)
	isHostName := len(e.Host) <= maxHostName && hostName.MatchString(e.Host)
	switch {
	case err != nil:
		return Endpoint{}, err
	case isHostName || isRoutableUnicast(e.Addr):
		return e, nil
	case e.Addr.IsValid():
		return Endpoint{}, errNotRoutable(e.Addr)
	}
	return Endpoint{}, fmt.Errorf("%q is neither an IP address nor a DNS name", text)
}

// readOwn reads an address of this host, an interface's name or a wildcard.
func readOwn(text string) (Endpoint, error) {
	e, err := splitEndpoint(text)
	switch {
	case err != nil:
		return Endpoint{}, err
	case isDeviceName(e.Host) || isRoutableUnicast(e.Addr) || e.Addr.IsUnspecified():
		return e, nil
	case e.Addr.IsValid():
		return Endpoint{}, errNotRoutable(e.Addr)
	}
	return Endpoint{}, fmt.Errorf("%q is neither an IP address nor the name of an interface", text)
}

func errNotRoutable(addr netip.Addr) error {
	return fmt.Errorf("%s is not a routable address of one host: give such an address", addr)
}

// isRoutableUnicast leaves out zones, and IPv6's link-local addresses, which mean nothing without one.
func isRoutableUnicast(addr netip.Addr) bool {
	isLinkLocalV4 := addr.Is4() && addr.IsLinkLocalUnicast()
	isOfOneHost := addr.IsGlobalUnicast() || addr.IsLoopback() || isLinkLocalV4
	return isOfOneHost && addr.Zone() == ""
}

// isUnread tells one that holds the place of a faulty text.
func (e Endpoint) isUnread() bool { return e.Host == "" && !e.Addr.IsValid() }

// standsForOwn tells an item of listen that is an interface or a wildcard.
func (e Endpoint) standsForOwn() bool { return e.Host != "" || e.Addr.IsUnspecified() }

// MarshalText implements encoding.TextMarshaler.
func (e Endpoint) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

func (e Endpoint) String() string {
	if e.Host != "" {
		return net.JoinHostPort(e.Host, fmt.Sprint(e.Port))
	}
	return netip.AddrPortFrom(e.Addr, e.Port).String()
}

// Addrs are the IP addresses among some endpoints.
func Addrs(endpoints []Endpoint) (addrs []netip.Addr) {
	for _, e := range endpoints {
		if e.Host == "" {
			addrs = append(addrs, e.Addr)
		}
	}
	return addrs
}

// Source is an address of this host to reach the AMFs from.
type Source struct {
	netip.Addr
	// Device is an interface that stands for its addresses, until Config.Resolve has replaced it.
	Device string
}

func (s Source) isDevice() bool { return s.Device != "" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Source) UnmarshalText(text []byte) error {
	if _, _, err := net.SplitHostPort(string(text)); err == nil {
		return fmt.Errorf("%q has a port: give the address alone, and the ports as back_ports", text)
	}
	e, err := readOwn(string(text))
	if err != nil || e.Addr.IsUnspecified() {
		return fmt.Errorf("%q is not an IP address that this host could send from, or the name of an interface", text)
	}
	*s = Source{e.Addr, e.Host}
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (s Source) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func (s Source) String() string { return cmp.Or(s.Device, s.Addr.String()) }
