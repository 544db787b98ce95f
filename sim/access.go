package sim

import (
	"cmp"
	"encoding/binary"
	"slices"

	"ngaplb/ngap"
)

// Access is how a UE begins.
type Access struct {
	// NAS is the identity in its NAS message, and IE that in the 5G-S-TMSI IE.
	NAS, IE ngap.Identity
	// Additional is the Additional GUTI, and Slices the Requested NSSAI, of a Registration Request.
	Additional ngap.Identity
	Slices     []ngap.Slice
	// PowerOn makes a registration with a 5G-GUTI an initial one.
	PowerOn bool
	// IEs are added to the Initial UE Message, or replace the one that it has.
	IEs       []ngap.IE
	Emergency bool
	PLMN      ngap.PLMN // zero for the gNB's
	// At, if set, is where it is, in place of TAC 1 of that PLMN.
	At *ngap.Location
	// Answer is what the AMF is to send first. Zero is a Downlink NAS Transport.
	Answer Step
}

// Encode gives the IEs after the RAN ID, NAS-PDU first, for the UE with this serial number at a gNB
// of this PLMN.
func (a Access) Encode(plmn ngap.PLMN, serial uint32) []ngap.IE {
	cause := ngap.MOSignalling
	if a.Emergency {
		cause = ngap.Emergency
	}
	at := ngap.Location{Network: ngap.Network{PLMN: cmp.Or(a.PLMN, plmn)}, TAC: 1}
	if a.At != nil {
		at = *a.At
	}
	ies := []ngap.IE{{ID: ngap.IENASPDU, Value: ngap.AppendOctetString(nil, a.nas(serial))}, locationIE(at), cause.IE()}
	if a.IE.Form != ngap.NoIdentity {
		ies = append(ies, a.IE.STMSIIE())
	}
	for _, given := range a.IEs {
		if i := slices.IndexFunc(ies, func(ie ngap.IE) bool { return ie.ID == given.ID }); i >= 0 {
			ies[i] = given
		} else {
			ies = append(ies, given)
		}
	}
	return ies
}

func locationIE(at ngap.Location) ngap.IE {
	p := at.PLMN
	value := []byte{0x40, p[0], p[1], p[2], 0, 0, 0, 1, 0, p[0], p[1], p[2], byte(at.TAC >> 16), byte(at.TAC >> 8), byte(at.TAC)}
	if at.SNPN { // one extension, the NID
		value[0] |= 0x08
		value = append(binary.BigEndian.AppendUint32(value, uint32(ngap.IENID)), byte(ngap.Reject), 6)
		value = append(value, binary.BigEndian.AppendUint64(nil, uint64(at.NID)<<20)[:6]...)
	}
	return ngap.IE{ID: ngap.IEUserLocation, Value: value}
}

const integrityProtected = "\x7e\x01\x01\x02\x03\x04\x05"

func (a Access) nas(serial uint32) (nas []byte) {
	switch {
	case a.NAS.Form == ngap.STMSI: // a Service Request
		return appendIdentity([]byte(integrityProtected+"\x7e\x00\x4c\x00"), a.NAS)
	case a.NAS.Form == ngap.NoIdentity: // a Registration Request with a SUCI
		nas = binary.BigEndian.AppendUint32([]byte("\x7e\x00\x41\x79\x00\x0d\x01\x00\xf1\x10\x00\x00\x00\x00\x00"), serial)
	case a.PowerOn:
		nas = appendIdentity([]byte(integrityProtected+"\x7e\x00\x41\x01"), a.NAS)
	default:
		nas = appendIdentity([]byte(integrityProtected+"\x7e\x00\x41\x02"), a.NAS)
	}

	if len(a.Slices) > 0 {
		var nssai []byte
		for _, s := range a.Slices {
			if s.SD == ngap.NoSD {
				nssai = append(nssai, 1, s.SST)
			} else {
				nssai = binary.BigEndian.AppendUint32(append(nssai, 4), uint32(s.SST)<<24|s.SD)
			}
		}
		nas = append(append(nas, 0x2f, byte(len(nssai))), nssai...)
	}
	if a.Additional.Form != ngap.NoIdentity {
		nas = appendIdentity(append(nas, 0x77), a.Additional)
	}
	return nas
}

// appendIdentity appends a 5GS mobile identity, with its length.
func appendIdentity(nas []byte, id ngap.Identity) []byte {
	if id.Form == ngap.GUTI {
		plmn := id.PLMN.NAS()
		nas = append(nas, 0, 11, 0xf2, plmn[0], plmn[1], plmn[2], byte(id.Region))
	} else {
		nas = append(nas, 0, 7, 0xf4)
	}
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(nas, uint16(id.Set)<<6|uint16(id.Pointer)), uint32(id.TMSI))
}
