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
	b.data, b.ends = b.data[:0], b.ends[:0]
	if cap(b.data) > 1<<20 {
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
	if h.dst.Is4() {
		b.data = h.appendV4(b.data, b.TrafficClass)
	} else {
		b.data = h.appendV6(b.data, b.TrafficClass)
	}
	b.data = append(b.data, h.payload...)
	b.ends = append(b.ends, len(b.data))
}

// isFragment is for a header that Add has made, which gives only fragments an ID.
func (h *header) isFragment() bool { return h.id != 0 }

func (h *header) moreBit() uint16 {
	if h.more {
		return 1
	}
	return 0
}

// appendV4 writes the header of RFC 791 §3.1.
func (h *header) appendV4(p []byte, trafficClass uint8) []byte {
	const dontFragment, checksumAt = 0x4000, 10
	flagsAndOffset := uint16(dontFragment)
	if h.isFragment() {
		flagsAndOffset = h.moreBit()<<13 | uint16(h.offset/8)
	}
	start := len(p)
	src, dst := h.src.As4(), h.dst.As4()
	p = append(p, 0x45, trafficClass)
	p = binary.BigEndian.AppendUint16(p, uint16(headerV4+len(h.payload)))
	p = binary.BigEndian.AppendUint16(p, uint16(h.id))
	p = binary.BigEndian.AppendUint16(p, flagsAndOffset)
	p = append(p, hopLimit, protocolSCTP, 0, 0)
	p = append(p, src[:]...)
	p = append(p, dst[:]...)
	binary.BigEndian.PutUint16(p[start+checksumAt:], checksum(p[start:]))
	return p
}

// checksum is that of RFC 1071, for an even number of octets.
func checksum(octets []byte) uint16 {
	var sum uint32
	for i := 0; i < len(octets); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(octets[i:]))
	}
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}

// appendV6 writes the header of RFC 8200 §3, and for a fragment that of §4.5.
func (h *header) appendV6(p []byte, trafficClass uint8) []byte {
	next := uint8(protocolSCTP)
	length := len(h.payload)
	if h.isFragment() {
		next = protocolFragment
		length += fragmentHeader
	}
	src, dst := h.src.As16(), h.dst.As16()
	p = append(p, 0x60|trafficClass>>4, trafficClass<<4, 0, 0)
	p = binary.BigEndian.AppendUint16(p, uint16(length))
	p = append(p, next, hopLimit)
	p = append(p, src[:]...)
	p = append(p, dst[:]...)
	if h.isFragment() {
		p = append(p, protocolSCTP, 0)
		p = binary.BigEndian.AppendUint16(p, uint16(h.offset)|h.moreBit())
		p = binary.BigEndian.AppendUint32(p, h.id)
	}
	return p
}
