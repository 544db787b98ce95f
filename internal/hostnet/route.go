package hostnet

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"ngaplb/internal/xfrm"
)

// Route is the way from one of the host's addresses to a peer.
type Route struct {
	Hop
	// Source is not valid if there is no route.
	Source netip.Addr
	MTU    int
	// Detour says why only the host's stack can send by it, or is empty.
	Detour string
}

// Router finds routes in one view, and remembers them.
type Router struct {
	*View
	asker Asker
	known map[[2]netip.Addr]Route
}

// maxKnown bounds what strangers can make a router remember.
const maxKnown = 1 << 17

// NewRouter makes one that knows nothing yet.
func NewRouter(view *View, asker Asker) *Router {
	return &Router{view, asker, make(map[[2]netip.Addr]Route)}
}

// espOverhead is the most that ESP adds in tunnel mode, over IPv6 and UDP, with the usual ciphers.
// Where it is more, the host fragments.
const espOverhead = 128

// Route finds the way of a flow. Without a local address the host chooses one, and a port of zero
// stands for any.
func (r *Router) Route(local, peer netip.AddrPort) Route {
	if !local.Addr().IsValid() {
		source := r.cachedRoute(netip.Addr{}, peer.Addr()).Source
		if !source.IsValid() {
			return Route{}
		}
		local = netip.AddrPortFrom(source, local.Port())
	}
	route := r.cachedRoute(local.Addr(), peer.Addr())
	out, in := r.Policies.Verdict(xfrm.Out, local, peer), r.Policies.Verdict(xfrm.In, local, peer)
	if out == xfrm.Protect {
		route.MTU = min(route.MTU, 1500) - espOverhead
	}
	if verdict := max(out, in); verdict == xfrm.Block {
		route.Detour = "an IPsec policy blocks it"
	} else if verdict == xfrm.Protect {
		route.Detour = "an IPsec policy covers it"
	}
	return route
}

func (r *Router) cachedRoute(local, peer netip.Addr) Route {
	key := [2]netip.Addr{local, peer}
	route, ok := r.known[key]
	if !ok {
		if len(r.known) >= maxKnown {
			clear(r.known)
		}
		route = r.find(question{local: local, peer: peer, vrf: r.VRF(local)})
		r.known[key] = route
	}
	return route
}

func (r *Router) find(q question) Route {
	found := r.asker.ask(q)
	route := Route{Hop: found.Hop, Source: found.source, MTU: found.mtu}
	link := r.Links[found.Device]
	if link != nil {
		route.MTU = min(cmp.Or(found.mtu, link.Attrs().MTU), link.Attrs().MTU)
	}

	if rule := r.unaskableRule(q, found); rule != nil {
		// Only the stack knows where such a packet goes, if anywhere.
		route.MTU = cmp.Or(route.MTU, 1500)
		route.Source = q.local
		if !q.local.IsValid() {
			route.Source = cmp.Or(sourceForSCTP(q.peer), found.source)
		}
		route.Detour = fmt.Sprintf("routing rule %d goes by protocol, port or mark", rule.Priority)
	} else if found.local {
		route.Detour = "the peer is on this host"
	} else if found.encapsulated {
		route.Detour = "its route encapsulates"
	} else if link != nil {
		route.Detour = Unfit(link)
	}
	return route
}

// unaskableRule finds a routing rule that may send SCTP elsewhere than the kernel has answered.
func (r *Router) unaskableRule(q question, found answer) *netlink.Rule {
	for i, rule := range r.rules {
		if !mayConcern(rule, q) {
			continue
		}
		if goesByTransport(rule) {
			return &r.rules[i]
		}
		if r.Ruleset.Marks && rule.Mark != 0 {
			marked := q
			marked.mark = rule.Mark
			if r.asker.ask(marked) != found {
				return &r.rules[i]
			}
		}
	}
	return nil
}

func mayConcern(rule netlink.Rule, q question) bool {
	holds := func(prefix *net.IPNet, addr netip.Addr) bool {
		return prefix == nil || !addr.IsValid() || prefix.Contains(addr.AsSlice())
	}
	isForOwnPackets := rule.IifName == "" || rule.IifName == "lo"
	matches := isForOwnPackets && holds(rule.Src, q.local) && holds(rule.Dst, q.peer)
	return (rule.Family == unix.AF_INET) == q.peer.Is4() && (matches || rule.Invert)
}

// goesByTransport tells whether a rule can tell SCTP from what a question stands for, which is UDP
// without ports.
func goesByTransport(rule netlink.Rule) bool {
	hasPorts := rule.Sport != nil || rule.Dport != nil
	switch rule.IPProto {
	case unix.IPPROTO_SCTP:
		return true
	case unix.IPPROTO_UDP:
		return !hasPorts
	}
	return rule.IPProto == 0 && hasPorts
}

// MayGoByPort tells whether a policy or a rule may treat SCTP by its ports.
func (v *View) MayGoByPort() bool {
	return v.Policies.Asks(xfrm.Out) || slices.ContainsFunc(v.rules, goesByTransport)
}

// Sources are what the source address toward an AMF is chosen from.
type Sources struct{ Configured, Listen []netip.Addr }

// SourceFor chooses the source address toward an AMF. It is not valid if there is no route.
func (r *Router) SourceFor(amf netip.Addr, s Sources) netip.Addr {
	configured := slices.DeleteFunc(slices.Clone(s.Configured), func(a netip.Addr) bool { return a.Is4() != amf.Is4() })
	if len(configured) > 0 {
		return r.bestSource(configured, amf)
	}
	source := r.cachedRoute(netip.Addr{}, amf).Source
	for _, listen := range s.Listen {
		if vrf := r.VRF(listen); vrf != 0 && !source.IsValid() {
			source = r.asker.ask(question{peer: amf, vrf: vrf}).source
		}
	}
	return source
}

// bestSource prefers an address of the device that its route leaves by.
func (r *Router) bestSource(sources []netip.Addr, peer netip.Addr) (best netip.Addr) {
	for _, source := range sources {
		route := r.cachedRoute(source, peer)
		if !r.Has(source) || !route.Source.IsValid() {
			continue
		}
		if route.Device == r.Holders[source] {
			return source
		}
		best = cmp.Or(best, source)
	}
	return best
}
