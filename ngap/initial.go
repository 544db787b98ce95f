package ngap

import "encoding/binary"

// What an Initial UE Message says about its UE. A part that cannot be read counts as absent: the
// message is the AMF's to judge.

// STMSI reads the 5G-S-TMSI IE.
func (m *Message) STMSI() Identity {
	value, _ := m.Get(IESTMSI)
	r := reader{data: value, bit: 2}
	id := Identity{Form: STMSI}
	id.Set, id.Pointer = SetID(r.bits(10)), Pointer(r.bits(6))
	if id.TMSI = TMSI(r.number(4)); r.failed {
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

// PLMN is the one that the UE selected, or else the one of its tracking area.
func (m *Message) PLMN() (PLMN, bool) {
	if value, ok := m.Get(IESelectedPLMN); ok && len(value) == len(PLMN{}) {
		return PLMN(value), true
	}
	value, _ := m.Get(IEUserLocation)
	r := reader{data: value}
	cellBits := 28 // E-UTRA
	switch r.bits(2) {
	case 0:
	case 1:
		cellBits = 36 // NR
	default:
		return PLMN{}, false
	}
	r.bits(3)
	additions, container := r.flag(), r.flag()
	r.octets(3)
	r.bits(cellBits)
	r.skipExtensions(container, additions)
	r.bits(2)
	plmn := r.octets(3)
	if r.octets(3); r.failed {
		return PLMN{}, false
	}
	return PLMN(plmn), true
}

// IsEmergency tells whether the RRC Establishment Cause is emergency.
func (m *Message) IsEmergency() bool {
	value, _ := m.Get(IERRCEstablishmentCause)
	return len(value) == 1 && value[0]>>3 == 0
}

// MaxAllowedSlices bounds the Allowed NSSAI, with the Partially Allowed NSSAI if there is one.
const MaxAllowedSlices = 8

// AppendSlices appends the slices of the Allowed NSSAI or Partially Allowed NSSAI IE.
func (m *Message) AppendSlices(dst []Slice, ie IEID) []Slice {
	value, _ := m.Get(ie)
	r := reader{data: value}
	start := len(dst)
	for n := r.bits(3) + 1; n > 0; n-- {
		itemAdditions, itemContainer := r.flag(), r.flag()
		additions, hasSD, container := r.flag(), r.flag(), r.flag()
		slice := Slice{SST: uint8(r.bits(8)), SD: NoSD}
		if hasSD {
			slice.SD = uint32(r.number(3))
		}
		r.skipExtensions(container, additions)
		if r.skipExtensions(itemContainer, itemAdditions); r.failed {
			return dst[:start]
		}
		dst = append(dst, slice)
	}
	return dst
}

// TS 24.501 §9.
const (
	nasMobilityManagement  = 0x7e
	nasSecurityHeader      = 7
	nasRegistrationRequest = 0x41
	nasDeregistrationByUE  = 0x45
	nasServiceRequest      = 0x4c
	nasIdentityGUTI        = 2
	nasIdentitySTMSI       = 4
)

// NASIdentity reads the 5GS mobile identity of a Registration, De-registration or Service
// Request. It is in the clear even under a security header (TS 24.501 §4.4.6).
func (m *Message) NASIdentity() Identity {
	value, _ := m.Get(IENASPDU)
	r := reader{data: value}
	nas := r.open(nil)
	if len(nas) > nasSecurityHeader && nas[0] == nasMobilityManagement && nas[1]&15 != 0 {
		nas = nas[nasSecurityHeader:]
	}
	if len(nas) < 7 || nas[0] != nasMobilityManagement || nas[1]&15 != 0 ||
		nas[2] != nasRegistrationRequest && nas[2] != nasDeregistrationByUE && nas[2] != nasServiceRequest {
		return Identity{}
	}
	length, octets := int(binary.BigEndian.Uint16(nas[4:])), nas[6:]
	var id Identity
	switch kind := octets[0] & 7; {
	case length > len(octets):
		return id
	case kind == nasIdentityGUTI && length >= 11:
		id.Form, id.PLMN, id.Region = GUTI, PLMN(octets[1:]), RegionID(octets[4])
		octets = octets[5:]
	case kind == nasIdentitySTMSI && length >= 7:
		id.Form, octets = STMSI, octets[1:]
	default:
		return id
	}
	id.Set, id.Pointer = SetID(binary.BigEndian.Uint16(octets)>>6), Pointer(octets[1]&63)
	id.TMSI = TMSI(binary.BigEndian.Uint32(octets[2:]))
	return id
}
