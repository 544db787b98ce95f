package main

import (
	"encoding/hex"
	"fmt"
	"strings"

	"ngaplb/ngap"
)

// decoded is what `inspect` and `ctl trace` say of a message.
type decoded struct {
	Hex        string         `json:"hex"`
	Procedure  ngap.Procedure `json:"procedure"`
	PDUType    string         `json:"pdu_type"`
	Message    string         `json:"message"`
	RANID      *ngap.RANID    `json:"ran_ue_id"`
	AMFIDs     []ngap.AMFUEID `json:"amf_ue_ids"`
	STMSI      *identity      `json:"s_tmsi"`
	SetID      *ngap.SetID    `json:"amf_set_id"`
	NASGUTI    *identity      `json:"nas_guti"`
	NASSTMSI   *identity      `json:"nas_s_tmsi,omitempty"`
	Additional *identity      `json:"nas_additional_guti,omitempty"`
	Error      string         `json:"error,omitempty"`
}

type identity struct {
	PLMN    string         `json:"plmn,omitempty"`
	Region  *ngap.RegionID `json:"region,omitempty"`
	Set     ngap.SetID     `json:"set"`
	Pointer ngap.Pointer   `json:"pointer"`
	TMSI    ngap.TMSI      `json:"tmsi"`
}

func identityOf(id ngap.Identity, form ngap.IdentityForm) *identity {
	if id.Form != form {
		return nil
	}
	out := &identity{Set: id.Set, Pointer: id.Pointer, TMSI: id.TMSI}
	if form == ngap.GUTI {
		onTheWire := id.PLMN.NAS()
		out.PLMN = hex.EncodeToString(onTheWire[:])
		out.Region = &id.Region
	}
	return out
}

func decode(pdu []byte) decoded {
	var m ngap.Message
	d := decoded{Hex: hex.EncodeToString(pdu), AMFIDs: []ngap.AMFUEID{}}
	err := m.Scan(pdu)
	if err != ngap.ErrHeader {
		d.Procedure = m.Procedure
		d.PDUType = [...]string{"initiating", "successful", "unsuccessful"}[m.Type]
		d.Message = fmt.Sprint(m.Kind)
	}
	if err != nil {
		d.Error = "malformed: " + err.Error()
		return d
	}
	if ran, ok := m.RANID(); ok {
		d.RANID = &ran
	}
	for i := range m.IDCount() {
		d.AMFIDs = append(d.AMFIDs, m.ID(i))
	}
	if set, ok := m.AMFSetID(); ok {
		d.SetID = &set
	}
	d.STMSI = identityOf(m.STMSI(), ngap.STMSI)
	if m.Procedure == ngap.InitialUEMessage {
		var nas ngap.Cleartext
		nas.Read(&m)
		d.NASGUTI = identityOf(nas.Identity, ngap.GUTI)
		d.NASSTMSI = identityOf(nas.Identity, ngap.STMSI)
		d.Additional = identityOf(nas.Additional, ngap.GUTI)
	}
	return d
}

// notes gives what steers the message, or what is wrong with it.
func (d decoded) notes() string {
	notes := d.Error
	for i, id := range []*identity{d.NASGUTI, d.Additional, d.NASSTMSI, d.STMSI} {
		if id != nil {
			notes += fmt.Sprintf(" %s=%d:%d:%08x", [...]string{"guti", "additional-guti", "nas-s-tmsi", "s-tmsi"}[i], id.Set, id.Pointer, id.TMSI)
		}
	}
	if d.SetID != nil {
		notes += fmt.Sprint(" set=", *d.SetID)
	}
	return strings.TrimSpace(notes)
}

// firstAMFIDs keeps a long NG Reset to one line.
func (d decoded) firstAMFIDs() string {
	if len(d.AMFIDs) > 3 {
		return joined(d.AMFIDs[:3]) + ",…"
	}
	return joined(d.AMFIDs)
}
