package view

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/warning"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// Comparing what the AMFs of a network announce, for the ways in which a pool defeats steering.

type sliceSet map[ngap.Slice]bool

func slicesByNetwork(profile node.Profile) map[ngap.Network]sliceSet {
	all := make(map[ngap.Network]sliceSet)
	for _, p := range profile.PLMNs {
		if all[p.Network()] == nil {
			all[p.Network()] = sliceSet{}
		}
		for _, slice := range p.AllSlices() {
			all[p.Network()][slice] = true
		}
	}
	return all
}

func (s sliceSet) lacking(wanted []ngap.Slice) []ngap.Slice {
	return slices.DeleteFunc(slices.Clone(wanted), func(slice ngap.Slice) bool { return s[slice] })
}

// server is an AMF within one network.
type server struct {
	*routing.AMF
	slices sliceSet
}

func (v *View) compareAMFs() (all []warning.Finding) {
	networks := make(map[ngap.Network][]server)
	for _, a := range v.pool.Members() {
		if a.Admin == routing.Leaving {
			continue
		}
		for n, served := range slicesByNetwork(a.Profile) {
			networks[n] = append(networks[n], server{a.AMF, served})
		}
	}
	byName := func(a, b ngap.Network) int { return cmp.Compare(a.String(), b.String()) }
	for _, n := range slices.SortedFunc(maps.Keys(networks), byName) {
		for _, f := range slices.Concat(clashes(n, networks[n]), v.unequalSlices(n, networks[n])) {
			if !slices.Contains(all, f) { // AMFs may share several networks
				all = append(all, f)
			}
		}
	}
	return all
}

// claim is a GUAMI by which an AMF's UEs in a network return to it.
type claim struct {
	ngap.GUAMI
	by *routing.AMF
}

// clashes finds AMFs that a 5G-S-TMSI, which has only a Set ID and a Pointer, cannot tell apart.
func clashes(n ngap.Network, servers []server) (all []warning.Finding) {
	var groups [][]claim
	for _, s := range servers {
		hasOwn := slices.ContainsFunc(s.Profile.GUAMIs, func(g node.ServedGUAMI) bool { return g.PLMN == n.PLMN })
		for _, g := range s.Profile.GUAMIs {
			if hasOwn && g.PLMN != n.PLMN {
				continue
			}
			i := slices.IndexFunc(groups, func(group []claim) bool { return group[0].Set == g.Set && group[0].Pointer == g.Pointer })
			if i < 0 {
				i = len(groups)
				groups = append(groups, nil)
			}
			groups[i] = append(groups[i], claim{g.GUAMI, s.AMF})
		}
	}
	for _, group := range groups {
		isHarmless := func(c claim) bool { return !slices.ContainsFunc(group, c.clashesWith) }
		if clashing := slices.DeleteFunc(slices.Clone(group), isHarmless); len(clashing) > 0 {
			all = append(all, describeClash(clashing))
		}
	}
	return all
}

func (c claim) clashesWith(other claim) bool {
	shareUEs := c.GUAMI == other.GUAMI && c.by.SharedContext && other.by.SharedContext
	return c.by != other.by && !shareUEs && c.by.Rules.SharesTACWith(other.by.Rules)
}

func describeClash(claims []claim) warning.Finding {
	var amfs bpf.AMFMask
	var names, both []string
	differ := ""
	for _, c := range claims {
		amfs |= c.by.Index.Mask()
		names = append(names, c.by.Name)
		both = append(both, fmt.Sprintf("%s (%v)", c.by.Name, c.GUAMI))
		if c.Region != claims[0].Region {
			differ = "Region ID"
		} else if c.PLMN != claims[0].PLMN && differ == "" {
			differ = "their GUAMI's PLMN"
		}
	}
	const effect = "a returning UE may reach an AMF that does not know it"
	if differ == "" {
		return found(api.WarnDuplicateGUAMI, amfs, fmt.Sprintf("duplicate GUAMI %v, announced by %s: %s", claims[0].GUAMI, strings.Join(names, " and "), effect),
			"give each AMF its own AMF Pointer, or set shared_context if they share their UEs")
	}
	return found(api.WarnRegionOnly, amfs, fmt.Sprintf("AMFs %s differ only by %s, which a 5G-S-TMSI lacks: %s", strings.Join(both, " and "), differ, effect),
		"give each AMF its own AMF Pointer or AMF Set ID, or limit them to different tacs")
}

// unequalSlices passes over the AMFs that the operator has set apart.
func (v *View) unequalSlices(n ngap.Network, servers []server) []warning.Finding {
	servers = slices.DeleteFunc(slices.Clone(servers), func(s server) bool {
		return len(s.Rules.Slices) > 0 || !v.pool.Table().Steering.General.Has(s.Index)
	})
	union := sliceSet{}
	for _, s := range servers {
		maps.Copy(union, s.slices)
	}
	every := slices.SortedFunc(maps.Keys(union), ngap.Slice.Compare)
	var amfs bpf.AMFMask
	var gaps []string
	for _, s := range servers {
		if lacking := s.slices.lacking(every); len(lacking) > 0 {
			amfs |= s.Index.Mask()
			gaps = append(gaps, fmt.Sprintf("%s lacks %s", s.Name, someOf(lacking)))
		}
	}
	if amfs == 0 {
		return nil
	}
	problem := fmt.Sprintf("the AMFs of %v have unequal slices (%s): most UEs show none at first, and go to the AMFs that have all of their cell's, or else any", n, strings.Join(gaps, "; "))
	return []warning.Finding{found(api.WarnUnequalSlices, amfs, problem, "give them the same slices; if it is meant, use AMFs that reroute, and say so with their `slices` or `dedicated`")}
}
