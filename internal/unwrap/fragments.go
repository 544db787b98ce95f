package unwrap

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
)

const (
	// partialLife is Linux's ipfrag_time. After it, the same ID is another packet's.
	partialLife = 30 * time.Second
	maxPartials = 4096
)

// fragments puts IP packets of any protocol together.
type fragments struct {
	tally    *unread.Tally
	partials map[datagramID]*partial
	begun    []*partial // the oldest first
}

type datagramID struct {
	src, dst netip.Addr
	protocol layers.IPProtocol
	id       uint32
}

type fragment struct {
	offset int
	data   []byte
	more   bool
	frames int
}

func (f fragment) end() int { return f.offset + len(f.data) }

// partial is a packet's fragments, in order. It is kept when it is whole, to know their duplicates.
type partial struct {
	id      datagramID
	began   time.Time
	pieces  []fragment
	frames  int // that have yet to be handed over or counted
	isWhole bool
}

// add gives the payload that a fragment completes, if any, and the frames that it came in.
func (f *fragments) add(id datagramID, piece fragment, at time.Time) (payload []byte, frames int) {
	p := f.partials[id]
	isCurrent := p != nil && at.Sub(p.began).Abs() < partialLife
	if isCurrent && p.has(piece) {
		f.tally.Add(unread.RepeatedFragment, "", piece.frames)
		return nil, 0
	}
	if !isCurrent || !p.hasRoomFor(piece) {
		p = f.begin(id, at)
	}
	p.insert(piece)
	if !p.isWhole {
		return nil, 0
	}
	for _, piece := range p.pieces {
		payload = append(payload, piece.data[min(len(payload)-piece.offset, len(piece.data)):]...)
	}
	frames = p.frames
	p.frames = 0
	return payload, frames
}

func (f *fragments) begin(id datagramID, at time.Time) *partial {
	if len(f.begun) == maxPartials {
		f.giveUpOldest()
	}
	p := &partial{id: id, began: at}
	f.partials[id] = p
	f.begun = append(f.begun, p)
	return p
}

func (f *fragments) giveUpOldest() {
	p := f.begun[0]
	f.begun = f.begun[1:]
	f.tally.Add(unread.LoneFragment, "", p.frames)
	if f.partials[p.id] == p {
		delete(f.partials, p.id)
	}
}

func (f *fragments) giveUpAll() {
	for len(f.begun) > 0 {
		f.giveUpOldest()
	}
}

func (p *partial) has(piece fragment) bool {
	return slices.ContainsFunc(p.pieces, func(had fragment) bool {
		return had.offset == piece.offset && had.more == piece.more && bytes.Equal(had.data, piece.data)
	})
}

// hasRoomFor allows an overlap only where the octets agree, as when a router has cut a fragment again.
func (p *partial) hasRoomFor(piece fragment) bool {
	return !p.isWhole && !slices.ContainsFunc(p.pieces, piece.contradicts)
}

func (f fragment) contradicts(other fragment) bool {
	start, end := max(f.offset, other.offset), min(f.end(), other.end())
	differs := start < end && !bytes.Equal(f.data[start-f.offset:end-f.offset], other.data[start-other.offset:end-other.offset])
	return differs || f.endsBefore(other) || other.endsBefore(f)
}

func (f fragment) endsBefore(other fragment) bool { return !f.more && f.end() < other.end() }

func (p *partial) insert(piece fragment) {
	i, _ := slices.BinarySearchFunc(p.pieces, piece.offset, func(had fragment, offset int) int { return had.offset - offset })
	p.pieces = slices.Insert(p.pieces, i, piece)
	p.frames += piece.frames
	covered := 0
	for _, had := range p.pieces {
		if had.offset > covered {
			return
		}
		covered = max(covered, had.end())
		p.isWhole = p.isWhole || !had.more
	}
}
