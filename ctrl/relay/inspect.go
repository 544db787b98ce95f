package relay

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Describing the AMFs, gNBs and UEs for the API. None of it owns a gNB, so looking does not slow
// the kernel's relay.

// AMFs describes the pool.
func (r *Relay) AMFs() []api.AMF {
	all, findings := []api.AMF{}, r.findings()
	for _, a := range r.members() {
		c := r.countersOf(a.Index)
		out := api.AMF{
			Name: a.Name, Addresses: a.endpoints(), Origin: "command", State: a.state(), Admin: string(a.Admin),
			Overloaded: a.Overload != nil, Dedicated: !r.table.Steering.General.Has(a.Index), SharedContext: a.SharedContext,
			Weight: a.EffectiveWeight(), Capacity: int(a.Profile.Capacity), AnnouncedName: a.Profile.Name, GUAMIs: []string{}, Slices: []string{},
			GNBs: a.accepted, GNBsRefused: a.refused, UEs: int(r.Memory.Control.AMFUEs[a.Index]),
			Steered: c.Initials, Uplink: c.Messages[bpf.SideFront], Downlink: c.Messages[bpf.SideBack], LastError: a.lastError,
			Rules: a.Rules.String(), Warnings: []api.Warning{},
			FirstAnswer: api.Histogram{SumSeconds: float64(c.AnswerNs) / 1e9},
		}
		if a.Name != a.Entry && a.Name != a.Entry+leavingSuffix {
			out.Origin = "dns"
		} else if r.isInFile(a.Entry) || !slices.ContainsFunc(r.Pool.Added, named(a.Entry)) {
			out.Origin = "file"
		}
		for _, g := range a.Profile.GUAMIs {
			out.GUAMIs = append(out.GUAMIs, g.String())
		}
		for _, p := range a.Profile.PLMNs {
			for _, s := range p.AllSlices() {
				out.Slices = append(out.Slices, fmt.Sprint(p.Network(), ":", s))
			}
		}
		for _, f := range findings {
			if f.amfs.Has(a.Index) {
				out.Warnings = append(out.Warnings, f.Warning)
			}
		}
		for i, n := range c.Answers {
			if out.FirstAnswer.Count += n; i < len(c.Answers)-1 {
				out.FirstAnswer.Buckets = append(out.FirstAnswer.Buckets, api.Bucket{Seconds: math.Ldexp(1, i+firstAnswerShift) / 1e9, Count: out.FirstAnswer.Count})
			}
		}
		all = append(all, out)
	}
	return all
}

func (a *amf) state() api.AMFState {
	switch {
	case a.accepted > 0 && a.Withdrawn():
		return api.AMFUnavailable
	case a.accepted > 0:
		return api.AMFUp
	case a.failures > 0:
		return api.AMFDown
	case a.refused > 0:
		return api.AMFRefusing
	case a.answers && len(a.settingUp) == 0:
		return api.AMFIdle
	}
	return api.AMFConnecting
}

// AMFName is empty for an index that is not in use.
func (r *Relay) AMFName(index bpf.AMFIndex) string {
	if a := r.amfs[index]; a != nil {
		return a.Name
	}
	return ""
}

// Match is a filter with its names looked up.
type Match struct {
	GNB  bpf.GNBID
	AMFs bpf.AMFMask // none: any
	UE   bpf.FrontID
}

// Match looks up a filter's names.
func (r *Relay) Match(f api.Filter) (m Match, err error) {
	if m.UE = f.UE; f.AMF != "" {
		amfs, _ := r.amfsNamed(f.AMF)
		if amfs == nil {
			return m, api.NoAMF(f.AMF)
		}
		for _, a := range amfs {
			m.AMFs |= a.Index.Mask()
		}
	}
	if f.GNB == "" {
		return m, nil
	}
	if n, err := strconv.ParseUint(f.GNB, 10, 32); err == nil && int(n) < len(r.gnbs) && r.gnbs[n] != nil {
		m.GNB = bpf.GNBID(n)
		return m, nil
	}
	switch found := append(r.registry.GNBsWithNodeID(node.RANNodeID(f.GNB)), r.registry.GNBsNamed(f.GNB)...); len(found) {
	case 0:
		return m, api.NotFound(fmt.Sprintf("no gNB has the number, ID or name %q: see `ngaplb ctl gnb list`", f.GNB))
	case 1:
		m.GNB = found[0].ID
		return m, nil
	default:
		return m, api.Invalid(fmt.Sprintf("%d gNBs are named %q: give its number", len(found), f.GNB))
	}
}

// pageOf collects a table's entries from the cursor on. It looks at a bounded number, so that a
// filter which finds little cannot hold up the relay.
func pageOf[T any](f api.Filter, size int, entry func(int) (T, bool)) api.Page[T] {
	page := api.Page[T]{Items: []T{}}
	for i := int(f.After); i < size; i++ {
		if i-int(f.After) == 1<<18 {
			page.Next = api.Cursor(i)
			break
		}
		if item, ok := entry(i); ok && len(page.Items) == f.Limit {
			page.Next = api.Cursor(i)
			break
		} else if ok {
			page.Items = append(page.Items, item)
		}
	}
	return page
}

