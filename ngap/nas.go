package ngap

import "encoding/binary"

// The cleartext of an initial NAS message (TS 24.501 §4.4.6): the twin of src/nas.h.

// TS 24.501 §8.2 and §9.
const (
	nasMobilityManagement  = 0x7e
	nasSecurityHeader      = 7
	nasRegistrationRequest = 0x41
	nasDeregistrationByUE  = 0x45
	nasServiceRequest      = 0x4c
	nasIdentityGUTI        = 2
	nasIdentitySTMSI       = 4

	nasInitialRegistration         = 1
	nasDisasterInitialRegistration = 7

	nasRequestedNSSAI = 0x2f
	nasLastVisitedTAI = 0x52
	nasAdditionalGUTI = 0x77
)

// Cleartext is what a Registration, De-registration or Service Request shows of its UE.
type Cleartext struct {
	// Identity is the 5GS mobile identity. Additional is the Additional GUTI: the native one of a
	// UE that comes from 4G, whose Identity is then mapped from an MME's.
	Identity, Additional Identity
	// Tail is the last four octets of the mobile identity, of any kind, a SUCI too.
	Tail uint32
	// InitialRegistration says that the UE has no sessions to keep.
	InitialRegistration bool
	// Requested is the Requested NSSAI, which most UEs leave to the ciphered part.
	Requested []Slice
}

// NASIdentity reads the 5GS mobile identity of a Registration, De-registration or Service
// Request. It is in the clear even under a security header.
func (m *Message) NASIdentity() Identity {
	_, identity, _ := m.splitNAS()
	return readMobileIdentity(identity)
}

// Read fills c from a message's NAS-PDU. It uses the room that Requested has.
func (c *Cleartext) Read(m *Message) {
	header, identity, optional := m.splitNAS()
	*c = Cleartext{Identity: readMobileIdentity(identity), Requested: c.Requested[:0]}
	if len(identity) >= 4 {
		c.Tail = binary.BigEndian.Uint32(identity[len(identity)-4:])
	}
	if header == nil || header[2] != nasRegistrationRequest {
		return
	}
	kind := header[3] & 7
	c.InitialRegistration = kind == nasInitialRegistration || kind == nasDisasterInitialRegistration

	// Of an IE that is repeated, the first counts (§7.6.3).
	for len(optional) > 0 {
		iei := optional[0]
		var value []byte
		value, optional = splitNASIE(optional)
		switch {
		case iei == nasRequestedNSSAI && len(c.Requested) == 0:
			c.Requested = appendNASSlices(c.Requested, value)
		case iei == nasAdditionalGUTI && c.Additional.Form == NoIdentity:
			c.Additional = readMobileIdentity(value)
		}
	}
}

// splitNAS parts the three messages that put the mobile identity after a header of four octets.
// It gives nothing for any other.
func (m *Message) splitNAS() (header, identity, optional []byte) {
	value, _ := m.Get(IENASPDU)
	r := reader{data: value}
	nas := r.openType(nil)
	if len(nas) > nasSecurityHeader && nas[0] == nasMobilityManagement && nas[1]&15 != 0 {
		nas = nas[nasSecurityHeader:]
	}
	isPlain := len(nas) >= 6 && nas[0] == nasMobilityManagement && nas[1]&15 == 0
	if !isPlain || !beginsWithIdentity(nas[2]) {
		return nil, nil, nil
	}
	end := 6 + int(binary.BigEndian.Uint16(nas[4:]))
	if end > len(nas) {
		return nil, nil, nil
	}
	return nas[:4], nas[6:end], nas[end:]
}

func beginsWithIdentity(messageType byte) bool {
	return messageType == nasRegistrationRequest || messageType == nasDeregistrationByUE || messageType == nasServiceRequest
}

// splitNASIE takes off a Registration Request's next optional IE, whose form its IEI gives
// (TS 24.007 §11.2.4). One that runs past the end is the last, and has no value.
func splitNASIE(ies []byte) (value, rest []byte) {
	r := reader{data: ies}
	iei := r.number(1)
	switch {
	case iei >= 0x80:
	case iei == nasLastVisitedTAI:
		value = r.octets(6)
	case iei >= 0x70:
		length := int(r.number(2))
		value = r.octets(length)
	default:
		length := int(r.number(1))
		value = r.octets(length)
	}
	if r.failed {
		return nil, nil
	}
	return value, r.rest()
}

// readMobileIdentity reads a 5G-GUTI or a 5G-S-TMSI (§9.11.3.4).
func readMobileIdentity(octets []byte) (id Identity) {
	switch {
	case len(octets) >= 11 && octets[0]&7 == nasIdentityGUTI:
		id.Form = GUTI
		id.PLMN = PLMNFromNAS([3]byte(octets[1:]))
		id.Region = RegionID(octets[4])
		octets = octets[5:]
	case len(octets) >= 7 && octets[0]&7 == nasIdentitySTMSI:
		id.Form = STMSI
		octets = octets[1:]
	default:
		return id
	}
	id.Set, id.Pointer = SetID(binary.BigEndian.Uint16(octets)>>6), Pointer(octets[1]&63)
	id.TMSI = TMSI(binary.BigEndian.Uint32(octets[2:]))
	return id
}

// appendNASSlices reads an NSSAI (§9.11.3.37) as far as it is whole. An S-NSSAI of four octets or
// more has an SD; what follows that is the home network's mapping.
func appendNASSlices(dst []Slice, nssai []byte) []Slice {
	r := reader{data: nssai}
	for range MaxAllowedSlices {
		length := int(r.number(1))
		item := r.octets(length)
		if len(item) == 0 {
			break
		}
		slice := Slice{SST: item[0], SD: NoSD}
		if len(item) >= 4 {
			slice.SD = binary.BigEndian.Uint32(item) & NoSD
		}
		dst = append(dst, slice)
	}
	return dst
}
