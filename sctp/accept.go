package sctp

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// onInit answers an INIT and keeps nothing of it (§5.1, §5.2.1, §5.2.2). A peer that was dialled
// may send one too.
func (e *Endpoint) onInit(p *packet, c chunk.TLV) {
	admitted := e.inits.admit(p.src, e.now, e.config.HandshakesPerSecond)
	if !admitted {
		e.drops[DropHandshakeRate]++
		return
	}
	o, ok := readOffer(p.src, c)
	existing := e.byPeer[p.peerKey()]
	isListening := p.DstPort == e.config.Port && slices.Contains(e.config.Listen, p.dst)
	wasDialled := existing != nil && existing.Side == bpf.SideBack
	switch {
	case !ok || o.Tag == 0:
		e.drops[DropMalformed]++
	case existing != nil && existing.State == bpf.StateShutdownAckSent:
		e.sendChunk(existing, existing.LivePath, chunk.ShutdownAck, nil) // §9.2
	case existing != nil && !wasDialled && !isListening:
		e.drops[DropWrongState]++
	case !wasDialled && (!isListening || !e.allows(p.src)):
		e.drops[DropNoAssociation]++
		e.reply(p, o.Tag, chunk.Abort, 0, nil)
	case o.refusal != 0:
		e.drops[DropMalformed]++
		e.reply(p, o.Tag, chunk.Abort, 0, chunk.AppendParameter(nil, o.refusal, nil))
	case len(e.newAddresses(existing, o)) > 0:
		e.refuseNewAddresses(existing, p, o)
	default:
		e.answerInit(existing, p, o)
	}
}

func (e *Endpoint) allows(addr netip.Addr) bool { return e.config.Allow == nil || e.config.Allow(addr) }

// usableAddresses are those of a peer's listed addresses that an association would take.
func (e *Endpoint) usableAddresses(a *association, listed []netip.Addr) []netip.Addr {
	ours := e.sources(a)
	return slices.DeleteFunc(slices.Clone(listed), func(addr netip.Addr) bool {
		if slices.Contains(ours, addr) {
			return true
		}
		return a.Side == bpf.SideFront && !e.allows(addr)
	})
}

// newAddresses are those that an INIT would add to an association.
func (e *Endpoint) newAddresses(a *association, o offer) []netip.Addr {
	if a == nil || a.State == bpf.StateCookieWait {
		return nil
	}
	return slices.DeleteFunc(e.usableAddresses(a, o.addresses), a.isPeerAddress)
}

// refuseNewAddresses is §5.2.2. If the peer has really restarted, the heartbeat draws an ABORT, and
// its next try finds the way clear.
func (e *Endpoint) refuseNewAddresses(a *association, p *packet, o offer) {
	e.drops[DropWrongState]++
	e.reply(p, o.Tag, chunk.Abort, 0, chunk.AppendParameter(nil, chunk.NewAddresses, appendListed(nil, e.newAddresses(a, o))))
	e.Heartbeat(a.id)
}

func (e *Endpoint) answerInit(existing *association, p *packet, o offer) {
	key := e.cookieKeys[0]
	state := cookie{
		Created: e.now, Peer: o.InitFields, Tag: random32(), FirstTSN: bpf.TSN(random32()),
		PeerPort: p.SrcPort, LocalPort: p.DstPort, Local: p.dst.As16(), Tie: key.tie(existing),
	}
	ours := slices.Clone(e.config.Listen)
	if existing != nil && existing.Side == bpf.SideBack {
		ours = e.sources(existing)
	}
	if existing != nil && existing.State < bpf.StateEstablished { // §5.2.1: both ends dial at once
		state.Tag, state.FirstTSN = existing.LocalTag, existing.NextTSN
	}
	ours = slices.DeleteFunc(ours, o.lacksFamilyOf)
	value := chunk.AppendParameter(e.appendOffer(state.Tag, state.FirstTSN, ours), chunk.StateCookie, key.signedCookie(state, o.addresses))
	for _, unknown := range o.unrecognized {
		value = chunk.AppendParameter(value, chunk.UnrecognizedParameter, paddedCopy(unknown))
	}
	e.reply(p, o.Tag, chunk.InitAck, 0, value)
}

