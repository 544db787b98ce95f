// Package capture reads NGAP messages out of packet captures, and writes them into one.
package capture

import (
	"fmt"
	"io"
	"iter"
	"net/netip"
	"time"

	"ngaplb/internal/unread"
	"ngaplb/internal/unwrap"
	"ngaplb/sctp/chunk"
)

// Message is an NGAP message as it was on the wire.
type Message struct {
	Frame int // from 1; the last one, of a message in several
	Time  time.Time
	// Src and Dst are the innermost ones. They are not valid where the capture has no addresses.
	Src, Dst netip.AddrPort
	Stream   uint16
	PDU      []byte
	// Tag is the verification tag, which is the same on all paths of an association. Only Read uses it.
	Tag chunk.Tag
	// Comment is the frame's, in pcapng.
	Comment string
}

// Read yields the messages of a pcap or pcapng file, which may be gzipped. It looks into tunnels,
// and takes bare and exported PDUs. A message that was retransmitted or captured twice comes once.
func Read(file io.Reader) iter.Seq2[Message, error] { return ReadCounting(file, new(unread.Tally)) }

// ReadCounting is Read, and accounts for all that it passes over.
func ReadCounting(file io.Reader, tally *unread.Tally) iter.Seq2[Message, error] {
	return func(yield func(Message, error) bool) {
		next, err := open(file)
		if err != nil {
			yield(Message{}, fmt.Errorf("not a pcap or pcapng capture: %w", err))
			return
		}
		r := reader{unwrap.New(tally), newAssociations(tally), newBarePDUs(tally)}
		defer r.finish()
		for frame := 1; ; frame++ {
			record, err := next()
			if err == io.EOF {
				return
			}
			if err != nil {
				yield(Message{}, fmt.Errorf("the capture is cut short or damaged at frame %d: %w", frame, err))
				return
			}
			tally.Frames++
			for _, m := range r.messagesOf(record, frame) {
				tally.Messages++
				if !yield(m, nil) {
					return
				}
			}
		}
	}
}

type reader struct {
	frames       *unwrap.Unwrapper
	associations *associations
	bare         *barePDUs
}

// messagesOf gives the messages that a frame completes.
func (r reader) messagesOf(record record, frame int) []Message {
	payload := r.frames.Unwrap(record.Frame)
	m := Message{Frame: frame, Time: record.Time, Src: payload.Src, Dst: payload.Dst, PDU: payload.Data, Comment: record.comment}
	switch payload.Content {
	case unwrap.SCTP:
		return r.associations.read(payload, m)
	case unwrap.NGAP:
		return r.bare.readLabelled(m)
	case unwrap.UserPDU:
		return r.bare.readUnlabelled(m, record.Link)
	}
	return nil
}

func (r reader) finish() {
	r.frames.Finish()
	r.associations.finish()
	r.bare.finish()
}
