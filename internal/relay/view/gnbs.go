package view

import (
	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/pool"
	"ngaplb/sctp"
)

// GNBs lists gNBs.
func (v *View) GNBs(f api.Filter) (api.Page[api.GNB], error) {
	m, err := v.Match(f)
	if err != nil {
		return api.Page[api.GNB]{}, err
	}
	amfs := v.pool.Members()
	return pageOf(f, len(v.env.Memory.GNBs), func(i int) (api.GNB, bool) {
		g := v.gnbs.At(bpf.GNBID(i))
		if g == nil || !m.takesGNB(g.ID) || !m.takesOneOf(g.Accepted) {
			return api.GNB{}, false
		}
		out := v.describeGNB(g, amfs)
		return out, takesState(f, out.State)
	}), nil
}

func stateOf(g *gnbs.GNB) string {
	switch {
	case g.HasLeft():
		return "leaving"
	case g.Ready:
		return "up"
	case g.HasSetup():
		return "setting_up"
	}
	return "connected"
}

func (v *View) describeGNB(g *gnbs.GNB, amfs []*pool.AMF) api.GNB {
	out := api.GNB{
		ID: g.ID, NodeID: string(g.NodeID()), Name: g.Name(), Address: g.Address, State: stateOf(g),
		UEs: int(g.UEs), AMFs: []string{}, Refusals: map[string]string{},
	}
	for index := range g.Accepted.All() {
		out.AMFs = append(out.AMFs, v.AMFName(index))
	}
	for _, a := range amfs {
		if cause, refused := g.Refusal(a.Index); refused {
			out.Refusals[a.Name] = cause.String()
		} else if cause, objects := g.Objection(a.Index); objects {
			out.Refusals[a.Name] = "its RAN Configuration Update: " + cause.String()
		}
	}
	return out
}

// GNB describes one gNB with its associations.
func (v *View) GNB(name string, explain ExplainWay) (api.GNB, error) {
	m, err := v.Match(api.Filter{GNB: name})
	if err != nil {
		return api.GNB{}, err
	}
	g, amfs := v.gnbs.At(m.GNB), v.pool.Members()
	out := v.describeGNB(g, amfs)
	if !g.HasLeft() {
		out.Associations = append(out.Associations, v.describeAssociation(g.Front, "", explain))
	}
	for _, a := range amfs {
		if back := g.Links[a.Index].Back; back != 0 {
			out.Associations = append(out.Associations, v.describeAssociation(back, a.Name, explain))
		}
	}
	return out, nil
}

func (v *View) describeAssociation(id sctp.ID, amf string, explain ExplainWay) api.Association {
	a := &v.env.Memory.Associations[id]
	rto, rtts := v.endpoint.Timing(id)
	out := api.Association{
		AMF: amf, State: a.State.String(), Streams: int(a.OutStreams),
		RTTSeconds: float64(a.SrttUs) / 1e6, RTOSeconds: rto.Seconds(),
		Cwnd: a.Cwnd, PeerWindow: a.PeerWindow, Flight: a.Flight, Queued: a.QueuedCells, Retransmissions: a.Retransmissions,
	}
	for i, p := range a.Paths {
		if p.State == bpf.PathStateUnused {
			continue
		}
		flow := v.endpoint.Flow(id, i)
		way, reason := explain(flow)
		out.Paths = append(out.Paths, api.SCTPPath{
			Local: flow.Local, Peer: flow.Peer, Way: way, Reason: reason,
			State: p.State.String(), Live: i == int(a.LivePath), MTU: int(p.MTU), RTTSeconds: rtts[i].Seconds(),
		})
	}
	return out
}