func paddedCopy(t chunk.TLV) []byte {
	return append(slices.Clone(t), make([]byte, chunk.Padded(len(t))-len(t))...)
}

// onCookieEcho gives the association that the rest of the packet belongs to (§5.1.5, §5.2.4).
func (e *Endpoint) onCookieEcho(p *packet, c chunk.TLV) *association {
	state, ok := e.openCookie(c.Value())
	if !ok || !state.wasIssuedFor(p) {
		e.drops[DropBadCookie]++
		return nil
	}
	a := e.byTag[p.Header]
	if a != nil && a.State >= bpf.StateEstablished {
		if a.PeerTag != state.Peer.Tag {
			e.drops[DropBadCookie]++
			return nil
		}
		e.reply(p, a.PeerTag, chunk.CookieAck, 0, nil) // case D: the first was lost
		return a
	}
	state.Created = e.ownTimeOf(state.Created)
	if late := e.now.Sub(state.Created) - cookieLife; late > 0 {
		e.drops[DropStaleCookie]++
		staleness := binary.BigEndian.AppendUint32(nil, uint32(min(late.Microseconds(), math.MaxUint32)))
		e.reply(p, state.Peer.Tag, chunk.Error, 0, chunk.AppendParameter(nil, chunk.StaleCookie, staleness))
		return nil
	}

	if a != nil { // cases B and D: both ends dialled
		e.edit(a)
		e.applyPeerAddresses(a, state.addresses)
		a.applyPeerInit(state.Peer)
	} else {
		a = e.accept(p, state)
	}
	if a == nil {
		return nil
	}
	e.reply(p, a.PeerTag, chunk.CookieAck, 0, nil)
	a.askedAt = state.Created
	e.establish(a)
	if a.closed {
		return nil
	}
	return a
}

// accept makes the association that a cookie describes, in place of one whose peer has restarted.
func (e *Endpoint) accept(p *packet, state openedCookie) *association {
	peer := netip.AddrPortFrom(state.addresses[0], p.SrcPort)
	shared := bpf.Association{Side: bpf.SideFront, LocalTag: state.Tag, LocalPort: p.DstPort, PeerPort: p.SrcPort}
	var locals []netip.Addr
	if old := e.byPeer[peerKey{peer, p.DstPort}]; old != nil {
		refused := e.refuseBadRestart(old, p, state)
		if refused {
			return nil
		}
		if old.Side == bpf.SideBack {
			shared.Side = old.Side
			shared.GNB, shared.AMF = old.GNB, old.AMF
			locals = old.locals
		}
		e.end(old, Restarted) // case A
	}
	if shared.Side == bpf.SideFront && p.DstPort != e.config.Port { // what it was to restart has ended
		e.drops[DropNoAssociation]++
		e.reply(p, state.Peer.Tag, chunk.Abort, 0, nil)
		return nil
	}

	hasRoom := len(e.free) > 0
	if hasRoom && shared.Side == bpf.SideFront {
		shared.GNB, hasRoom = e.handler.Accept(peer)
	}
	if !hasRoom {
		e.drops[DropNoRoom]++
		e.reply(p, state.Peer.Tag, chunk.Abort, 0, chunk.AppendParameter(nil, chunk.OutOfResource, nil))
		return nil
	}
	a := e.open(shared, state.FirstTSN)
	a.locals = locals
	a.applyPeerInit(state.Peer)
	e.openPath(a, primaryPath, bpf.Address{Bytes: state.Local}.Addr(), peer.Addr())
	e.confirmPath(a, primaryPath)
	e.keepListedAddresses(a, state.addresses)
	return a
}

// refuseBadRestart counts or answers a cookie that may not replace the old association (§5.2.4).
func (e *Endpoint) refuseBadRestart(old *association, p *packet, state openedCookie) (refused bool) {
	if state.Tie != state.key.tie(old) || state.Peer.Tag == old.PeerTag {
		e.drops[DropBadCookie]++ // case C, or a replay
		return true
	}
	if old.State == bpf.StateShutdownAckSent {
		e.sendChunk(old, old.LivePath, chunk.ShutdownAck, nil)
		e.reply(p, state.Peer.Tag, chunk.Error, 0, chunk.AppendParameter(nil, chunk.CookieWhileShuttingDown, nil))
		return true
	}
	return false
}
