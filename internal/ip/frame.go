package ip

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
)

const hopLimit = 64

// Batch is IP packets, one after another in a buffer.
type Batch struct {
	// TrafficClass goes on the packets that are added.
	TrafficClass uint8

	data []byte
	ends []int
}

// Len is the number of packets.
func (b *Batch) Len() int { return len(b.ends) }

// Packet is the i-th packet.
func (b *Batch) Packet(i int) []byte {
	if i == 0 {
		return b.data[:b.ends[0]]
	}
	return b.data[b.ends[i-1]:b.ends[i]]
}

// Reset empties the batch, and lets go of a buffer that a burst made large.
func (b *Batch) Reset() {
	if b.data, b.ends = b.data[:0], b.ends[:0]; cap(b.data) > 1<<20 {
		b.data, b.ends = nil, nil
	}
}

// Add appends an SCTP packet: whole and not to be fragmented if it fits the MTU, else in fragments.
func (b *Batch) Add(src, dst netip.Addr, mtu int, sctp []byte) {
	room, fragmentRoom := mtu-headerV4, mtu-headerV4
	if dst.Is6() {
		room, fragmentRoom = mtu-headerV6, mtu-headerV6-fragmentHeader
	}
	if len(sctp) <= room {
		b.add(header{src: src, dst: dst, payload: sctp})
		return
	}
	h := header{src: src, dst: dst, id: rand.Uint32() | 1, more: true}
	for ; h.more; h.offset += len(h.payload) {
		h.payload = sctp[h.offset:min(len(sctp), h.offset+fragmentRoom&^7)]
		h.more = h.offset+len(h.payload) < len(sctp)
		b.add(h)
	}
}

func (b *Batch) add(h header) {
	var more uint16
	if h.more {
		more = 1
	}
	p, be := b.data, binary.BigEndian
	if h.dst.Is4() {
		fragment := more<<13 | uint16(h.offset/8)
		if h.id == 0 {
			fragment = 0x4000 // Don't Fragment
		}
		start, src, dst := len(p), h.src.As4(), h.dst.As4()
		p = be.AppendUint16(be.AppendUint16(be.AppendUint16(append(p, 0x45, b.TrafficClass), uint16(headerV4+len(h.payload))), uint16(h.id)), fragment)
		p = append(append(append(p, hopLimit, protocolSCTP, 0, 0), src[:]...), dst[:]...)
		var sum uint32
		for i := start; i < len(p); i += 2 {
			sum += uint32(be.Uint16(p[i:]))
		}
		sum = sum&0xffff + sum>>16
		be.PutUint16(p[start+10:], ^uint16(sum+sum>>16))
	} else {
		next, length, src, dst := uint8(protocolSCTP), len(h.payload), h.src.As16(), h.dst.As16()
		if h.id != 0 {
			next, length = protocolFragment, length+fragmentHeader
		}
		p = append(be.AppendUint16(append(p, 0x60|b.TrafficClass>>4, b.TrafficClass<<4, 0, 0), uint16(length)), next, hopLimit)
		if p = append(append(p, src[:]...), dst[:]...); h.id != 0 {
			p = be.AppendUint32(be.AppendUint16(append(p, protocolSCTP, 0), uint16(h.offset)|more), h.id)
		}
	}
	b.data = append(p, h.payload...)
	b.ends = append(b.ends, len(b.data))
}
