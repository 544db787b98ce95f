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

	"ngaplb/ctrl/config"
	"ngaplb/ctrl/discovery"
	"ngaplb/sctp/chunk"
)

// target is one address of an AMF.
type target struct {
	name string
	netip.AddrPort
}

func (e *examination) resolve() (targets []target) {
	for _, amf := range e.AMFs {
		addrs := config.Addrs(amf.Address)
		if name := amf.Address[0].Host; name != "" {
			var err error
			if addrs, err = discovery.Lookup(context.Background(), net.DefaultResolver, name); err != nil {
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
	if !e.privileged {
		e.note("AMFs", Warning, "not tried", "run as root")
		return
	}
	findings := make([]Finding, len(targets))
	var probes sync.WaitGroup
	for i, t := range targets {
		probes.Go(func() {
			findings[i] = Finding{Check: "AMF " + t.name, Result: Failed}
			switch err := sendInit(t.AddrPort); {
			case err == nil:
				findings[i].Result, findings[i].Detail = OK, fmt.Sprintf("%v answers", t.AddrPort)
			case errors.Is(err, syscall.ENETUNREACH):
				findings[i].Detail, findings[i].Fix = fmt.Sprintf("no route to %v", t.Addr()), "add one with `ip route add`"
			case errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOPROTOOPT) || errors.Is(err, syscall.EPROTO):
				findings[i].Detail, findings[i].Fix = fmt.Sprintf("the AMF is down: its host answers, but nothing listens on %v", t.AddrPort), "start the AMF, and check its NGAP address"
			default:
				findings[i].Detail, findings[i].Fix = fmt.Sprintf("no answer from %v: the AMF is down or unreachable", t.AddrPort),
					"check that its host is up, and that firewalls pass SCTP (IP protocol 132); a datapath left by a stopped daemon also takes the answer"
			}
		})
	}
	probes.Wait()
	e.findings = append(e.findings, findings...)
}

// sendInit waits for an INIT ACK, and goes no further, so the AMF keeps nothing.
func sendInit(amf netip.AddrPort) error {
	conn, err := net.DialIP("ip:132", nil, &net.IPAddr{IP: amf.Addr().AsSlice()})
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
