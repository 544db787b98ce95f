package sctp

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// onInit answers an INIT and keeps nothing of it (§5.1, §5.2.2).
func (e *Endpoint) onInit(p *packet, c chunk.TLV) {
	if !e.inits.admit(p.src, e.now, e.config.HandshakesPerSecond) {
		e.drops[DropHandshakeRate]++
		return
	}
	o, ok := readOffer(p.src, c)
	existing := e.byPeer[p.peerKey()]
	listening := p.DstPort == e.config.Port && slices.Contains(e.config.Listen, p.dst)
	switch {
	case !ok:
		e.drops[DropMalformed]++
		return
	case existing != nil && existing.State == bpf.StateShutdownAckSent:
		e.sendChunk(existing, existing.LivePath, chunk.ShutdownAck, nil) // §9.2
		return
	case existing != nil && !listening:
		e.drops[DropWrongState]++
		return
	case !listening || !e.allows(p.src):
		e.drops[DropNoAssociation]++
		e.reply(p, o.Tag, chunk.Abort, 0, nil)
		return
	case o.refusal != 0:
		e.drops[DropMalformed]++
		e.reply(p, o.Tag, chunk.Abort, 0, chunk.AppendParameter(nil, o.refusal, nil))
		return
	}

	state := cookie{
		Created: e.now, Peer: o.InitFields, Tag: random32(), FirstTSN: bpf.TSN(random32()),
		PeerPort: p.SrcPort, LocalPort: p.DstPort, Local: p.dst.As16(), Tie: e.tie(existing),
	}
	ours := slices.DeleteFunc(slices.Clone(e.config.Listen), func(a netip.Addr) bool { return a.Is4() && !o.ipv4 || a.Is6() && !o.ipv6 })
	value := chunk.AppendParameter(e.appendOffer(state.Tag, state.FirstTSN, ours), chunk.StateCookie, e.bake(state, o.addresses))
	for _, unknown := range o.unrecognized {
		value = chunk.AppendParameter(value, chunk.UnrecognizedParameter, padded(unknown))
	}
	e.reply(p, o.Tag, chunk.InitAck, 0, value)
}

func padded(t chunk.TLV) []byte {
	return append(slices.Clone(t), make([]byte, chunk.Padded(len(t))-len(t))...)
}

func (e *Endpoint) allows(addr netip.Addr) bool { return e.config.Allow == nil || e.config.Allow(addr) }

// onCookieEcho gives the association that the rest of the packet belongs to (§5.1.5, §5.2.4).
func (e *Endpoint) onCookieEcho(p *packet, c chunk.TLV) *association {
	state, addresses, ok := e.openCookie(c.Value())
	if !ok || state.Tag != p.Tag || state.PeerPort != p.SrcPort || state.LocalPort != p.DstPort || !slices.Contains(addresses, p.src) {
		e.drops[DropBadCookie]++
		return nil
	}
	if a := e.byTag[p.Header]; a != nil {
		if a.PeerTag != state.Peer.Tag {
			e.drops[DropBadCookie]++
			return nil
		}
		e.reply(p, a.PeerTag, chunk.CookieAck, 0, nil) // case D: the first was lost
		return a
	}
	if late := e.now.Sub(state.Created) - cookieLife; late > 0 {
		e.drops[DropStaleCookie]++
		staleness := binary.BigEndian.AppendUint32(nil, uint32(min(late.Microseconds(), math.MaxUint32)))
		e.reply(p, state.Peer.Tag, chunk.Error, 0, chunk.AppendParameter(nil, chunk.StaleCookie, staleness))
		return nil
	}

	peer := netip.AddrPortFrom(addresses[0], p.SrcPort)
	if old := e.byPeer[peerKey{peer, p.DstPort}]; old != nil {
		if state.Tie != e.tie(old) || state.Peer.Tag == old.PeerTag {
			e.drops[DropBadCookie]++ // case C, or a replay
			return nil
		}
		if old.State == bpf.StateShutdownAckSent {
			e.sendChunk(old, old.LivePath, chunk.ShutdownAck, nil)
			e.reply(p, state.Peer.Tag, chunk.Error, 0, chunk.AppendParameter(nil, chunk.CookieWhileShuttingDown, nil))
			return nil
		}
		e.end(old, Restarted) // case A
	}

	var gnb bpf.GNBID
	if ok = len(e.free) > 0; ok {
		gnb, ok = e.handler.Accept(peer)
	}
	if !ok {
		e.drops[DropNoRoom]++
		e.reply(p, state.Peer.Tag, chunk.Abort, 0, chunk.AppendParameter(nil, chunk.OutOfResource, nil))
		return nil
	}
	a := e.open(bpf.Association{GNB: gnb, Side: bpf.SideFront, LocalTag: state.Tag, LocalPort: p.DstPort, PeerPort: p.SrcPort}, state.FirstTSN)
	a.agree(state.Peer)
	a.Paths[0] = bpf.Path{Peer: bpf.AddressOf(peer.Addr()), Local: bpf.Address{Bytes: state.Local}, Way: bpf.WayUnproven}
	e.route(a, 0)
	e.confirm(a, 0)
	e.keepOthers(a, slices.DeleteFunc(addresses, func(addr netip.Addr) bool { return !e.allows(addr) }))
	e.reply(p, a.PeerTag, chunk.CookieAck, 0, nil)
	if e.establish(a); a.closed {
		return nil
	}
	return a
}
