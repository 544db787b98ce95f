package ngap

// Location is the network that a UE selected, and its tracking area there.
type Location struct {
	Network
	TAC TAC
}

var unknownLocation = Location{TAC: NoTAC}

// Location reads an Initial UE Message's. The Selected PLMN and Selected NID IEs go before the
// User Location Information. The PLMN is zero if the message names none.
func (m *Message) Location() Location {
	value, ok := m.Get(IEUserLocation)
	at := readUserLocation(&reader{data: value})
	if !ok { // a RAN CP Relocation Indication has its TAI alone
		value, _ = m.Get(IETAI)
		at = readTAI(&reader{data: value})
	}
	if selected, _ := m.Get(IESelectedPLMN); len(selected) == len(PLMN{}) {
		at.PLMN = PLMN(selected)
	}
	value, _ = m.Get(IESelectedNID)
	at.setNID(value)
	return at
}

// PLMN is the one that the UE selected, or else the one of its tracking area.
func (m *Message) PLMN() (PLMN, bool) {
	plmn := m.Location().PLMN
	return plmn, plmn != PLMN{}
}

// setNID takes an encoded NID, if value is one.
func (n *Network) setNID(value []byte) {
	const octets = 6
	if len(value) == octets {
		r := reader{data: value}
		n.NID, n.SNPN = NID(r.number(octets)>>4), true
	}
}

// SupportedNetwork is the network of an item in a list of PLMNs, given its NPN Support IE, if any.
func SupportedNetwork(plmn PLMN, npnSupport []byte) Network {
	n := Network{PLMN: plmn}
	if len(npnSupport) > 0 && npnSupport[0]&0x80 == 0 {
		n.setNID(npnSupport[1:])
	}
	return n
}

// The kinds of User Location Information (TS 38.413 §9.3.1.16).
const (
	inEUTRACell = iota
	inNRCell
	atN3IWF
)

func readUserLocation(r *reader) Location {
	kind := r.bits(2)
	switch kind {
	case inEUTRACell:
		return readCellLocation(r, 28)
	case inNRCell:
		return readCellLocation(r, 36)
	case atN3IWF:
		return readN3IWFLocation(r)
	}
	return unknownLocation
}

func readCellLocation(r *reader, cellBits int) Location {
	r.bits(1)
	hasTimeStamp := r.flag()
	hasContainer := r.flag()
	cellAdditions := r.flag()
	cellContainer := r.flag()
	r.octets(len(PLMN{}))
	r.bits(cellBits)
	r.skipExtensions(cellContainer, cellAdditions)
	at := readTAI(r)
	if hasTimeStamp {
		r.octets(4)
	}
	if hasContainer {
		nid := r.extension(IENID)
		at.setNID(nid)
	}
	return at
}

// An N3IWF gives a TAI from Release 17 on.
func readN3IWFLocation(r *reader) Location {
	r.bits(1)
	hasContainer := r.flag()
	r.bits(1)
	addressBits := int(r.bits(8)) + 1
	r.octets((addressBits + 7) / 8)
	r.octets(2)
	if !hasContainer {
		return unknownLocation
	}
	tai := r.extension(IETAI)
	return readTAI(&reader{data: tai})
}

func readTAI(r *reader) Location {
	additions := r.flag()
	container := r.flag()
	plmn := r.octets(len(PLMN{}))
	tac := TAC(r.number(3))
	if r.failed {
		return unknownLocation
	}
	r.skipExtensions(container, additions)
	return Location{Network{PLMN: PLMN(plmn)}, tac}
}
