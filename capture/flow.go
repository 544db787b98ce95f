package capture

import (
	"hash/crc32"

	"ngaplb/sctp/chunk"
)

// piece is a DATA or I-DATA chunk: a message, or a part of one.
type piece struct {
	place
	tsn      uint32
	flags    uint8
	protocol ppid // the first piece's counts
	data     []byte
}

// place is where a piece stands. Those of a message differ only in their index, which counts up.
type place struct {
	stream    uint16
	unordered bool
	message   uint32 // I-DATA's Message Identifier
	index     uint32 // DATA's TSN, or I-DATA's Fragment Sequence Number
}

// iData is the chunk of RFC 8260 §2.1.
const iData chunk.Type = 64

const (
	iDataHeader   = 20
	flagUnordered = 4
)

// piecesOf gives those among a packet's chunks, as far as they are whole, and whether all were.
func piecesOf(chunks []byte) (pieces []piece, isSound bool) {
	for len(chunks) > 0 {
		var c chunk.TLV
		c, chunks = chunk.Cut(chunks)
		switch {
		case c == nil:
			return pieces, false
		case c.Type() == chunk.Data && len(c) > chunk.DataHeader:
			pieces = append(pieces, dataPiece(c))
		case c.Type() == iData && len(c) > iDataHeader:
			pieces = append(pieces, iDataPiece(c))
		case c.Type() == chunk.Data || c.Type() == iData:
			return pieces, false
		}
	}
	return pieces, true
}

func dataPiece(c chunk.TLV) piece {
	fields, data := c.Data()
	return piece{place{stream: fields.Stream, index: fields.TSN}, fields.TSN, fields.Flags, ppid(fields.PPID), data}
}

func iDataPiece(c chunk.TLV) piece {
	p := piece{
		place: place{stream: c.Uint16(4), unordered: c.Flags()&flagUnordered != 0, message: c.Uint32(8)},
		tsn:   c.Uint32(0), flags: c.Flags(), data: c[iDataHeader:],
	}
	if p.flags&chunk.Begin != 0 {
		p.protocol = ppid(c.Uint32(12))
	} else {
		p.index = c.Uint32(12)
	}
	return p
}

// flow is one direction of an association.
type flow struct {
	seen   map[sighting]bool
	pieces map[place]piece
	unused int // the pieces that are in no message yet
}

// sighting has the contents too, since a tool that makes up tags and TSNs may use them again.
type sighting struct{ tsn, checksum uint32 }

func newFlow() *flow { return &flow{seen: make(map[sighting]bool), pieces: make(map[place]piece)} }

func (f *flow) add(p piece) (isNew bool) {
	s := sighting{p.tsn, crc32.ChecksumIEEE(p.data)}
	if f.seen[s] {
		return false
	}
	f.seen[s] = true
	f.pieces[p.place] = p
	f.unused++
	return true
}

// takeMessage gives the message that has a piece in this place, if it is whole.
func (f *flow) takeMessage(at place) (message []byte, protocol ppid) {
	const forward, backward = 1, 1<<32 - 1
	last, hasLast := f.find(at, chunk.End, forward)
	if !hasLast {
		return nil, 0
	}
	first, hasFirst := f.find(at, chunk.Begin, backward)
	if !hasFirst {
		return nil, 0
	}
	protocol = f.pieces[first].protocol
	for at = first; at.index != last.index+1; at.index++ {
		message = append(message, f.pieces[at].data...)
		delete(f.pieces, at)
		f.unused--
	}
	return message, protocol
}

// find walks to the nearest piece with a flag. It fails at a gap.
func (f *flow) find(at place, flag uint8, step uint32) (place, bool) {
	for ; ; at.index += step {
		p, isThere := f.pieces[at]
		if !isThere || p.flags&flag != 0 {
			return at, isThere
		}
	}
}
