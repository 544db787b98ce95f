package ngap

import "errors"

// AMFUEID is an AMF-UE-NGAP-ID as it stands in a message: 40 bits.
type AMFUEID uint64

// RANID is a RAN-UE-NGAP-ID.
type RANID uint32

// The reasons for which Scan fails.
var (
	ErrHeader    = errors.New("not an NGAP-PDU")
	ErrLength    = errors.New("a length runs past the end, or stops short of it")
	ErrID        = errors.New("a UE NGAP ID is badly encoded")
	ErrDuplicate = errors.New("a UE NGAP ID occurs twice")
)

// Message is a scanned NGAP-PDU. It points into the octets that it was scanned from, and can be
// used again for another.
type Message struct {
	Kind
	Criticality Criticality
	IEs         []IE

	opaque   []byte // the body, if it is no IE container
	preamble byte   // the container's extension bit
	rest     []byte // what follows the IEs when that bit is set
	trailing []byte // stray octets after the PDU
	ids      []idPlace
	ran      RANID
	hasRAN   bool
	joined   []byte // fragmented values, made whole
}

// idPlace is where an AMF-UE-NGAP-ID stands in an IE's value. Three bits of the octet at `at`
// give its length, and it fills the octets after.
type idPlace struct {
	value  AMFUEID
	at     int
	ie     IEID
	shift  uint8
	octets uint8
}

// Scan reads a message's structure and its UE NGAP IDs. When it fails with any error but
// ErrHeader, the Kind is still valid.
func (m *Message) Scan(pdu []byte) error {
	*m = Message{IEs: m.IEs[:0], ids: m.ids[:0], joined: m.joined[:0]}
	if !hasPDUHeader(pdu) {
		return ErrHeader
	}
	m.Kind = Kind{Procedure(pdu[1]), PDUType(pdu[0] >> 5)}
	m.Criticality = Criticality(pdu[2])
	r := reader{data: pdu[3:]}
	body := r.openType(&m.joined)
	m.trailing = r.rest()
	if r.failed {
		return ErrLength
	}

	// A private message has a container of another form, and an unknown procedure may have.
	if m.Procedure != PrivateMessage {
		isContainer := m.scanContainer(body)
		if isContainer {
			return m.scanIDs()
		}
		if m.Procedure.Known() {
			return ErrLength
		}
	}
	m.IEs = m.IEs[:0]
	m.opaque = body
	return nil
}

func hasPDUHeader(pdu []byte) bool {
	if len(pdu) < 4 {
		return false
	}
	isKnownType := pdu[0]&0x9f == 0 && PDUType(pdu[0]>>5) <= Unsuccessful
	isKnownCriticality := pdu[2]&0x3f == 0 && Criticality(pdu[2]) <= notify
	return isKnownType && isKnownCriticality
}

func (m *Message) scanContainer(body []byte) bool {
	r := reader{data: body}
	m.preamble = byte(r.number(1))
	for n := r.number(2); n > 0; n-- {
		header := r.octets(3)
		value := r.openType(&m.joined)
		if r.failed {
			return false
		}
		m.IEs = append(m.IEs, IE{IEID(header[0])<<8 | IEID(header[1]), Criticality(header[2]), value})
	}
	m.rest = r.rest()
	return !r.failed && (len(m.rest) == 0 || m.preamble&0x80 != 0)
}

func (m *Message) scanIDs() error {
	for i := range m.IEs {
		ie := &m.IEs[i]
		r := reader{data: ie.Value}
		hadRAN := m.hasRAN
		whole := true
		switch ie.ID {
		case IEAMFUEID, IENewAMFUEID, IESourceAMFUEID, IEAMFUEID2:
			m.scanAMFUEID(&r, ie.ID)
		case IERANID:
			m.ran, m.hasRAN = readRANID(&r), true
			if hadRAN {
				return ErrDuplicate
			}
		case IEUEIDs:
			whole = m.scanUEIDs(&r)
			if hadRAN || m.Has(IEAMFUEID) {
				return ErrDuplicate
			}
		case IEResetType, IEConnectionList:
			whole = false
			walkConnections(&r, ie.ID, func(item Connection, place idPlace) {
				if item.HasAMFID {
					m.ids = append(m.ids, place)
				}
			})
		default:
			continue
		}
		if m.find(ie.ID) != i {
			return ErrDuplicate
		}
		if r.failed {
			return ErrID
		}
		if whole {
			leftOver := r.rest()
			if len(leftOver) != 0 {
				return ErrID
			}
		}
	}
	return nil
}

// scanUEIDs reads the UE-NGAP-IDs choice, and tells whether that was the whole of it.
func (m *Message) scanUEIDs(r *reader) bool {
	choice := r.bits(2)
	switch choice {
	case 0:
		extended := r.bits(2) != 0
		m.scanAMFUEID(r, IEUEIDs)
		m.ran, m.hasRAN = readRANID(r), true
		return !extended
	case 1:
		m.scanAMFUEID(r, IEUEIDs)
		return true
	}
	return false
}

func (m *Message) scanAMFUEID(r *reader, ie IEID) {
	place := readAMFUEID(r, ie)
	m.ids = append(m.ids, place)
}

func readAMFUEID(r *reader, ie IEID) idPlace {
	place := idPlace{ie: ie, at: r.bit / 8, shift: uint8(5 - r.bit%8)}
	place.octets = uint8(r.bits(3)) + 1
	place.value = AMFUEID(r.number(int(place.octets)))
	r.failed = r.failed || place.octets > 5
	return place
}

func readRANID(r *reader) RANID {
	octets := int(r.bits(2)) + 1
	return RANID(r.number(octets))
}

// RANID is from IE 85, or from the pair in IE 114.
func (m *Message) RANID() (RANID, bool) { return m.ran, m.hasRAN }

// AMFUEID is the connection's own ID, from IE 10 or IE 114.
func (m *Message) AMFUEID() (AMFUEID, bool) {
	if id, ok := m.IDIn(IEAMFUEID); ok {
		return id, true
	}
	return m.IDIn(IEUEIDs)
}

// IDIn is the first AMF-UE-NGAP-ID in an IE.
func (m *Message) IDIn(ie IEID) (AMFUEID, bool) {
	for i := range m.ids {
		if m.ids[i].ie == ie {
			return m.ids[i].value, true
		}
	}
	return 0, false
}

// IDCount is how many AMF-UE-NGAP-IDs the message has.
func (m *Message) IDCount() int { return len(m.ids) }

// ID is the message's i-th AMF-UE-NGAP-ID, in wire order.
func (m *Message) ID(i int) AMFUEID { return m.ids[i].value }

// PeekRANID finds the RAN ID in the start of a message that is too large to take whole.
func PeekRANID(head []byte) (RANID, bool) {
	r := reader{data: head}
	r.octets(3)
	r.length()
	r.octets(3)
	for !r.failed {
		id := IEID(r.number(3) >> 8)
		value := r.openType(nil)
		if id == IERANID {
			r = reader{data: value}
			ran := readRANID(&r)
			return ran, !r.failed
		}
	}
	return 0, false
}