// GNBs lists gNBs.
func (r *Relay) GNBs(f api.Filter) (api.Page[api.GNB], error) {
	m, err := r.Match(f)
	if err != nil {
		return api.Page[api.GNB]{}, err
	}
	return pageOf(f, len(r.gnbs), func(i int) (api.GNB, bool) {
		g := r.gnbs[i]
		if g == nil || m.GNB != 0 && m.GNB != g.id || m.AMFs != 0 && m.AMFs&g.Accepted == 0 {
			return api.GNB{}, false
		}
		out := r.describeGNB(g)
		return out, f.State == "" || f.State == out.State
	}), nil
}

func (r *Relay) describeGNB(g *gnb) api.GNB {
	out := api.GNB{ID: g.id, NodeID: string(g.NodeID), Name: g.Name, Address: g.peer, State: "connected", UEs: int(g.UEs), AMFs: []string{}, Refusals: map[string]string{}}
	switch {
	case g.Front == 0:
		out.State = "leaving"
	case g.Ready:
		out.State = "up"
	case g.Setup != nil:
		out.State = "setting_up"
	}
	for index := range g.Accepted.All() {
		out.AMFs = append(out.AMFs, r.amfs[index].Name)
	}
	for index, l := range g.links {
		if l.refusal != nil {
			out.Refusals[r.amfs[index].Name] = l.refusal.String()
		} else if g.Objecting.Has(index) {
			out.Refusals[r.amfs[index].Name] = "its RAN Configuration Update: " + l.objection.String()
		}
	}
	return out
}

// GNB describes one gNB with its associations.
func (r *Relay) GNB(name string) (api.GNB, error) {
	m, err := r.Match(api.Filter{GNB: name})
	if err != nil {
		return api.GNB{}, err
	}
	g := r.gnbs[m.GNB]
	out := r.describeGNB(g)
	describe := func(id bpf.AssociationID, amf string) {
		if id == 0 {
			return
		}
		a := &r.Memory.Associations[id]
		rto, rtts := r.SCTP.Timing(id)
		described := api.Association{
			AMF: amf, State: a.State.String(), Streams: int(a.OutStreams), RTTSeconds: float64(a.SrttUs) / 1e6, RTOSeconds: rto.Seconds(),
			Cwnd: a.Cwnd, PeerWindow: a.PeerWindow, Flight: a.Flight, Queued: a.QueuedCells, Retransmissions: a.Retransmissions,
		}
		for i, p := range a.Paths {
			if p.State != bpf.PathStateUnused {
				flow := r.SCTP.Flow(id, i)
				way, reason := r.ExplainWay(flow)
				described.Paths = append(described.Paths, api.SCTPPath{
					Local: flow.Local, Peer: flow.Peer, Way: way, Reason: reason,
					State: p.State.String(), Live: i == int(a.LivePath), MTU: int(p.MTU), RTTSeconds: rtts[i].Seconds(),
				})
			}
		}
		out.Associations = append(out.Associations, described)
	}
	describe(g.Front, "")
	for _, a := range r.members() {
		describe(g.Links[a.Index].Back, a.Name)
	}
	return out, nil
}

// UEs lists UE connections.
func (r *Relay) UEs(f api.Filter) (api.Page[api.UE], error) {
	m, err := r.Match(f)
	if err != nil {
		return api.Page[api.UE]{}, err
	}
	size := len(r.Memory.UEs)
	if f.UE != 0 {
		f.After = api.Cursor(uint32(f.UE) & r.Memory.Control.SlotMask)
		size = int(f.After) + 1
	}
	return pageOf(f, size, func(i int) (api.UE, bool) {
		if r.Memory.UEs[i].Phase == bpf.PhaseFree {
			return api.UE{}, false
		}
		ue := r.Memory.UEs[i]
		g := r.gnbs[ue.GNB]
		if g == nil || !r.Memory.KnownToGNB(&ue) || m.GNB != 0 && m.GNB != ue.GNB || m.UE != 0 && m.UE != ue.ID ||
			m.AMFs != 0 && (!m.AMFs.Has(ue.AMF) || !shm.OnAMF(ue.Phase)) || f.State != "" && f.State != ue.Phase.String() {
			return api.UE{}, false
		}
		out := api.UE{FrontID: ue.ID, GNB: ue.GNB, GNBName: g.Name, State: ue.Phase.String(), Why: ue.Why.String(), Reason: r.reasonFor(ue)}
		if shm.OnAMF(ue.Phase) {
			out.AMF = r.AMFName(ue.AMF)
		}
		if shm.HasRANID(ue.Phase) {
			out.RANID = new(ngap.RANID(ue.RAN))
		}
		if shm.HasAMFID(ue.Phase) {
			out.AMFID = new(ngap.AMFUEID(ue.AMFID))
		}
		return out, true
	}), nil
}
