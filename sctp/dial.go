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
	var routed []netip.Addr
	var sources [bpf.MaxPaths]netip.Addr
	for _, peer := range peers[:min(len(peers), bpf.MaxPaths)] {
		if source, ok := e.sourceToDial(localPort, netip.AddrPortFrom(peer, port)); ok {
			sources[len(routed)] = source
			routed = append(routed, peer)
		}
	}
	if len(routed) == 0 {
		return 0, ErrNoRoute
	}

	e.now = e.clock()
	shared := bpf.Association{GNB: gnb, AMF: amf, Side: bpf.SideBack, State: bpf.StateCookieWait, LocalTag: random32(), LocalPort: localPort, PeerPort: port}
	a := e.open(shared, bpf.TSN(random32()))
	for i := range pathIndex(len(routed)) {
		e.openPath(a, i, sources[i], routed[i])
		e.confirmPath(a, i) // §5.4: the user gave it
	}
	var families []byte
	if slices.ContainsFunc(a.locals, netip.Addr.Is4) {
		families = append(families, 0, byte(chunk.IPv4Address))
	}
	if slices.ContainsFunc(a.locals, netip.Addr.Is6) {
		families = append(families, 0, byte(chunk.IPv6Address))
	}
	init := chunk.AppendParameter(e.appendOffer(a.LocalTag, a.NextTSN, a.locals), chunk.SupportedAddressTypes, families)
	e.startT1(a, chunk.Append(nil, chunk.Init, 0, init))
	return a.id, nil
}

// sourceToDial has the wire choose the source, and then asks about the very flow.
func (e *Endpoint) sourceToDial(localPort uint16, peer netip.AddrPort) (netip.Addr, bool) {
	general, ok := e.wire.Route(peer.Addr())
	if !ok {
		return netip.Addr{}, false
	}
	defer e.wire.Release(general.Hop)
	return general.Local, e.isRoutable(netip.AddrPortFrom(general.Local, localPort), peer)
}

func (e *Endpoint) startT1(a *association, chunks []byte) {
	a.handshake = chunks
	a.tries = 0
	a.askedAt = e.now
	e.sendHandshake(a)
}

// sendHandshake doubles the timeout only once, since the user dials again with a back-off of its own.
func (e *Endpoint) sendHandshake(a *association) {
	e.out = append(e.beginPacket(a), a.handshake...)
	e.send(a, a.LivePath)
	a.deadline = e.now.Add(a.timers.rto(estimate{backoff: min(a.tries, 1)}))
	a.tries++
	e.schedule(a)
}

func (e *Endpoint) expireT1(a *association) {
	hasUntriedAddress := a.State == bpf.StateCookieWait && a.tries < bpf.MaxPaths && a.isConfirmed(a.tries)
	switch {
	case a.handshake == nil:
		e.sendAbort(a)
		e.end(a, Interrupted)
	case a.tries >= maxInits && !hasUntriedAddress:
		e.end(a, Unreachable)
	default:
		if a.tries >= 2 {
			e.Suspect(a.id)
		}
		if a.State == bpf.StateCookieWait {
			e.failOver(a)
		}
		e.sendHandshake(a)
	}
}

func (e *Endpoint) onInitAck(a *association, p *packet, c chunk.TLV) {
	o, ok := readOffer(p.src, c)
	if !ok {
		e.drops[DropMalformed]++
		return
	}
	if o.refusal != 0 || o.cookie == nil {
		e.refuseInitAck(a, p, o)
		return
	}
	// Behind this host's NAT the peer lists the addresses that it really has. A path to one of those
	// would clash with the translated flow, and draw an ABORT.
	answering, _ := a.pathTo(p.src)
	if isTranslated := !o.listsSource && a.Paths[answering].Way == bpf.WayUnproven; isTranslated {
		o.addresses = o.addresses[:1]
	}
	e.applyPeerAddresses(a, o.addresses)
	a.applyPeerInit(o.InitFields)

	chunks := chunk.Append(nil, chunk.CookieEcho, 0, o.cookie)
	var unknown []byte
	for _, parameter := range o.unrecognized {
		unknown = append(unknown, paddedCopy(parameter)...)
	}
	if unknown != nil {
		chunks = chunk.Append(chunks, chunk.Error, 0, chunk.AppendParameter(nil, chunk.UnrecognizedParameters, unknown))
	}
	a.State = bpf.StateCookieEchoed
	e.startT1(a, chunks)
}

// refuseInitAck is §3.3.3 and §5.1.2. The peer has no association yet, and needs no right tag.
func (e *Endpoint) refuseInitAck(a *association, p *packet, o offer) {
	cause := chunk.AppendParameter(nil, o.refusal, nil)
	if o.refusal == 0 {
		cause = chunk.AppendParameter(nil, chunk.MissingParameter, []byte{0, 0, 0, 1, 0, byte(chunk.StateCookie)})
	}
	if o.Tag == 0 {
		e.reply(p, a.LocalTag, chunk.Abort, chunk.Reflected, cause)
	} else {
		e.reply(p, o.Tag, chunk.Abort, 0, cause)
	}
	e.drops[DropMalformed]++
	e.end(a, Violation)
}

// applyPeerAddresses takes the addresses that a dialled peer owns to, of which the first has just spoken.
func (e *Endpoint) applyPeerAddresses(a *association, addresses []netip.Addr) {
	if i, ok := a.pathTo(addresses[0]); ok && a.isConfirmed(i) {
		e.moveTo(a, i)
	}
	a.Backoff = 0
	e.revivePath(a, a.LivePath)
	for i := range pathIndex(bpf.MaxPaths) {
		// Any other would answer with an ABORT.
		if path := &a.Paths[i]; i != a.LivePath && !slices.Contains(addresses, path.Peer.Addr()) {
			e.releasePath(a, i)
			path.State = bpf.PathStateUnused
		}
	}
	e.keepListedAddresses(a, addresses)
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
