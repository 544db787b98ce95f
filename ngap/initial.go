package ngap

// What an Initial UE Message says about its UE. A part that cannot be read counts as absent: the
// message is the AMF's to judge.

// STMSI reads the 5G-S-TMSI IE.
func (m *Message) STMSI() Identity {
	value, _ := m.Get(IESTMSI)
	r := reader{data: value, bit: 2}
	id := Identity{Form: STMSI}
	id.Set = SetID(r.bits(10))
	id.Pointer = Pointer(r.bits(6))
	id.TMSI = TMSI(r.number(4))
	if r.failed {
		return Identity{}
	}
	return id
}

// AMFSetID reads the AMF Set ID IE.
func (m *Message) AMFSetID() (SetID, bool) {
	value, _ := m.Get(IEAMFSetID)
	r := reader{data: value}
	set := SetID(r.bits(10))
	return set, !r.failed
}

// EstablishmentCause is the RRC Establishment Cause (TS 38.413 §9.3.1.111).
type EstablishmentCause uint8

// The causes. Any of a later release reads as one from MOExceptionData+1 to LastEstablishmentCause.
const (
	Emergency EstablishmentCause = iota
	HighPriorityAccess
	MTAccess
	MOSignalling
	MOData
	MOVoiceCall
	MOVideoCall
	MOSMS
	MPSPriorityAccess
	MCSPriorityAccess
	CauseNotAvailable // the first after the extension marker
	MOExceptionData
	LastEstablishmentCause EstablishmentCause = 15
)

// HasPriority tells emergency and priority access, which limits spare (TS 23.501 §5.19.5.2).
func (c EstablishmentCause) HasPriority() bool {
	switch c {
	case Emergency, HighPriorityAccess, MPSPriorityAccess, MCSPriorityAccess:
		return true
	}
	return false
}

// IE encodes the cause.
func (c EstablishmentCause) IE() IE {
	value := byte(c) << 3
	if c >= CauseNotAvailable {
		value = 0x80 | byte(c-CauseNotAvailable)
	}
	return IE{IERRCEstablishmentCause, Ignore, []byte{value}}
}

// EstablishmentCause reads the RRC Establishment Cause IE.
func (m *Message) EstablishmentCause() EstablishmentCause {
	switch value, _ := m.Get(IERRCEstablishmentCause); {
	case len(value) != 1:
		return CauseNotAvailable
	case value[0] < 0x80:
		return EstablishmentCause(value[0] >> 3)
	default:
		return min(CauseNotAvailable+EstablishmentCause(value[0]&0x7f), LastEstablishmentCause)
	}
}

// IsEmergency tells whether the RRC Establishment Cause is emergency.
func (m *Message) IsEmergency() bool { return m.EstablishmentCause() == Emergency }

// MaxAllowedSlices bounds the Allowed NSSAI, with the Partially Allowed NSSAI if there is one.
const MaxAllowedSlices = 8

// AppendSlices appends the slices of the Allowed NSSAI or Partially Allowed NSSAI IE.
func (m *Message) AppendSlices(dst []Slice, ie IEID) []Slice {
	value, _ := m.Get(ie)
	r := reader{data: value}
	start := len(dst)
	for n := r.bits(3) + 1; n > 0; n-- {
		itemAdditions := r.flag()
		itemContainer := r.flag()
		additions := r.flag()
		hasSD := r.flag()
		container := r.flag()
		slice := Slice{SST: uint8(r.bits(8)), SD: NoSD}
		if hasSD {
			slice.SD = uint32(r.number(3))
		}
		r.skipExtensions(container, additions)
		r.skipExtensions(itemContainer, itemAdditions)
		if r.failed {
			return dst[:start]
		}
		dst = append(dst, slice)
	}
	return dst
}
