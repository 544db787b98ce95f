package ues

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// Messages that a Path Switch has overtaken, since source and target have associations of their own.

// HasMovedOn tells a stand-in whose UE a later request has already moved.
func (t *Table) HasMovedOn(standIn bpf.UE) bool {
	ue, ok := t.Memory.UE(standIn.Partner)
	hasSwitched := ok && ue.Phase == bpf.PhaseActive && ue.LastGNB != 0
	return hasSwitched && ue.AMF == standIn.AMF && ue.Since > standIn.Since
}

// HasJustLeft tells whether a gNB knew a UE by a message's RAN ID before the UE's latest switch.
func HasJustLeft(ue bpf.UE, g *gnbs.GNB, c ngap.Connection) bool {
	return ue.LastGNB == g.ID && c.HasRANID && ue.LastRAN == bpf.RANID(c.RANID)
}

// IsLateToSource tells an AMF's message that the Acknowledge has overtaken. An Error Indication for
// it would have the AMF release the UE that it has just moved.
func (t *Table) IsLateToSource(from gnbs.Peer, c ngap.Connection) bool {
	if _, isAtAnotherInstance := t.justDeparted(from, c); isAtAnotherInstance {
		return true
	}
	return slices.ContainsFunc(from.Departed(), func(id bpf.FrontID) bool {
		ue, ok := t.Memory.UE(id)
		isTheirs := shm.OnAMF(ue.Phase) && ue.AMF == from.AMF.Index && ue.AMFID == bpf.AMFUEID(c.AMFID)
		return ok && isTheirs && HasJustLeft(ue, from.GNB, c)
	})
}

// isLateFromSource tells one of the reports that a gNB may send about a UE that has just left it.
func isLateFromSource(g *gnbs.GNB, ue bpf.UE, m *ngap.Message) bool {
	return isReport(m) && HasJustLeft(ue, g, m.Connection()) && g.Accepted.Has(ue.AMF)
}

func isReport(m *ngap.Message) bool {
	return m.Procedure == ngap.NASNonDeliveryIndication || m.Procedure == ngap.SecondaryRATDataUsageReport
}

// EndAbandonedSource takes an Acknowledge that comes after its request was given up. The AMF has
// moved the UE, so the source leg is dead. Only its gNB is not known, and this is rare.
func (t *Table) EndAbandonedSource(amf bpf.AMFIndex, id ngap.AMFUEID) {
	for g := range t.gnbs.All() {
		if g.UEs == 0 || !g.Accepted.Has(amf) {
			continue
		}
		for _, source := range t.ByAMFID(g, amf, id) {
			if source.Partner != 0 && !t.IsMoving(source) {
				t.End(source, tally.ReleasePathSwitch)
			}
		}
	}
}
