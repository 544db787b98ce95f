package view

import (
	"fmt"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/tally"
)

// AMFs describes the pool.
func (v *View) AMFs() []api.AMF {
	all, findings := []api.AMF{}, v.findings()
	for _, a := range v.pool.Members() {
		out := v.describeAMF(a)
		for _, f := range findings {
			if f.AMFs.Has(a.Index) {
				out.Warnings = append(out.Warnings, f.Warning)
			}
		}
		all = append(all, out)
	}
	return all
}

func (v *View) describeAMF(a *pool.AMF) api.AMF {
	c := tally.OfAMF(v.env.Memory, a.Index)
	out := api.AMF{
		Name:          a.Name,
		Addresses:     a.Endpoints(),
		Origin:        string(v.pool.OriginOf(a)),
		State:         a.State(),
		Admin:         string(a.Admin),
		Overloaded:    a.Overload != nil,
		Dedicated:     !v.pool.Table().Steering.General.Has(a.Index),
		SharedContext: a.SharedContext,
		Weight:        a.EffectiveWeight(),
		Rules:         a.Rules.String(),

		AnnouncedName: a.Profile.Name,
		Capacity:      int(a.Profile.Capacity),
		GUAMIs:        []string{},
		Slices:        []string{},

		GNBs:        a.Accepted(),
		GNBsRefused: a.Refused(),
		UEs:         int(v.env.Memory.Control.AMFUEs[a.Index]),
		Steered:     c.Initials,
		Uplink:      c.Messages[bpf.SideFront],
		Downlink:    c.Messages[bpf.SideBack],
		FirstAnswer: firstAnswers(&c),
		LastError:   a.LastError(),
		Warnings:    []api.Warning{},
	}
	for _, g := range a.Profile.GUAMIs {
		out.GUAMIs = append(out.GUAMIs, g.String())
	}
	for _, p := range a.Profile.PLMNs {
		for _, s := range p.AllSlices() {
			out.Slices = append(out.Slices, fmt.Sprint(p.Network(), ":", s))
		}
	}
	return out
}

func firstAnswers(c *bpf.AMFCounters) api.Histogram {
	h := api.Histogram{SumSeconds: float64(c.AnswerNs) / 1e9}
	for i, n := range c.Answers {
		h.Count += n
		isBounded := i < len(c.Answers)-1
		if isBounded {
			h.Buckets = append(h.Buckets, api.Bucket{Seconds: float64(tally.FirstAnswerBound(i)) / 1e9, Count: h.Count})
		}
	}
	return h
}

// AMFName is empty for an index that is not in use.
func (v *View) AMFName(index bpf.AMFIndex) string {
	if a := v.pool.At(index); a != nil {
		return a.Name
	}
	return ""
}
