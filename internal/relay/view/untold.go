package view

import (
	"fmt"
	"maps"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/warning"
	"ngaplb/ngap/node"
)

// untold finds what an AMF serves and some of its gNBs were never told of, so that they may keep
// its UEs away.
func (v *View) untold() (all []warning.Finding) {
	told := make(map[pool.Digest]bpf.AMFMask) // the AMFs of the gNBs that have each advert
	for g := range v.gnbs.All() {
		if g.Ready {
			told[g.Advertised()] |= g.Accepted
		}
	}
	const fix = "set notify_gnbs if the gNBs take an AMF Configuration Update, or have them repeat NG Setup; a gNB can be told of 12 PLMNs at most"
	for _, a := range v.pool.Members() {
		for _, digest := range slices.Sorted(maps.Keys(told)) {
			if !told[digest].Has(a.Index) {
				continue
			}
			advert, _ := v.pool.Advert(digest)
			if what := missingFrom(advert, a.Profile); what != "" {
				problem := fmt.Sprintf("AMF %s serves %s, which some gNBs were never told of", a.Name, what)
				all = append(all, found(api.WarnUntold, a.Index.Mask(), problem, fix))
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
