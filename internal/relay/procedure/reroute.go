package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/routing"
)

// reroute does a RAN node's part in Reroute NAS Request (TS 38.413 §8.6.5). The request may come
// after the gNB has learnt the front ID, which therefore stays.
func (p *Procedures) reroute(from gnbs.Peer, m message) tally.Outcome {
	ue, found := p.ues.FromAMF(from, m.Connection(), m.Message)
	isBeingServed := ue.Phase == bpf.PhaseNew || ue.Phase == bpf.PhaseActive
	if !found || !isBeingServed {
		return p.unknownUE(from, m)
	}
	p.Post.SetSubject(ue.ID)
	if id, ok := m.AMFUEID(); ok {
		ue = ues.WithAMFID(ue, id)
	}

	initial := &p.scratch.enclosed
	if err := m.Rerouted(initial); err != nil {
		p.Log.Warn("cannot reroute a UE", from.Attrs("error", err)...)
		p.ues.End(ue, tally.ReleaseReroute)
		return tally.DropInvalid
	}

	request := &p.scratch.request
	request.Read(initial)
	among := from.Serving() &^ ues.Tried(ue) // free5GC names its own set, so no AMF may have the UE twice
	if request.PLMN == (ngap.PLMN{}) {
		among &= p.pool.Table().InNetworkOf(ue)
	}
	p.completeRequest(request, from.GNB, among, ue.ID)
	choice := p.pool.Table().ChooseAgain(request)
	if choice.Refusal != routing.NotRefused || !ues.MayBeRerouted(ue) {
		p.Log.Warn("no AMF is left to reroute a UE to", from.Attrs("set", request.Set, "hops", ue.Hops)...)
		p.ues.End(ue, tally.ReleaseReroute)
		return tally.Consumed
	}

	ue = p.ues.Reroute(ue, request, choice)
	result := p.ues.ToAMF(initial, from.GNB, ue)
	if result == tally.Relayed {
		p.Counts.Generated++
	}
	return tally.Consumed
}
