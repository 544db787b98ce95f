package sctp_test

import (
	"net/netip"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/simnet"
	"ngaplb/sctp"
	"ngaplb/sctp/chunk"
)

// screened is a host whose packets XDP sees on the wire, and then its stack.
type screened struct {
	*host
	offered bpf.Way
	// translates hides its packets from XDP, and refuses has the stack drop them.
	translates, refuses bool
	heartbeatAcks       int
}

type router struct {
	*simnet.Wire
	host *screened
}

func (r router) RouteFrom(_, peer netip.AddrPort) (sctp.Route, bool) {
	route, ok := r.Route(peer.Addr())
	route.Way = r.host.offered
	return route, ok
}

func screenedPair(t *testing.T, translates bool) (*screened, *host) {
	net := simnet.New(1)
	s, server := &screened{host: newHost(t, net, addr("10.0.0.1")), offered: bpf.WayUnproven, translates: translates}, newHost(t, net, addr("10.0.0.2"))
	s.Endpoint = sctp.New(s.mem, net.Clock, router{s.wire, s}, s.host, s.config)
	net.Hosts[addr("10.0.0.1")] = func(p simnet.Packet) {
		isHeartbeatAck := chunk.Type(p.Data[chunk.CommonHeader]) == chunk.HeartbeatAck
		if isHeartbeatAck {
			s.heartbeatAcks++
		}
		if !s.translates {
			s.Witness(p.Src, p.Dst, chunk.ReadHeader(p.Data))
		}
		if passesStack := isHeartbeatAck || s.way() != bpf.WayDirect; !passesStack || !s.refuses {
			s.do(func() { s.Input(p.Src, p.Dst, p.Data, false) })
		}
	}
	connect(t, s.host, server, addr("10.0.0.2"))
	return s, server
}

func (s *screened) way() bpf.Way { return s.shared().Paths[0].Way }

// busy keeps messages coming for a while, or until done.
func (s *screened) busy(server *host, limit time.Duration, done func() bool) {
	for end := s.net.Now.Add(limit); s.net.Now < end && (done == nil || !done()); {
		server.send(numbered(1, 4))
		run(s.t, 100*time.Millisecond, nil, s.host, server)
	}
}

func (s *screened) expect(want bpf.Way) {
	s.t.Helper()
	if s.way() != want {
		s.t.Fatalf("the way is %d, not %d", s.way(), want)
	}
}

func TestATranslatedPathIsNeverDirect(t *testing.T) {
	s, server := screenedPair(t, true)
	s.busy(server, time.Minute, nil)
	s.expect(bpf.WayUnproven)
}

func TestAPathIsProvedAgainAfterADetour(t *testing.T) {
	s, server := screenedPair(t, false)
	s.expect(bpf.WayDirect)
	s.Reroute()
	s.expect(bpf.WayDirect)
	s.offered = bpf.WayStack
	s.Reroute()
	s.busy(server, time.Second, nil)
	s.expect(bpf.WayStack)

	s.offered, s.translates = bpf.WayUnproven, true
	s.Reroute()
	s.busy(server, time.Second, nil)
	s.expect(bpf.WayUnproven)
	s.translates = false
	s.busy(server, time.Second, nil)
	s.expect(bpf.WayDirect)
}

func TestABusyPathKeepsConnectionTrackingAlive(t *testing.T) {
	s, server := screenedPair(t, false)
	s.busy(server, 2*time.Second, nil) // the MTU is probed
	s.heartbeatAcks = 0
	s.busy(server, 200*time.Second, nil)
	if s.heartbeatAcks > 0 {
		t.Fatalf("%d heartbeats without a firewall", s.heartbeatAcks)
	}
	s.SetFirewall(true)
	for range 5 {
		before := s.heartbeatAcks
		s.busy(server, 200*time.Second, nil)
		if n := s.heartbeatAcks - before; n < 1 || n > 4 {
			t.Fatalf("%d heartbeats in 200 s", n)
		}
	}
}

func TestABusyPathThatTheFirewallComesToRefuseLeavesTheKernel(t *testing.T) {
	s, server := screenedPair(t, false)
	s.refuses = true
	s.SetFirewall(true)
	s.busy(server, 50*time.Second, func() bool { return s.way() != bpf.WayDirect })
	s.expect(bpf.WayUnproven)
	s.busy(server, time.Second, nil)
	s.expect(bpf.WayUnproven)
	s.refuses = false
	s.busy(server, 5*time.Second, nil)
	s.expect(bpf.WayDirect)
}

func TestThePeersOwnPacketsDoNotProveAPathThatIsRefusedOutbound(t *testing.T) {
	s, server := screenedPair(t, false)
	// The daemon's heartbeats leave through the stack. Its SACKs stand for those of XDP.
	s.net.Passes = func(p simnet.Packet) bool {
		return p.Src != addr("10.0.0.1") || chunk.Type(p.Data[chunk.CommonHeader]) != chunk.Heartbeat
	}
	s.SetFirewall(true)
	s.busy(server, 50*time.Second, func() bool { return s.way() != bpf.WayDirect })
	s.expect(bpf.WayUnproven)
	s.busy(server, 20*time.Second, func() bool { return s.way() == bpf.WayDirect })
	s.expect(bpf.WayUnproven)
	s.net.Passes = nil
	s.busy(server, 10*time.Second, nil)
	s.expect(bpf.WayDirect)
}
