package netfilter

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/google/nftables"
)

// Hook is where a chain filters.
type Hook uint8

// The hooks.
const (
	Input Hook = iota
	Output
	hooks
)

func (h Hook) String() string { return [hooks]string{"input", "output"}[h] }

// Ruleset is what the host's own rules mean for ngaplb.
type Ruleset struct {
	// Exists says that the host has any chain that IP packets pass.
	Exists bool
	// Translates says that the host has NAT.
	Translates bool
	// Marks says that a rule may change a packet's mark in time for routing.
	Marks bool
	// Edition differs after a change.
	Edition Edition
	// filters are the chains at each hook that could drop a packet, the likeliest first.
	filters [hooks][]*nftables.Chain
}

// ReadRuleset asks the kernel once. One without nftables has no such rules.
func ReadRuleset() Ruleset {
	c, err := dial()
	if err != nil {
		return Ruleset{}
	}
	defer c.close()
	return c.ruleset()
}

func (c conn) ruleset() Ruleset {
	legacy := legacyTables()
	r := Ruleset{Exists: len(legacy) > 0, Translates: slices.Contains(legacy, "nat"), Marks: slices.Contains(legacy, "mangle")}
	chains, _ := c.ListChains()
	for _, chain := range chains {
		if chain.Hooknum != nil && isIP(chain.Table.Family) && !strings.HasPrefix(chain.Table.Name, tablePrefix) {
			r.add(chain, len(c.comments(chain)) > 0)
		}
	}
	return r
}

func (r *Ruleset) add(chain *nftables.Chain, hasRules bool) {
	r.Exists = true
	hook, filters := map[nftables.ChainHook]Hook{*nftables.ChainHookInput: Input, *nftables.ChainHookOutput: Output}[*chain.Hooknum]
	switch {
	case chain.Type == nftables.ChainTypeNAT:
		r.Translates = true
	case chain.Type == nftables.ChainTypeRoute:
		r.Marks = r.Marks || hasRules
	case filters && isClosed(chain):
		r.filters[hook] = slices.Insert(r.filters[hook], 0, chain)
	case filters && hasRules:
		r.filters[hook] = append(r.filters[hook], chain)
	}
}

func isIP(family nftables.TableFamily) bool {
	return family == nftables.TableFamilyINet || family == nftables.TableFamilyIPv4 || family == nftables.TableFamilyIPv6
}

func isClosed(chain *nftables.Chain) bool {
	return chain.Policy != nil && *chain.Policy == nftables.ChainPolicyDrop
}

// legacyTables names those of iptables-legacy, whose rules cannot be read from here.
func legacyTables() (names []string) {
	for _, path := range []string{"/proc/self/net/ip_tables_names", "/proc/self/net/ip6_tables_names"} {
		text, _ := os.ReadFile(path) // it is missing while its module is not loaded
		names = append(names, strings.Fields(string(text))...)
	}
	return names
}

// Opening is SCTP that a firewall must let through: that to a port, or that from it.
type Opening struct {
	Hook     Hook
	IPv6     bool
	FromPort bool
	Port     uint16
}

func (o Opening) passes(chain *nftables.Chain) bool {
	return chain.Table.Family == nftables.TableFamilyINet || o.IPv6 == (chain.Table.Family == nftables.TableFamilyIPv6)
}

// IsClosed tells whether a chain on the opening's way drops all that no rule accepts.
func (r Ruleset) IsClosed(o Opening) bool {
	return slices.ContainsFunc(r.filters[o.Hook], func(c *nftables.Chain) bool { return o.passes(c) && isClosed(c) })
}

// Command gives the command that makes an opening, in the chain that is likeliest to be in its way.
func (r Ruleset) Command(o Opening) string {
	port := "dport"
	if o.FromPort {
		port = "sport"
	}
	at := slices.IndexFunc(r.filters[o.Hook], o.passes)
	if at >= 0 && !isOfIptables(r.filters[o.Hook][at]) {
		chain := r.filters[o.Hook][at]
		family := map[nftables.TableFamily]string{nftables.TableFamilyINet: "inet", nftables.TableFamilyIPv4: "ip", nftables.TableFamilyIPv6: "ip6"}[chain.Table.Family]
		return fmt.Sprintf("nft insert rule %s %s %s sctp %s %d accept", family, chain.Table.Name, chain.Name, port, o.Port)
	}
	program := "iptables"
	if o.IPv6 {
		program = "ip6tables"
	}
	return fmt.Sprintf("%s -I %s -p sctp --%s %d -j ACCEPT", program, strings.ToUpper(o.Hook.String()), port, o.Port)
}

func isOfIptables(chain *nftables.Chain) bool {
	return chain.Table.Family != nftables.TableFamilyINet && (chain.Name == "INPUT" || chain.Name == "OUTPUT")
}
