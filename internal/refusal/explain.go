package refusal

import (
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/xfrm"
)

// Peer is what an explanation must know of the other end.
type Peer struct {
	IsAMF bool
	// Port is the NGAP port: the AMF's, or else the listen port.
	Port uint16
	// Local is the address that it is served from.
	Local netip.Addr
}

// Explain says what is wrong, and what to do about it.
func (r Refusal) Explain(host *hostnet.View, p Peer) (problem, fix string) {
	peer := r.Peer.Addr()
	isBlocked := host.Policies.Verdict(xfrm.Out, netip.AddrPortFrom(p.Local, 0), r.Peer) == xfrm.Block
	switch {
	case r.Errno == 0:
		return r.explainInbound(host, p)
	case r.Errno == unix.EREMOTE:
		return fmt.Sprintf("an IPsec policy covers SCTP to %v, and there is no security association: nothing is sent", peer),
			"bring the tunnel up; `ip xfrm policy` and `ip xfrm state` show both"
	case r.Errno == unix.EPERM && isBlocked:
		return fmt.Sprintf("an IPsec policy blocks SCTP to %v", peer), "see `ip xfrm policy`; one that lets it through must name no port"
	case r.Errno == unix.EPERM:
		opening := netfilter.Opening{Hook: netfilter.Output, IPv6: peer.Is6(), FromPort: !p.IsAMF, Port: p.Port}
		return fmt.Sprintf("the firewall's output chain refuses SCTP to %v", peer), "run `" + host.Ruleset.Command(opening) + "`"
	case r.Errno == unix.ENETUNREACH || r.Errno == unix.EHOSTUNREACH:
		return fmt.Sprintf("this host has no route to %v from %v", peer, p.Local),
			fmt.Sprintf("add one, so that `ip route get %v from %v` answers; a routing rule that names a port is not enough alone", peer, p.Local)
	}
	return fmt.Sprintf("this host refuses SCTP to %v: %v", peer, r.Errno), fmt.Sprintf("see `ip route get %v from %v`", peer, p.Local)
}

func (r Refusal) explainInbound(host *hostnet.View, p Peer) (problem, fix string) {
	peer := r.Peer.Addr()
	switch host.Policies.Verdict(xfrm.In, r.Local, r.Peer) {
	case xfrm.Block:
		return fmt.Sprintf("an IPsec policy blocks SCTP from %v", peer), "if that peer is wanted, see `ip xfrm policy`"
	case xfrm.Protect:
		if !host.Ruleset.IsClosed(InboundOpening(peer, p)) {
			return fmt.Sprintf("%v sends SCTP in the clear, and an IPsec policy admits only protected packets from it", peer),
				"bring its tunnel up, or correct the policy"
		}
	}
	fix = "if that peer is wanted, run `" + host.Ruleset.Command(InboundOpening(peer, p)) + "`; else see rp_filter and `ip xfrm policy`"
	if host.VRF(r.Local.Addr()) != 0 {
		fix += ", and set net.ipv4.raw_l3mdev_accept to 1"
	}
	return fmt.Sprintf("handshakes from %v reach this host, and its firewall or stack drops them", peer), fix
}

// InboundOpening is what a firewall must let in from a peer.
func InboundOpening(addr netip.Addr, p Peer) netfilter.Opening {
	return netfilter.Opening{Hook: netfilter.Input, IPv6: addr.Is6(), FromPort: p.IsAMF, Port: p.Port}
}
