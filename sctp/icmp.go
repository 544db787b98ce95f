package sctp

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// quotedPath finds the confirmed path by which the packet in an ICMP error went. Its tag must be
// right, which only those on the path can know (§10, ICMP5 and ICMP6).
func (e *Endpoint) quotedPath(dst netip.Addr, quoted []byte) (*association, pathIndex) {
	if len(quoted) < 8 {
		return nil, 0
	}
	h := chunk.ReadHeader(quoted)
	a := e.byPeer[peerKey{netip.AddrPortFrom(dst, h.DstPort), h.SrcPort}]
	if a == nil {
		return nil, 0
	}
	isOurs := h.Tag == a.PeerTag
	if a.State == bpf.StateCookieWait {
		isOurs = initiateTag(quoted) == a.LocalTag
	}
	if !isOurs {
		return nil, 0
	}
	i, _ := a.pathTo(dst)
	return a, i
}

// initiateTag is that of a quoted INIT, or else zero.
func initiateTag(quoted []byte) chunk.Tag {
	if len(quoted) < chunk.CommonHeader+8 || chunk.ReadHeader(quoted).Tag != 0 {
		return 0
	}
	first := chunk.TLV(quoted[chunk.CommonHeader:])
	if first.Type() != chunk.Init {
		return 0
	}
	return first.Uint32(0)
}

// PacketTooBig takes that ICMP error, with the destination and the SCTP of the packet it quotes
// (§10, ICMP7). It commits.
func (e *Endpoint) PacketTooBig(dst netip.Addr, quoted []byte, mtu int) {
	a, i := e.quotedPath(dst, quoted)
	if a == nil || a.State < bpf.StateEstablished {
		return
	}
	e.now = e.clock()
	e.limitMTU(a, i, mtu)
	e.mem.Commit()
}

// ProtocolUnreachable takes the ICMP error by which a host says that it has no SCTP, as when a peer
// with a stack of its own has died. It stands for an ABORT (§10, ICMP8). It commits.
func (e *Endpoint) ProtocolUnreachable(src, dst netip.Addr, quoted []byte) {
	e.now = e.clock()
	if tag := initiateTag(quoted); tag != 0 {
		h := chunk.ReadHeader(quoted)
		e.endProbe(chunk.Header{SrcPort: h.DstPort, DstPort: h.SrcPort, Tag: tag}, NoSCTP)
	}
	a, i := e.quotedPath(dst, quoted)
	switch {
	case a == nil || a.Paths[i].Local.Addr() != src:
	case a.State == bpf.StateCookieWait && a.bestPath() != i: // another address may have it
	case a.State < bpf.StateEstablished:
		e.end(a, NoSCTP)
	default:
		e.noteDenial(a, dst)
	}
	e.mem.Commit()
}
