package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/pair"
)

// This host's end of a pair.

// isStandby goes by the listen address, as the daemon does.
func (e *examination) isStandby() bool {
	return e.Pair != nil && !slices.ContainsFunc(e.ListenAddrs(), e.router.Has)
}

// areDaemonsPaired is by the word of the one that runs here.
func (e *examination) areDaemonsPaired() bool {
	return e.pairStatus != nil && e.pairStatus.State != api.Alone
}

func (e *examination) checkPair(amfs []target) {
	if e.Pair == nil {
		return
	}
	e.checkRole()
	e.checkAddress("pair.local", e.Pair.Local.Addr, "; the two hosts have `local` and `peer` the other way round")
	key, hasKey := e.checkKey("pair.key_file", e.Pair.KeyFile)
	if !e.router.Has(e.Pair.Local.Addr) {
		return
	}
	route := e.linkRoute()
	if !route.Source.IsValid() {
		e.note("pair link", Failed, fmt.Sprintf("no route from %v to %v", e.Pair.Local, e.Pair.Peer), "set the link's device up, add a route, or correct `pair.peer`")
		return
	}
	e.checkLink(route, amfs)
	e.checkLinkFirewall()
	if hasKey {
		e.checkPeer(pair.Key(key), route.MTU)
	}
}

func (e *examination) checkRole() {
	p := e.pairStatus
	switch {
	case p == nil && e.running:
		e.note("pair", Warning, "the daemon that runs here was started without `pair`", "restart it")
	case p == nil:
	case p.Role == api.RoleStandby && p.PeerRole == api.RoleStandby:
		e.note("pair", Failed, "neither host has the listen address, so no gNB is served", "start or mend whatever moves the address, such as keepalived; or correct `listen`")
	case p.State == api.InSync: // of any other state the daemon warns
		e.note("pair", OK, fmt.Sprintf("%s, %s", p.Role, p.State), "")
	}
}

// checkMovingAddress is for one that only the active host of a pair has.
func (e *examination) checkMovingAddress(key string, addr netip.Addr, unless string) {
	switch {
	case !e.isStandby():
		e.checkAddress(key, addr, unless)
	case e.router.Has(addr):
		e.note(key, Warning, fmt.Sprintf("this host has %v but no listen address, so it may draw the active host's packets", addr), "move it together with the listen address")
	default:
		e.note(key, Note, fmt.Sprintf("%v is not on this host, as it should be on the standby", addr), "")
	}
}

func (e *examination) noteAMFsUntried() {
	e.note("AMFs", Note, "not tried, since only the host that serves may send from `source`: run doctor there", "")
}

// linkRoute is the daemon's way to the other host.
func (e *examination) linkRoute() hostnet.Route {
	route := e.router.Route(e.Pair.LocalEnd(), e.Pair.PeerEnd())
	if e.isLinkUnderIPsec() {
		route.Detour = "an IPsec policy covers it"
	}
	return route
}

func (e *examination) isLinkUnderIPsec() bool {
	return e.router.Policies.CoverUDP(e.Pair.LocalEnd(), e.Pair.PeerEnd())
}

func (e *examination) checkLink(route hostnet.Route, amfs []target) {
	device := e.router.Name(route.Device)
	way := fmt.Sprintf("to %v by %s, MTU %d", e.Pair.Peer, device, route.MTU)
	if route.Detour == "" {
		e.note("pair link", OK, way, "")
	} else {
		e.note("pair link", Note, fmt.Sprintf("%s, through the host's stack, which is slower: %s", way, route.Detour), "")
	}
	if slices.Contains(e.n2Devices(amfs), route.Device) && !e.isLinkUnderIPsec() {
		e.note("pair link", Warning, fmt.Sprintf("it shares %s with N2, and carries the UEs' security keys in the clear", device),
			"give it a cable or a VLAN of its own, or protect it with IPsec")
	}
}

// n2Devices have the listen and source addresses, will get them, or lead to the AMFs.
func (e *examination) n2Devices(amfs []target) (devices []int) {
	survey, _ := host.LookAt(e.router.Devices, append(e.ListenAddrs(), e.SourceAddrs()...), nil, nil, nil) // only a named device can fail
	for _, i := range survey.Interfaces {
		devices = append(devices, i.Index)
	}
	for _, amf := range amfs {
		devices = append(devices, e.routeTo(amf.AddrPort).Device)
	}
	return devices
}

func (e *examination) linkOpening(hook netfilter.Hook) netfilter.Opening {
	return netfilter.Opening{Hook: hook, IPv6: e.Pair.Peer.Is6(), Port: e.Pair.Port}
}

// commandToOpenLink turns the ruleset's command, which is for SCTP, into that for UDP.
func (e *examination) commandToOpenLink(hook netfilter.Hook) string {
	return strings.NewReplacer(" sctp dport ", " udp dport ", " -p sctp ", " -p udp ").Replace(e.router.Ruleset.Command(e.linkOpening(hook)))
}

// checkLinkFirewall can only suspect.
func (e *examination) checkLinkFirewall() {
	if e.router.Ruleset.IsClosed(e.linkOpening(netfilter.Input)) && !e.areDaemonsPaired() {
		e.note("pair link", Note, "the firewall's input chain drops what no rule accepts",
			"unless a rule admits the other host, run `"+e.commandToOpenLink(netfilter.Input)+"`")
	}
}
