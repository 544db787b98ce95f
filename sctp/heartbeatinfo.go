package sctp

import (
	"encoding/binary"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// heartbeatInfo is the information in a heartbeat of ours.
type heartbeatInfo struct {
	nonce  uint64
	sentAt bpf.Instant
	source netip.Addr
	size   packetSize // of an MTU probe, or else zero
}

const heartbeatInfoLength = 36

func (b heartbeatInfo) append(dst []byte) []byte {
	be := binary.BigEndian
	source := b.source.As16()
	dst = be.AppendUint16(be.AppendUint16(dst, uint16(chunk.HeartbeatInfo)), 4+heartbeatInfoLength)
	dst = be.AppendUint64(be.AppendUint64(dst, b.nonce), uint64(b.sentAt))
	return be.AppendUint32(append(dst, source[:]...), uint32(b.size))
}

func readHeartbeatInfo(info []byte) (b heartbeatInfo, ok bool) {
	if len(info) != heartbeatInfoLength {
		return b, false
	}
	be := binary.BigEndian
	return heartbeatInfo{
		nonce:  be.Uint64(info),
		sentAt: bpf.Instant(be.Uint64(info[8:])),
		source: netip.AddrFrom16([16]byte(info[16:])).Unmap(),
		size:   packetSize(be.Uint32(info[32:])),
	}, true
}

var padding [bpf.MaxMTU]byte

// sendHeartbeat pads it to an MTU probe if a size is given (RFC 8899 §6.2.1.2).
func (e *Endpoint) sendHeartbeat(a *association, i pathIndex, source netip.Addr, size packetSize) {
	check := &a.paths[i]
	path := &a.Paths[i]
	if check.nonce == 0 {
		check.nonce = uint64(random32())<<32 | uint64(random32())
	}
	out := chunk.Open(e.beginPacket(a), chunk.Heartbeat, 0)
	out = chunk.Close(heartbeatInfo{check.nonce, e.now, source, size}.append(out), chunk.CommonHeader)
	if size != 0 {
		const chunkHeader = 4
		out = chunk.Append(out, chunk.Pad, 0, padding[:int(size)-ipHeader(path)-len(out)-chunkHeader])
	}
	e.out = out
	e.wire.Send(source, path.Peer.Addr(), bpf.MaxMTU, chunk.Seal(out))
}
