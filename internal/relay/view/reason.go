package view

import (
	"fmt"
	"strings"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/rule"
)

var whys = [bpf.WhyCount]string{
	bpf.WhyNASIdentity:   "the identity in its NAS message names this AMF",
	bpf.WhySTMSI:         "its 5G-S-TMSI IE names this AMF",
	bpf.WhyBackup:        "this is the backup of the AMF that its identity names",
	bpf.WhySameSet:       "the AMF that its identity names cannot take it, and this one is of the same set",
	bpf.WhyAMFSetID:      "its AMF Set ID IE names this AMF's set",
	bpf.WhyWeight:        "it named no AMF that may serve it, and was placed by weight",
	bpf.WhyReroute:       "another AMF rerouted it",
	bpf.WhyHandover:      "this AMF handed it over from another cell",
	bpf.WhyOldAMF:        "this AMF took it over, by the Old AMF IE",
	bpf.WhySharedContext: "this AMF shares the state of the one that had it",
}

var narrowings = [...]struct {
	step bpf.Narrowed
	text string
}{
	{bpf.NarrowedByNetwork, "its PLMN"},
	{bpf.NarrowedByGNBRule, "their gnbs rule"},
	{bpf.NarrowedByTACRule, "their tacs rule"},
	{bpf.NarrowedBySliceRule, "their slices rule"},
	{bpf.NarrowedByIAB, "IAB support"},
	{bpf.NarrowedByOwnSlices, "its slices"},
	{bpf.NarrowedByCellSlices, "its cell's slices"},
	{bpf.NarrowedByOverload, "overload"},
}

// reasonFor says in words why a connection is on its AMF.
func (v *View) reasonFor(ue bpf.UE) string {
	a := v.pool.At(ue.AMF)
	if a == nil || !shm.OnAMF(ue.Phase) {
		return whys[ue.Why]
	}
	return reasonUnder(a.Rules, ue.Why, ue.Narrowed)
}

// Reasons puts the choice of an AMF in words, by the rules as they are now. Any goroutine may call
// what it gives.
func (v *View) Reasons() func(bpf.AMFIndex, bpf.Why, bpf.Narrowed) string {
	var rules [bpf.MaxAMFs]rule.Set
	for _, a := range v.pool.Members() {
		rules[a.Index] = a.Rules
	}
	return func(amf bpf.AMFIndex, why bpf.Why, narrowed bpf.Narrowed) string {
		return reasonUnder(rules[amf], why, narrowed)
	}
}

func reasonUnder(rules rule.Set, why bpf.Why, narrowed bpf.Narrowed) string {
	reason := whys[why]
	wasSteered := why <= bpf.WhyReroute
	if !wasSteered {
		return reason
	}
	if !rules.IsZero() {
		reason += fmt.Sprintf("; this AMF's rule is %v", rules)
	}
	var steps []string
	for _, n := range narrowings {
		if narrowed&n.step != 0 {
			steps = append(steps, n.text)
		}
	}
	if steps != nil {
		reason += "; other AMFs were passed over for " + strings.Join(steps, " and ")
	}
	return reason
}
