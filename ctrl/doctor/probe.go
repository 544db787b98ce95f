package doctor

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink/nl"

	"ngaplb/ctrl/config"
	"ngaplb/ctrl/discovery"
	"ngaplb/internal/rawsock"
	"ngaplb/internal/refusal"
	"ngaplb/internal/xfrm"
	"ngaplb/sctp/chunk"
)

// target is one address of an AMF.
type target struct {
	name string
	netip.AddrPort
}

func (e *examination) resolveAMFs() (targets []target) {
	for _, amf := range e.AMFs {
		addrs := config.Addrs(amf.Address)
		if name := amf.Address[0].Host; name != "" {
			var err error
			addrs, err = discovery.Lookup(context.Background(), net.DefaultResolver, name)
			if err != nil {
				e.note("AMF "+amf.Name, Failed, err.Error(), "check the name and this host's resolver")
			}
		}
		for _, addr := range addrs {
			targets = append(targets, target{amf.Name, netip.AddrPortFrom(addr, amf.Address[0].Port)})
		}
	}
	return targets
}

func (e *examination) probe(targets []target) {
	if e.isStandby() { // a packet from `source` would draw the active host's traffic here
		e.noteAMFsUntried()
		return
	}
	if !e.privileged {
		e.note("AMFs", Warning, "not tried", "run as root")
		return
	}
	findings := make([]Finding, len(targets))
	var probes sync.WaitGroup
	for i, t := range targets {
		route := e.routeTo(t.AddrPort)
		probes.Go(func() { findings[i] = e.probeOne(t, route.Source) })
	}
	probes.Wait()
	e.findings = append(e.findings, findings...)
}

func (e *examination) probeOne(t target, source netip.Addr) Finding {
	f := Finding{Check: "AMF " + t.name, Result: Failed}
	if !source.IsValid() {
		f.Detail = fmt.Sprintf("no route to %v", t.Addr())
		f.Fix = "add one with `ip route add`; if it is in a VRF or behind a rule by source, set `source`"
		return f
	}
	verdict := e.router.Policies.Verdict(xfrm.Out, netip.AddrPortFrom(source, 0), netip.AddrPortFrom(t.Addr(), 0))
	if verdict != xfrm.Bypass && e.router.Policies.NamePorts {
		// This socket's packet would miss such a policy, and leave in the clear.
		f.Result = Note
		f.Detail = fmt.Sprintf("%v was not tried, since IPsec policies go by port: a running daemon tries it", t.AddrPort)
		return f
	}

	amf := refusal.Peer{IsAMF: true, Port: t.Port(), Local: source}
	opening := refusal.InboundOpening(t.Addr(), amf)
	err := e.sendInit(source, t.AddrPort)
	switch {
	case err == nil:
		f.Result = OK
		f.Detail = fmt.Sprintf("%v answers", t.AddrPort)
	case errors.Is(err, syscall.EPERM):
		f.Detail, f.Fix = refusal.Refusal{Peer: t.AddrPort, Errno: syscall.EPERM}.Explain(e.router.View, amf)
	case errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOPROTOOPT) || errors.Is(err, syscall.EPROTO):
		f.Detail = fmt.Sprintf("the AMF is down: its host answers, but nothing listens on %v", t.AddrPort)
		f.Fix = "start the AMF, and check its NGAP address"
	case verdict == xfrm.Protect:
		f.Detail = fmt.Sprintf("no answer from %v, which an IPsec policy covers", t.AddrPort)
		f.Fix = "check that the tunnel is up, and the AMF"
	case e.router.Ruleset.IsClosed(opening):
		f.Detail = fmt.Sprintf("no answer from %v: the AMF is down, or the firewall's input chain drops its answer", t.AddrPort)
		f.Fix = "unless a rule admits established traffic, run `" + e.router.Ruleset.Command(opening) + "`"
	default:
		f.Detail = fmt.Sprintf("no answer from %v: the AMF is down or unreachable", t.AddrPort)
		f.Fix = "check that its host is up, and that firewalls pass SCTP (IP protocol 132)"
	}
	return f
}

// dialRaw opens a socket whose packets are routed and marked as the daemon's.
func (e *examination) dialRaw(source, peer netip.Addr) (*net.IPConn, error) {
	setOptions := func(fd int) error {
		err := rawsock.SetTrafficClass(fd, nl.GetIPFamily(peer.AsSlice()), e.SCTP.DSCP.TrafficClass())
		if vrf := e.router.Links[e.router.VRF(source)]; vrf != nil && err == nil {
			return syscall.BindToDevice(fd, vrf.Attrs().Name)
		}
		return err
	}
	dialer := net.Dialer{Control: func(_, _ string, c syscall.RawConn) error {
		var err error
		errControl := c.Control(func(fd uintptr) { err = setOptions(int(fd)) })
		return errors.Join(errControl, err)
	}}
	return dialer.DialIP(context.Background(), "ip:132", source, peer)
}

// sendInit waits for an INIT ACK, and goes no further, so the AMF keeps nothing.
func (e *examination) sendInit(source netip.Addr, amf netip.AddrPort) error {
	conn, err := e.dialRaw(source, amf.Addr())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	tag := rand.Uint32() | 1
	header := chunk.Header{SrcPort: 61000 + uint16(tag%4000), DstPort: amf.Port()} // above back ports and ephemeral ones
	init := chunk.InitFields{Tag: tag, Window: 1 << 16, OutStreams: 2, InStreams: 2}.Append(nil)
	if _, err := conn.Write(chunk.Seal(chunk.Append(header.Append(nil), chunk.Init, 0, init))); err != nil {
		return err
	}
	if err := conn.SetReadDeadline(time.Now().Add(2 * time.Second)); err != nil {
		return err
	}
	for answer := make([]byte, 1<<16); ; {
		n, _, err := conn.ReadFromIP(answer)
		switch {
		case err != nil:
			return err
		case n <= chunk.CommonHeader || chunk.ReadHeader(answer).Tag != tag:
		case chunk.Type(answer[chunk.CommonHeader]) == chunk.InitAck:
			return nil
		default:
			return syscall.ECONNREFUSED
		}
	}
}
