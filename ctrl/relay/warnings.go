package relay

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// finding is a warning, and the AMFs that it is about.
type finding struct {
	api.Warning
	amfs     bpf.AMFMask
	degrades bool
}

func found(kind api.WarningKind, amfs bpf.AMFMask, problem, fix string) finding {
	return finding{Warning: api.Warning{Kind: kind, Problem: problem, Fix: fix}, amfs: amfs}
}

const checkPLMN = "compare the PLMN, TAC and slices of the gNB and the AMF; Open5GS also takes only global.max.peer gNBs"

// findings are all that the operator should know of the pool and the gNBs.
func (r *Relay) findings() (all []finding) {
	members := r.members()
	for _, a := range members {
		all = append(all, a.findings()...)
		all = append(all, r.objectionsOf(a)...)
	}
	if len(members) == 0 {
		all = append(all, found(api.WarnNoAMF, 0, "the pool has no AMF", "add one with `ngaplb ctl amf add`, or to the configuration"))
	}
	all = slices.Concat(all, r.recentIncidents(), r.compareAMFs(), r.untold(), r.transportFindings())
	if !r.table.Policy.Whole && r.config.FastPath {
		all = append(all, found(api.WarnSteeringInGo, 0, "the pool is too large for the kernel's steering table, so the daemon steers every new UE",
			fmt.Sprintf("keep it within %d GUAMIs, %d PLMNs and, if the AMFs differ in them, %d slices", bpf.MaxGUAMIs, bpf.MaxPLMNs, bpf.MaxSlices)))
	}
	for _, e := range r.Entries() {
		if err := r.resolved[e.Address[0].Host].err; err != nil {
			all = append(all, found(api.WarnDNS, 0, fmt.Sprintf("AMF entry %s: %v", e.Name, err), "check the name and the resolver; the AMFs found before stay in use"))
		}
	}
	return all
}

func (a *amf) findings() (all []finding) {
	add := func(kind api.WarningKind, problem, fix string) {
		all = append(all, found(kind, a.Index.Mask(), "AMF "+a.Name+" "+problem, fix))
	}
	if a.state() == api.AMFDown {
		add(api.WarnAMFDown, fmt.Sprintf("(%v) is down: %s", a.endpoints()[0], a.lastError), "check that it runs and listens there, and the route to it")
	}
	if a.refused > 0 {
		add(api.WarnAMFRefuses, fmt.Sprintf("refuses %d gNBs; it last %s", a.refused, a.lastRefusal), checkPLMN)
	}
	if a.Overload != nil {
		add(api.WarnAMFOverloaded, "says it is overloaded", "add an AMF, or lower its weight")
	}
	if len(a.Unavailable) > 0 && a.state() != api.AMFDown {
		add(api.WarnAMFUnavailable, fmt.Sprintf("has announced that its GUAMI %v is unavailable, and gets no UE by it while another AMF is left", a.Unavailable[0].GUAMI),
			fmt.Sprintf("if it is back in service, run `ngaplb ctl amf resume %s`", a.Name))
		all[len(all)-1].degrades = a.Withdrawn()
	}
	if lacking := a.unservedRuleSlices(); len(lacking) > 0 {
		add(api.WarnRuleSlice, fmt.Sprintf("is limited to slices that it does not announce: %s", someOf(lacking)),
			"compare its `slices` with `ngaplb ctl amf show`; a slice without an SD is not one with an SD")
	}
	return all
}

func (a *amf) unservedRuleSlices() (lacking []ngap.Slice) {
	if len(a.Rules.Slices) == 0 || len(a.Profile.PLMNs) == 0 {
		return nil
	}
	var announced []ngap.Slice
	for _, p := range a.Profile.PLMNs {
		announced = append(announced, p.AllSlices()...)
	}
	for _, slice := range a.Rules.Slices {
		if !slices.Contains(announced, ngap.Slice(slice)) {
			lacking = append(lacking, ngap.Slice(slice))
		}
	}
	return lacking
}

func (r *Relay) objectionsOf(a *amf) []finding {
	var one *gnb
	count := 0
	for _, g := range r.gnbs {
		if g != nil && g.Objecting.Has(a.Index) {
			one = g
			count++
		}
	}
	if count == 0 {
		return nil
	}
	problem := fmt.Sprintf("AMF %s refused the RAN Configuration Update of %d gNBs, and gets none of their new UEs; that of %s: %v", a.Name, count, one.NodeID, one.links[a.Index].objection)
	return []finding{found(api.WarnUpdateRefused, a.Index.Mask(), problem, "give the AMF the gNB's new TACs, PLMNs and slices; it is asked again about once a minute")}
}

// untold finds what an AMF serves and some of its gNBs were never told of, so that they may keep
// its UEs away.
func (r *Relay) untold() (all []finding) {
	told := make(map[uint32]bpf.AMFMask) // the AMFs of the gNBs that have each advert
	for _, g := range r.gnbs {
		if g != nil && g.Ready {
			told[g.Advertised] |= g.Accepted
		}
	}
	fix := "set notify_gnbs if the gNBs take an AMF Configuration Update, or have them repeat NG Setup; a gNB can be told of 12 PLMNs at most"
	for _, a := range r.members() {
		for _, digest := range slices.Sorted(maps.Keys(told)) {
			if !told[digest].Has(a.Index) {
				continue
			}
			if what := missingFrom(r.Pool.Adverts[digest], a.Profile); what != "" {
				all = append(all, found(api.WarnUntold, a.Index.Mask(), fmt.Sprintf("AMF %s serves %s, which some gNBs were never told of", a.Name, what), fix))
				break
			}
		}
	}
	return all
}

// missingFrom words the first PLMN or slices of a profile that an advert lacks.
func missingFrom(advert, profile node.Profile) string {
	told := slicesByNetwork(advert)
	for _, p := range profile.PLMNs {
		known, ok := told[p.Network()]
		if !ok {
			return fmt.Sprint("PLMN ", p.Network())
		}
		if lacking := known.lacking(p.AllSlices()); len(lacking) > 0 {
			return fmt.Sprintf("slice %s of %v", someOf(lacking), p.Network())
		}
	}
	return ""
}

// someOf lists the first few.
func someOf(list []ngap.Slice) string {
	const most = 4
	var texts []string
	for _, slice := range list[:min(len(list), most)] {
		texts = append(texts, slice.String())
	}
	if len(list) > most {
		texts = append(texts, fmt.Sprintf("and %d more", len(list)-most))
	}
	return strings.Join(texts, ", ")
}
