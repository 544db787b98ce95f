package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// Pair is this host and the other one that keeps its state.
type Pair struct {
	Local   Address       `yaml:"local"`
	Peer    Address       `yaml:"peer"`
	Port    uint16        `yaml:"port" range:"1-65535"`
	KeyFile string        `yaml:"key_file"`
	Timeout time.Duration `yaml:"timeout" range:"10ms-10s"`
}

const (
	defaultPairPort    = 38413
	defaultPairTimeout = 100 * time.Millisecond
)

// LocalEnd is this host's end of the link.
func (p *Pair) LocalEnd() netip.AddrPort { return netip.AddrPortFrom(p.Local.Addr, p.Port) }

// PeerEnd is the other host's.
func (p *Pair) PeerEnd() netip.AddrPort { return netip.AddrPortFrom(p.Peer.Addr, p.Port) }

// Address is an IP address without a port.
type Address struct{ netip.Addr }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	var plain Source
	if err := plain.UnmarshalText(text); err != nil || plain.isDevice() {
		return fmt.Errorf("%q must be the IP address of one host, without a port or a prefix length", text)
	}
	a.Addr = plain.Addr
	return nil
}

func (p *parser) completePair(c *Config) {
	pair := c.Pair
	if pair == nil {
		return
	}
	pair.Port = cmp.Or(pair.Port, defaultPairPort)
	pair.Timeout = cmp.Or(pair.Timeout, defaultPairTimeout)
	moving := append(c.ListenAddrs(), c.SourceAddrs()...)
	p.checkLinkEnd(".pair.local", pair.Local, "this host's", moving)
	p.checkLinkEnd(".pair.peer", pair.Peer, "the other host's", moving)
	switch {
	case !pair.Local.IsValid() || !pair.Peer.IsValid():
	case pair.Local == pair.Peer:
		p.fail(".pair.peer", "is the same as pair.local: give the other host's address")
	case pair.Local.Is4() != pair.Peer.Is4():
		p.fail(".pair.peer", "must be of the same IP version as pair.local")
	}
	if pair.KeyFile == "" {
		p.fail(".pair.key_file", "missing: "+keyAdvice)
	}
	const mustMove = "a pair's addresses move, so the standby cannot find them by an interface or a wildcard: give the address itself"
	if slices.ContainsFunc(c.Listen, Endpoint.standsForOwn) {
		p.fail(listenKey, mustMove)
	}
	if slices.ContainsFunc(c.Source, Source.isDevice) {
		p.fail(".source", mustMove)
	}
	if len(c.Source) == 0 {
		p.fail(".source", "missing: a pair needs an address toward the AMFs that moves with the listen address, which may be that address itself")
	}
}

func (p *parser) checkLinkEnd(key string, end Address, whose string, moving []netip.Addr) {
	if !end.IsValid() {
		p.fail(key, "missing: give "+whose+" address on the link between the two")
	} else if slices.Contains(moving, end.Addr) {
		p.fail(key, fmt.Sprintf("%v is in listen or source, which move: give an address that stays", end))
	}
}
