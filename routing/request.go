package routing

import (
	"cmp"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Request is what a choice depends on.
type Request struct {
	// The identities, in the order in which they are believed: the Additional GUTI, the one in the
	// NAS, and the 5G-S-TMSI IE, which several gNBs fill in wrongly.
	Additional, NAS, IE ngap.Identity
	Set                 ngap.SetID
	HasSet              bool

	PLMN ngap.PLMN // zero if it is not known
	NID  ngap.NID
	SNPN bool
	TAC  ngap.TAC
	// Slices are the Allowed NSSAI, or else the Requested NSSAI.
	Slices              []ngap.Slice
	Cause               ngap.EstablishmentCause
	IAB, MobileIAB      bool
	InitialRegistration bool
	Caller              bpf.Caller

	// The rest is not from the message. Site is its gNB, if known, Among the AMFs that may be
	// chosen, and ID the UE's front ID.
	Site  *Site
	Among bpf.AMFMask
	ID    bpf.FrontID
	Lot   node.Percent
}

// Read fills in what a message says of its UE, as src/request.h does.
func (r *Request) Read(m *ngap.Message) {
	nas := ngap.Cleartext{Requested: r.Slices}
	nas.Read(m)
	r.Additional = nas.Additional
	r.NAS = nas.Identity
	r.IE = m.STMSI()
	r.Set, r.HasSet = m.AMFSetID()
	r.InitialRegistration = nas.InitialRegistration

	r.Slices = m.AppendSlices(nas.Requested, ngap.IEAllowedNSSAI)
	if allowed := r.Slices[len(nas.Requested):]; len(allowed) > 0 {
		r.Slices = append(r.Slices[:0], allowed...)
	}

	at := m.Location()
	r.PLMN, r.NID, r.SNPN = at.PLMN, at.NID, at.SNPN
	r.TAC = at.TAC
	r.Cause = m.EstablishmentCause()
	r.IAB = m.Has(ngap.IEIABNodeIndication)
	r.MobileIAB = m.Has(ngap.IEMobileIABNodeIndication)

	ran, _ := m.RANID()
	r.Caller = bpf.Caller(cmp.Or(nas.Tail, uint32(r.IE.TMSI), uint32(ran)) * 0x9e3779b9 >> 24)
}

// Network is the one that the UE selected.
func (r *Request) Network() ngap.Network { return ngap.Network{PLMN: r.PLMN, NID: r.NID, SNPN: r.SNPN} }
