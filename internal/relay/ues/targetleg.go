package ues

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/ngap"
)

// The target leg of an N2 handover. Within one gNB it may have the same AMF-side ID as the source
// leg, which is then its Partner.

// BeginTarget makes one, in place of that of any earlier attempt. It fails at the limit on UEs.
func (t *Table) BeginTarget(from gnbs.Peer, amfID ngap.AMFUEID) (bpf.UE, bool) {
	var source bpf.FrontID
	for _, leg := range t.ByAMFID(from.GNB, from.AMF.Index, amfID) {
		if leg.Phase == bpf.PhaseTarget {
			t.Forget(leg.ID)
		} else {
			source = leg.ID
		}
	}
	id, ok := t.Memory.ClaimFrontID()
	if !ok {
		return bpf.UE{}, false
	}
	ue := bpf.UE{ID: id, AMFID: bpf.AMFUEID(amfID), Partner: source, Why: bpf.WhyHandover, StreamKey: uint8(id)}
	ue = t.anchored(ue, from.GNB, from.AMF.Index)
	move(&ue, handoverAsked)
	t.Memory.PutUE(ue)
	t.Memory.Counters.Steered[bpf.WhyHandover]++
	return ue, true
}

// CompleteTarget gives one its RAN ID. It stays as it is if the index has no room.
func (t *Table) CompleteTarget(ue bpf.UE, ran ngap.RANID) bpf.UE {
	// Within one gNB the source leg may have the same RAN ID. Any other holder is stale.
	holder, isTaken := t.Memory.UEByRANID(ue.GNB, bpf.RANID(ran))
	mayBeSource := holder.AMF == ue.AMF && holder.Phase == bpf.PhaseActive
	if isTaken && !mayBeSource {
		t.Replace(holder)
	}
	completed := ue
	completed.RAN = bpf.RANID(ran)
	move(&completed, handedOver)
	stored := t.Memory.PutUE(completed)
	if !stored {
		return ue
	}
	return completed
}

// SharesAMFID tells whether the other leg is on the same gNB under the same AMF-side ID.
func (t *Table) SharesAMFID(ue bpf.UE) bool {
	t.legs = t.Memory.AppendUEsByAMFID(t.legs[:0], ue.GNB, ue.AMF, ue.AMFID)
	return len(t.legs) > 1
}

var causeSuccessfulHandover = ngap.Cause{Group: ngap.RadioNetwork, Value: 2}

// chooseLeg picks among the connections with one AMF-side ID. With no RAN ID to go by, a
// successful handover releases the older, and anything else concerns the newer.
func chooseLeg(legs []bpf.UE, c ngap.Connection, m *ngap.Message) (chosen bpf.UE, found bool) {
	cause, _ := m.Cause()
	wantsOlder := cause == causeSuccessfulHandover
	for _, leg := range legs {
		if !fitsRANID(leg, c) {
			continue
		}
		if !found || isOlder(leg, chosen) == wantsOlder {
			chosen, found = leg, true
		}
	}
	return chosen, found
}

// isOlder goes by the IDs only for legs that the first release made: a range of IDs wraps.
func isOlder(leg, other bpf.UE) bool {
	if leg.ID == other.Partner || other.ID == leg.Partner {
		return leg.ID == other.Partner
	}
	return int32(leg.ID-other.ID) < 0
}
