package ngap

// SetID changes the message's i-th AMF-UE-NGAP-ID, for Append.
func (m *Message) SetID(i int, id AMFUEID) { m.ids[i].value = id }

// SetIDs changes every AMF-UE-NGAP-ID of the message, for Append.
func (m *Message) SetIDs(id AMFUEID) {
	for i := range m.ids {
		m.ids[i].value = id
	}
}

// CompletePair gives a UE Context Release Command that names the AMF's ID alone its pair form.
// The message uses buffer, whose contents are lost.
func (m *Message) CompletePair(buffer []byte, ran RANID) {
	for i := range m.ids {
		if place := &m.ids[i]; place.ie == IEUEIDs && !m.hasRAN {
			value := appendPair(buffer[:0], place.value, ran)
			m.IEs[m.find(IEUEIDs)].Value = value
			*place = readAMFUEID(&reader{data: value, bit: 4}, IEUEIDs)
			m.ran, m.hasRAN = ran, true
		}
	}
}

// Append appends the message as it now stands. Only what was edited, and the lengths around it,
// differ from what was scanned.
func (m *Message) Append(dst []byte) []byte {
	dst = append(dst, byte(m.Type)<<5, byte(m.Procedure), byte(m.Criticality))
	body := len(dst)
	if m.opaque != nil {
		return append(wrapAsOpenType(append(dst, m.opaque...), body), m.trailing...)
	}

	dst = append(dst, m.preamble, byte(len(m.IEs)>>8), byte(len(m.IEs)))
	ids := m.ids
	for i := range m.IEs {
		ie := &m.IEs[i]
		dst = append(dst, byte(ie.ID>>8), byte(ie.ID), byte(ie.Criticality))
		if len(ie.Value) < 0x80 && (len(ids) == 0 || ids[0].ie != ie.ID) { // nearly all are so
			dst = append(append(dst, byte(len(ie.Value))), ie.Value...)
			continue
		}
		valueStart := len(dst)
		copied := 0
		for ; len(ids) > 0 && ids[0].ie == ie.ID; ids = ids[1:] {
			place := &ids[0]
			dst = append(dst, ie.Value[copied:place.at]...)
			dst = append(dst, ie.Value[place.at]&^(7<<place.shift)|byte(octetsOf(uint64(place.value))-1)<<place.shift)
			dst = appendNumber(dst, uint64(place.value))
			copied = place.at + 1 + int(place.octets)
		}
		dst = wrapAsOpenType(append(dst, ie.Value[copied:]...), valueStart)
	}
	return append(wrapAsOpenType(append(dst, m.rest...), body), m.trailing...)
}

// Build appends a message made of these IEs.
func Build(dst []byte, kind Kind, criticality Criticality, ies ...IE) []byte {
	m := Message{Kind: kind, Criticality: criticality, IEs: ies}
	return m.Append(dst)
}
