package ngap

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// PLMN is a PLMN identity's three octets.
type PLMN [3]byte

// String gives MCC and MNC, as in 001/01.
func (p PLMN) String() string {
	digits := fmt.Sprintf("%x%x%x/%x%x%x", p[0]&15, p[0]>>4, p[1]&15, p[2]&15, p[2]>>4, p[1]>>4)
	return strings.TrimSuffix(digits, "f")
}

// The parts of an AMF's identifier, and the UE's temporary identity there (TS 23.003 §2.10.1).
type (
	RegionID uint8
	SetID    uint16
	Pointer  uint8
	TMSI     uint32
)

// GUAMI identifies an AMF.
type GUAMI struct {
	PLMN    PLMN     `json:"plmn"`
	Region  RegionID `json:"region"`
	Set     SetID    `json:"set"`
	Pointer Pointer  `json:"pointer"`
}

// String gives PLMN, Region ID, Set ID and Pointer, as in 001/01:2:1:0.
func (g GUAMI) String() string { return fmt.Sprintf("%v:%d:%d:%d", g.PLMN, g.Region, g.Set, g.Pointer) }

// IdentityForm says how much of an Identity is known.
type IdentityForm uint8

// The forms.
const (
	NoIdentity IdentityForm = iota
	STMSI                   // Set ID, Pointer and TMSI
	GUTI                    // PLMN and Region ID too
)

// Identity is a 5G-GUTI or a 5G-S-TMSI.
type Identity struct {
	Form IdentityForm
	GUAMI
	TMSI TMSI
}

// Short is the identity's 5G-S-TMSI.
func (id Identity) Short() Identity {
	return Identity{min(id.Form, STMSI), GUAMI{Set: id.Set, Pointer: id.Pointer}, id.TMSI}
}

// STMSIIE encodes the 5G-S-TMSI IE of an Initial UE Message.
func (id Identity) STMSIIE() IE {
	value := []byte{byte(id.Set >> 4), byte(id.Set<<4) | byte(id.Pointer>>2), byte(id.Pointer << 6)}
	return IE{IESTMSI, Reject, binary.BigEndian.AppendUint32(value, uint32(id.TMSI))}
}

// IE encodes the AMF Set ID IE of an Initial UE Message.
func (s SetID) IE() IE { return IE{IEAMFSetID, Ignore, []byte{byte(s >> 2), byte(s << 6)}} }

// NoSD is the Slice Differentiator that stands for none (TS 23.003 §28.4.2).
const NoSD = 0xffffff

// Slice is an S-NSSAI.
type Slice struct {
	SST uint8  `json:"sst"`
	SD  uint32 `json:"sd"`
}

func (s Slice) String() string {
	if s.SD == NoSD {
		return fmt.Sprint(s.SST)
	}
	return fmt.Sprintf("%d-%06x", s.SST, s.SD)
}
