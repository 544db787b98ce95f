// Package unwrap takes link layers, IP and tunnels off a captured frame, until it comes to SCTP or
// to a bare PDU. It counts each frame that leads to neither.
package unwrap

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
)

// Frame is one record of a capture.
type Frame struct {
	Link layers.LinkType
	Time time.Time
	Data []byte
	// Snapped says that the capture kept only the frame's beginning.
	Snapped bool
}

// Content is what a frame turned out to hold.
type Content uint8

// The contents.
const (
	Nothing Content = iota
	SCTP            // a packet, with its common header at least
	NGAP            // a PDU that the file says is NGAP
	UserPDU         // one of a user link type, which may be anything
)

// Payload is what is left of a frame.
type Payload struct {
	Content Content
	Data    []byte
	// Src and Dst are the innermost addresses, if there were any. Only an exported PDU gives ports.
	Src, Dst netip.AddrPort
	// Frames is how many it came in: more than one after IP fragments.
	Frames int
	// IsCut says that the end of Data is missing, which has been counted.
	IsCut bool
}

// Unwrapper reads the frames of one capture, in order.
type Unwrapper struct {
	tally     *unread.Tally
	fragments fragments
}

// New makes one.
func New(tally *unread.Tally) *Unwrapper {
	return &Unwrapper{tally, fragments{tally: tally, partials: make(map[datagramID]*partial)}}
}

// maxHeaders allows for a dozen tunnels inside each other.
const maxHeaders = 64

// Unwrap gives Nothing for a frame that it has counted, or kept as a fragment.
func (u *Unwrapper) Unwrap(frame Frame) Payload {
	p := &packet{Unwrapper: u, frame: frame, Payload: Payload{Data: frame.Data, Frames: 1, IsCut: frame.Snapped}}
	next := layer(link)
	for headers := 0; next != nil && headers < maxHeaders; headers++ {
		next = next(p)
	}
	if next != nil {
		p.pass(unread.TooDeep, "")
	}
	return p.Payload
}

// Finish counts the fragments that are still waiting for others.
func (u *Unwrapper) Finish() { u.fragments.giveUpAll() }

// packet is a frame on its way in. Data begins with the next header.
type packet struct {
	*Unwrapper
	Payload
	frame Frame
}

// layer takes one header off, and gives the layer of the next, or nil at the end.
type layer func(*packet) layer

// take gives the next octets and moves past them, or nil if there are too few.
func (p *packet) take(n int) []byte {
	if len(p.Data) < n {
		return nil
	}
	header := p.Data[:n]
	p.Data = p.Data[n:]
	return header
}

// skip moves past a header that says nothing of what follows it.
func (p *packet) skip(n int, header string, next layer) layer {
	if p.take(n) == nil {
		return p.unreadable(header)
	}
	return next
}

// limit ends the data where a header says that they end. What follows is padding or a trailer.
func (p *packet) limit(length int) {
	p.IsCut = length > len(p.Data)
	p.Data = p.Data[:min(length, len(p.Data))]
}

func (p *packet) pass(why unread.Reason, detail string) layer {
	p.tally.Add(why, detail, p.Frames)
	return nil
}

func (p *packet) passAsCut() layer {
	if p.frame.Snapped {
		return p.pass(unread.Snapped, fmt.Sprintf("at %d octets", len(p.frame.Data)))
	}
	return p.pass(unread.Shortened, "")
}

// unreadable ends at a header that is too short or makes no sense.
func (p *packet) unreadable(header string) layer {
	if p.IsCut {
		return p.passAsCut()
	}
	return p.pass(unread.Damaged, header)
}

func passing(why unread.Reason, detail string) layer {
	return func(p *packet) layer { return p.pass(why, detail) }
}

const sctpHeader = 12

// sctp hands over a cut packet too, since its first chunks may be whole.
func sctp(p *packet) layer {
	if len(p.Data) < sctpHeader {
		return p.unreadable("SCTP")
	}
	p.Content = SCTP
	if p.IsCut {
		return p.passAsCut()
	}
	return nil
}

func bare(content Content) layer {
	return func(p *packet) layer {
		if p.IsCut {
			return p.passAsCut()
		}
		p.Content = content
		return nil
	}
}
