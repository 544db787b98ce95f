package instancewire

import (
	"crypto/rand"
	"encoding/binary"
)

// Replays are told without clocks, and without anything that must outlive a process. A receiver
// gives each sender a random ticket, and takes each of the sender's serial numbers once under it.
// Whichever end starts afresh, a new ticket is needed, and all that had the old one is void.

// Stamp makes a datagram good for one use. That of a Ticket has the ticket on offer, and the life
// and serial number of the datagram that it answers.
type Stamp struct {
	Ticket uint64
	Life   uint64 // drawn by the sender when it starts
	Serial uint64
}

// Session is one end's state toward one other instance.
type Session struct {
	sent     Stamp  // on the latest datagram
	ticketAt uint64 // its serial number when its ticket came

	admitted Stamp // on the datagram with the highest serial number so far
	seen     [window / 64]uint64
	offered  uint64
}

// window is how far a datagram may be overtaken.
const window = 4096

// NewSession makes one that has no ticket, and has given none.
func NewSession() *Session { return &Session{sent: Stamp{Life: draw()}, offered: draw()} }

// draw never gives zero, which stands for none.
func draw() uint64 {
	var random [8]byte
	_, _ = rand.Read(random[:]) // never fails
	return binary.BigEndian.Uint64(random[:]) | 1
}

// NextStamp is for a datagram that is about to be sent.
func (s *Session) NextStamp() Stamp {
	s.sent.Serial++
	return s.sent
}

// TakeTicket takes the stamp of a Ticket, if that answers what was sent with the present one.
func (s *Session) TakeTicket(offer Stamp) (isNew bool) {
	if offer.Life != s.sent.Life || offer.Serial <= s.ticketAt {
		return false
	}
	s.sent.Ticket = offer.Ticket
	s.ticketAt = s.sent.Serial
	return true
}

// HasTicket tells whether a stamp may be put to Admit. Else its sender is due an Offer.
func (s *Session) HasTicket(stamp Stamp) bool {
	isOfPresentSender := stamp.Ticket == s.admitted.Ticket && stamp.Life == s.admitted.Life
	return stamp.Ticket == s.offered || (s.hasAdmitted() && isOfPresentSender)
}

func (s *Session) hasAdmitted() bool { return s.admitted.Ticket != 0 }

// Offer gives the stamp for a Ticket, and says what was wrong with the one that it answers. Nothing
// is wrong with that of a sender that has just started.
func (s *Session) Offer(to Stamp) (Stamp, Refusal) {
	offer := Stamp{Ticket: s.offered, Life: to.Life, Serial: to.Serial}
	switch {
	case to.Ticket == 0:
		return offer, NotRefused
	case !s.hasAdmitted():
		return offer, Stale
	}
	return offer, Replayed
}

// Admit uses up a stamp that has a ticket.
func (s *Session) Admit(stamp Stamp) (isFresh bool) {
	if stamp.Ticket == s.offered {
		s.admitted = stamp
		s.offered = draw()
		clear(s.seen[:])
	}
	for ahead := s.admitted.Serial + 1; ahead <= min(stamp.Serial, s.admitted.Serial+window); ahead++ {
		word, bit := s.placeOf(ahead)
		*word &^= bit
	}
	s.admitted.Serial = max(s.admitted.Serial, stamp.Serial)

	word, bit := s.placeOf(stamp.Serial)
	if s.admitted.Serial-stamp.Serial >= window || *word&bit != 0 {
		return false
	}
	*word |= bit
	return true
}

func (s *Session) placeOf(serial uint64) (word *uint64, bit uint64) {
	return &s.seen[serial%window/64], 1 << (serial % 64)
}
