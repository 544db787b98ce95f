package routing

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Table is the registry compiled for choosing. The kernel gets a copy of its Steering.
type Table struct {
	Steering bpf.Steering
	// Shared is the AMFs that share their UEs' state with their set.
	Shared bpf.AMFMask
	slices map[plmnSlice]bpf.AMFMask
}

type plmnSlice struct {
	plmn  ngap.PLMN
	slice ngap.Slice
}

// The parts of a GUAMI's bits, as in src/steer.h.
const (
	pointerBits = 0x3f
	setBits     = 0xffc0
	allBits     = 1<<48 - 1
)

func plmnBits(p ngap.PLMN) uint32 { return uint32(p[0])<<16 | uint32(p[1])<<8 | uint32(p[2]) }

func guamiBits(g ngap.GUAMI) uint64 {
	return uint64(plmnBits(g.PLMN))<<24 | uint64(g.Region)<<16 | uint64(g.Set)<<6 | uint64(g.Pointer)
}

// Compile makes the table. Whether an AMF is up is not in it: that is in each gNB's set of AMFs
// that accepted it.
func (r *Registry) Compile(dedicatedSets []ngap.SetID) *Table {
	t := &Table{slices: make(map[plmnSlice]bpf.AMFMask)}
	amfs := r.AMFs()
	for _, a := range amfs {
		t.addAMF(a, dedicatedSets)
	}
	s := &t.Steering
	for _, g := range r.GUAMIs() {
		if s.GUAMICount == bpf.MaxGUAMIs {
			break
		}
		entry := bpf.ServedGUAMI{Bits: guamiBits(g)}
		isIt := func(served node.ServedGUAMI) bool { return served.GUAMI == g }
		for _, a := range r.Announcing(g) {
			announced := a.Profile.GUAMIs[slices.IndexFunc(a.Profile.GUAMIs, isIt)].Backup
			entry.Members |= a.Index.Mask()
			if i := slices.IndexFunc(a.Unavailable, isIt); i < 0 {
				entry.Owners |= a.Index.Mask()
			} else if a.Unavailable[i].Backup != "" {
				announced = a.Unavailable[i].Backup
			}
			for _, b := range amfs {
				if b != a && (a.Backup == b.Name || a.Backup == b.Entry || announced != "" && announced == b.Profile.Name) {
					entry.Backups |= b.Index.Mask()
				}
			}
		}
		s.GUAMIs[s.GUAMICount] = entry
		s.GUAMICount++
	}
	return t
}

func (t *Table) addAMF(a *AMF, dedicatedSets []ngap.SetID) {
	s, mask := &t.Steering, a.Index.Mask()
	s.Weights[a.Index] = uint16(a.EffectiveWeight())
	available, dedicated := len(a.Unavailable) == 0, a.Dedicated
	for _, g := range a.Profile.GUAMIs {
		available = available || !slices.ContainsFunc(a.Unavailable, func(u node.ServedGUAMI) bool { return u.GUAMI == g.GUAMI })
		dedicated = dedicated || slices.Contains(dedicatedSets, g.Set)
	}
	if a.Admin == Active || a.Admin == Draining {
		s.Reachable |= mask
	}
	if a.Admin == Active && available && a.Overload == nil && a.EffectiveWeight() > 0 {
		s.Open |= mask
	}
	if !dedicated {
		s.General |= mask
	}
	if a.SharedContext {
		t.Shared |= mask
	}

	for _, p := range a.Profile.PLMNs {
		i := slices.IndexFunc(s.PLMNs[:s.PLMNCount], func(e bpf.ServedPLMN) bool { return e.PLMN == plmnBits(p.PLMN) })
		if i < 0 && s.PLMNCount < bpf.MaxPLMNs {
			i, s.PLMNs[s.PLMNCount].PLMN = int(s.PLMNCount), plmnBits(p.PLMN)
			s.PLMNCount++
		}
		if i >= 0 {
			s.PLMNs[i].AMFs |= mask
		}
		for _, slice := range p.Slices {
			t.slices[plmnSlice{p.PLMN, slice}] |= mask
			t.slices[plmnSlice{slice: slice}] |= mask // for a UE whose PLMN is not known
		}
	}
}
