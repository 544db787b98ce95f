package view

import (
	"fmt"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/warning"
	"ngaplb/ngap"
)

func found(kind api.WarningKind, amfs bpf.AMFMask, problem, fix string) warning.Finding {
	return warning.Finding{Warning: api.Warning{Kind: kind, Problem: problem, Fix: fix}, AMFs: amfs}
}

// findings are all that the operator should know of the pool and the gNBs.
func (v *View) findings() (all []warning.Finding) {
	members := v.pool.Members()
	for _, a := range members {
		all = append(all, findingsOf(a)...)
		all = append(all, v.objectionsOf(a)...)
	}
	if len(members) == 0 {
		all = append(all, found(api.WarnNoAMF, 0, "the pool has no AMF", "add one with `ngaplb ctl amf add`, or to the configuration"))
	}
	all = slices.Concat(all, v.env.Incidents.Recent(v.env.Clock()), v.compareAMFs(), v.untold(), v.transportFindings(), v.instances.Findings())
	if !v.pool.Table().Policy.Whole && v.env.Config.FastPath {
		all = append(all, found(api.WarnSteeringInGo, 0, "the pool is too large for the kernel's steering table, so the daemon steers every new UE",
			fmt.Sprintf("keep it within %d GUAMIs, %d PLMNs and, if the AMFs differ in them, %d slices", bpf.MaxGUAMIs, bpf.MaxPLMNs, bpf.MaxSlices)))
	}
	for _, e := range v.pool.Entries() {
		if err := v.pool.ResolveError(e); err != nil {
			all = append(all, found(api.WarnDNS, 0, fmt.Sprintf("AMF entry %s: %v", e.Name, err), "check the name and the resolver; the AMFs found before stay in use"))
		}
	}
	return all
}

func findingsOf(a *pool.AMF) (all []warning.Finding) {
	about := func(kind api.WarningKind, problem, fix string) warning.Finding {
		return found(kind, a.Index.Mask(), "AMF "+a.Name+" "+problem, fix)
	}
	isDown := a.State() == api.AMFDown
	if isDown {
		problem := fmt.Sprintf("(%v) is down: %s", a.Endpoints()[0], a.LastError())
		all = append(all, about(api.WarnAMFDown, problem, "check that it runs and listens there, and the route to it"))
	}
	if a.Refused() > 0 {
		problem := fmt.Sprintf("refuses %d gNBs; it last %s", a.Refused(), a.LastRefusal())
		all = append(all, about(api.WarnAMFRefuses, problem, warning.CheckPLMN))
	}
	if a.Overload != nil {
		all = append(all, about(api.WarnAMFOverloaded, "says it is overloaded", "add an AMF, or lower its weight"))
	}
	if len(a.Unavailable) > 0 && !isDown {
		problem := fmt.Sprintf("has announced that its GUAMI %v is unavailable, and gets no UE by it while another AMF is left", a.Unavailable[0].GUAMI)
		f := about(api.WarnAMFUnavailable, problem, fmt.Sprintf("if it is back in service, run `ngaplb ctl amf resume %s`", a.Name))
		f.Degrades = a.Withdrawn()
		all = append(all, f)
	}
	if lacking := unservedRuleSlices(a); len(lacking) > 0 {
		problem := fmt.Sprintf("is limited to slices that it does not announce: %s", someOf(lacking))
		all = append(all, about(api.WarnRuleSlice, problem, "compare its `slices` with `ngaplb ctl amf show`; a slice without an SD is not one with an SD"))
	}
	return all
}

func unservedRuleSlices(a *pool.AMF) (lacking []ngap.Slice) {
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

func (v *View) objectionsOf(a *pool.AMF) []warning.Finding {
	var one *gnbs.GNB
	count := 0
	for g := range v.gnbs.All() {
		if g.Objecting.Has(a.Index) {
			one = g
			count++
		}
	}
	if count == 0 {
		return nil
	}
	cause, _ := one.Objection(a.Index)
	problem := fmt.Sprintf("AMF %s refused the RAN Configuration Update of %d gNBs, and gets none of their new UEs; that of %s: %v", a.Name, count, one.NodeID(), cause)
	fix := "give the AMF the gNB's new TACs, PLMNs and slices; it is asked again about once a minute"
	return []warning.Finding{found(api.WarnUpdateRefused, a.Index.Mask(), problem, fix)}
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
