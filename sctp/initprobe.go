package sctp

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// probe is a Probe that awaits its answer.
type probe struct {
	deadline bpf.Instant
	done     func(failure Reason)
}

// Probe finds out whether a peer listens, with an INIT whose handshake is never finished, so
// that the peer keeps nothing. The failure is empty if it does.
func (e *Endpoint) Probe(localPort uint16, peer netip.AddrPort, done func(failure Reason)) error {
	route, ok := e.wire.Route(peer.Addr())
	if !ok {
		return ErrNoRoute
	}
	e.wire.Release(route.Hop)
	// The INIT is sent as if in reply to the answer that is expected.
	p := packet{Header: chunk.Header{SrcPort: peer.Port(), DstPort: localPort, Tag: random32()}, src: peer.Addr(), dst: route.Local}
	e.reply(&p, 0, chunk.Init, 0, e.appendOffer(p.Tag, 0, nil))
	e.probes[p.Header] = probe{e.clock().Add(probeTimeout), done}
	return nil
}

func (e *Endpoint) takeProbeAnswer(p *packet, first chunk.TLV) (wasAwaited bool) {
	if first.Type() == chunk.InitAck {
		return e.endProbe(p.Header, "")
	}
	return e.endProbe(p.Header, Refused)
}

// endProbe tells whether a probe awaited an answer with this header.
func (e *Endpoint) endProbe(answer chunk.Header, failure Reason) bool {
	waiting, ok := e.probes[answer]
	if ok {
		delete(e.probes, answer)
		waiting.done(failure)
	}
	return ok
}

func (e *Endpoint) expireProbes() {
	for answer, waiting := range e.probes {
		if waiting.deadline <= e.now {
			e.endProbe(answer, Unreachable)
		}
	}
}
