package sctp

import (
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// Dial opens an association to a peer with these addresses, the primary first. Up or Down follows.
func (e *Endpoint) Dial(gnb bpf.GNBID, amf bpf.AMFIndex, localPort uint16, peers []netip.Addr, port uint16) (ID, error) {
	if len(e.free) == 0 {
		return 0, ErrNoSlot
	}
	for _, peer := range peers {
		if e.byPeer[peerKey{netip.AddrPortFrom(peer, port), localPort}] != nil {
			return 0, ErrPortInUse
		}
	}
	shared := bpf.Association{GNB: gnb, AMF: amf, Side: bpf.SideBack, State: bpf.StateCookieWait, LocalTag: random32(), LocalPort: localPort, PeerPort: port}
	var locals []netip.Addr
	paths := 0
	for _, peer := range peers[:min(len(peers), bpf.MaxPaths)] {
		if route, ok := e.routeToDial(localPort, netip.AddrPortFrom(peer, port)); ok {
			shared.Paths[paths] = route.path(route.Local, peer)
			if paths++; !slices.Contains(locals, route.Local) {
				locals = append(locals, route.Local)
			}
		}
	}
	if paths == 0 {
		return 0, ErrNoRoute
	}

	e.now = e.clock()
	a := e.open(shared, bpf.TSN(random32()))
	for i := range paths {
		e.confirm(a, i) // §5.4: the user gave it
	}
	var families []byte
	if slices.ContainsFunc(locals, netip.Addr.Is4) {
		families = append(families, 0, byte(chunk.IPv4Address))
	}
	if slices.ContainsFunc(locals, netip.Addr.Is6) {
		families = append(families, 0, byte(chunk.IPv6Address))
	}
	init := chunk.AppendParameter(e.appendOffer(a.LocalTag, a.NextTSN, locals), chunk.SupportedAddressTypes, families)
	e.startT1(a, chunk.Append(nil, chunk.Init, 0, init))
	return a.id, nil
}

// routeToDial has the wire choose the source, and then asks about the very flow.
func (e *Endpoint) routeToDial(localPort uint16, peer netip.AddrPort) (Route, bool) {
	general, ok := e.wire.Route(peer.Addr())
	if !ok {
		return general, false
	}
	defer e.wire.Release(general.Hop)
	return e.routeFrom(netip.AddrPortFrom(general.Local, localPort), peer)
}

func (e *Endpoint) startT1(a *association, chunks []byte) {
	a.handshake, a.tries = chunks, 0
	e.sendHandshake(a)
}

func (e *Endpoint) sendHandshake(a *association) {
	e.out = append(e.begin(a), a.handshake...)
	e.send(a, a.LivePath)
	a.deadline = e.now.Add(a.rto(min(a.tries, 1)))
	a.tries++
	e.schedule(a)
}

func (e *Endpoint) expireT1(a *association) {
	switch {
	case a.handshake == nil:
		e.sendAbort(a)
		e.end(a, Interrupted)
	case a.tries >= maxInits:
		e.end(a, Unreachable)
	default:
		if a.tries >= 2 {
			e.Suspect(a.id)
		}
		if a.State == bpf.StateCookieWait {
			a.LivePath = a.alternate()
		}
		e.sendHandshake(a)
	}
}

func (e *Endpoint) onInitAck(a *association, p *packet, c chunk.TLV) {
	o, ok := readOffer(p.src, c)
	if !ok || o.cookie == nil || o.refusal != 0 {
		e.drops[DropMalformed]++
		return
	}
	a.agree(o.InitFields)
	if i := a.pathTo(p.src); i >= 0 {
		a.LivePath = uint8(i)
	}
	a.HeardPath = a.LivePath
	// Behind this host's NAT the peer lists the addresses that it really has. A path to one of those
	// would clash with the translated flow, and draw an ABORT.
	if isTranslated := !o.listsSource && a.Paths[a.LivePath].Way == bpf.WayUnproven; isTranslated {
		o.addresses = o.addresses[:1]
	}
	for i := range a.Paths {
		// An address that the peer does not own to would answer with an ABORT.
		if path := &a.Paths[i]; i != int(a.LivePath) && !slices.Contains(o.addresses, path.Peer.Addr()) {
			e.unlist(a, i)
			path.State = bpf.PathStateUnused
		}
	}
	e.keepOthers(a, o.addresses)

	chunks := chunk.Append(nil, chunk.CookieEcho, 0, o.cookie)
	var unknown []byte
	for _, parameter := range o.unrecognized {
		unknown = append(unknown, padded(parameter)...)
	}
	if unknown != nil {
		chunks = chunk.Append(chunks, chunk.Error, 0, chunk.AppendParameter(nil, chunk.UnrecognizedParameters, unknown))
	}
	a.State = bpf.StateCookieEchoed
	e.startT1(a, chunks)
}

// onError acts on the one error that asks for it (§5.2.6). The user dials again.
func (e *Endpoint) onError(a *association, c chunk.TLV) {
	for cause := range chunk.All(c.Value()) {
		if cause.Code() == chunk.StaleCookie && a.State == bpf.StateCookieEchoed {
			e.end(a, Refused)
			return
		}
	}
}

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

func (e *Endpoint) answersProbe(p *packet, first chunk.TLV) bool {
	waiting, ok := e.probes[p.Header]
	if !ok {
		return false
	}
	delete(e.probes, p.Header)
	if first.Type() == chunk.InitAck {
		waiting.done("")
	} else {
		waiting.done(Refused)
	}
	return true
}

func (e *Endpoint) expireProbes() {
	for key, waiting := range e.probes {
		if waiting.deadline <= e.now {
			delete(e.probes, key)
			waiting.done(Unreachable)
		}
	}
}
