package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"ngaplb/ngap"
)

// Instances are the ngaplb that serve the same AMFs, and whose gNBs hand UEs to each other by Xn.
type Instances struct {
	Members []Member      `yaml:"members"`
	KeyFile string        `yaml:"key_file"`
	Port    uint16        `yaml:"port" range:"1-65535"`
	Timeout time.Duration `yaml:"timeout" range:"100ms-10s"`
}

// Member is one of them. This instance is one too, so that all can have the same list.
type Member struct {
	Instance *Instance `yaml:"instance" range:"0-63"`
	Address  Address   `yaml:"address"`
}

const (
	defaultInstancesPort    = 38414
	defaultInstancesTimeout = time.Second
)

// EndOf is where a member takes datagrams. It fails for an instance that is not listed.
func (s *Instances) EndOf(n Instance) (netip.AddrPort, bool) {
	for _, m := range s.Members {
		if m.Instance != nil && *m.Instance == n {
			return netip.AddrPortFrom(m.Address.Addr, s.Port), true
		}
	}
	return netip.AddrPort{}, false
}

// InstanceOf is the inverse of Config.FrontIDs. It fails for an ID that no numbered instance gives.
func InstanceOf(id ngap.AMFUEID) (Instance, bool) {
	first, size := (&Config{Instance: new(Instance)}).FrontIDs()
	n := (id - ngap.AMFUEID(first)) / ngap.AMFUEID(size) // one below the first wraps
	return Instance(n), n < MaxInstances
}

// MaxInstances is how many numbers there are for instances.
const MaxInstances = 64

func (p *parser) completeInstances(c *Config) {
	s := c.Instances
	if s == nil {
		return
	}
	s.Port = cmp.Or(s.Port, defaultInstancesPort)
	s.Timeout = cmp.Or(s.Timeout, defaultInstancesTimeout)
	if s.KeyFile == "" {
		p.fail(".instances.key_file", "missing: "+keyAdvice)
	}
	if len(s.Members) == 0 {
		p.fail(".instances.members", "missing: list every instance, this one too, as in `- {instance: 1, address: 10.0.2.1}`")
	}
	for i, m := range s.Members {
		key := fmt.Sprintf(".instances.members[%d]", i)
		p.checkMemberNumber(key+".instance", m, s.Members[:i])
		p.checkMemberAddress(key+".address", m, s.Members[:i])
	}
	p.checkOwnMember(c)
}

func (p *parser) checkMemberNumber(key string, m Member, earlier []Member) {
	hasSameNumber := func(other Member) bool { return other.Instance != nil && *other.Instance == *m.Instance }
	switch {
	case m.Instance == nil:
		p.fail(key, "missing: give the number that this member has as its `instance`")
	case slices.ContainsFunc(earlier, hasSameNumber):
		p.fail(key, fmt.Sprintf("duplicate: instance %d is listed already; a pair is one member, at an address that moves", *m.Instance))
	}
}

func (p *parser) checkMemberAddress(key string, m Member, earlier []Member) {
	hasSameAddress := func(other Member) bool { return other.Address == m.Address }
	hasOtherVersion := func(other Member) bool { return other.Address.IsValid() && other.Address.Is4() != m.Address.Is4() }
	switch {
	case !m.Address.IsValid():
		p.fail(key, "missing: give the address at which the other instances reach this member")
	case slices.ContainsFunc(earlier, hasSameAddress):
		p.fail(key, fmt.Sprintf("duplicate: %v is another member's address", m.Address))
	case slices.ContainsFunc(earlier, hasOtherVersion):
		p.fail(key, "must be of the same IP version as the other members' addresses")
	}
}

func (p *parser) checkOwnMember(c *Config) {
	if c.Instance == nil {
		p.fail(".instance", "missing: with `instances`, say which of the members this one is")
		return
	}
	own, isListed := c.Instances.EndOf(*c.Instance)
	if !isListed {
		p.fail(".instances.members", fmt.Sprintf("lacks this instance, %d: add it, with the address at which the others reach it", *c.Instance))
		return
	}
	if c.Pair == nil || !own.IsValid() {
		return
	}
	if own.Addr() == c.Pair.Local.Addr || own.Addr() == c.Pair.Peer.Addr {
		p.fail(".instances.members", fmt.Sprintf("%v stays with one host of the pair: give this instance an address that moves, such as its source", own.Addr()))
	}
}
