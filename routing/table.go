package routing

import (
	"fmt"
	"hash/crc32"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Table is the registry compiled for choosing. The kernel gets a copy of its Steering and Policy.
type Table struct {
	Steering bpf.Steering
	Policy   bpf.Policy
	// Shared is the AMFs that share their UEs' state with their set.
	Shared bpf.AMFMask
	// Withdrawn is those that have announced all their GUAMIs as unavailable.
	Withdrawn bpf.AMFMask

	amfs           [bpf.MaxAMFs]*AMF
	ruled          bpf.AMFMask
	overloads      [bpf.MaxAMFs]node.Overload
	overloaded     bpf.AMFMask
	guamis         []bpf.ServedGUAMI
	networks       []*network
	unknownNetwork network // stands for the network of a UE that names none that is known
}

// network is a PLMN or an SNPN, and what the pool has for it.
type network struct {
	ngap.Network
	index uint32
	tag   bpf.NetworkTag
	amfs  bpf.AMFMask
	// borrowers serve it without a GUAMI of its PLMN, so its UEs bear their other ones.
	borrowers bpf.AMFMask
	slices    map[ngap.Slice]bpf.SliceFit
}

const everyAMF = ^bpf.AMFMask(0)

// Compile makes the table. Whether an AMF is up is not in it: that is in each gNB's set of AMFs
// that accepted it.
func (r *Registry) Compile(dedicatedSets []ngap.SetID) *Table {
	r.editions++
	t := &Table{unknownNetwork: network{amfs: everyAMF, borrowers: everyAMF, slices: make(map[ngap.Slice]bpf.SliceFit)}}
	t.Policy.Edition = r.editions
	amfs := r.AMFs()
	for _, a := range amfs {
		t.addOverload(a)
		t.addAMF(a, dedicatedSets)
		for _, p := range a.Profile.PLMNs {
			t.addPLMN(a, p)
		}
	}
	for _, g := range r.GUAMIs() {
		t.guamis = append(t.guamis, servedBy(r.Announcing(g), g, amfs))
	}
	t.fillForKernel()
	return t
}

func (t *Table) addOverload(a *AMF) {
	var m ngap.Message
	if err := m.Scan(a.Overload); err != nil {
		return
	}
	t.overloads[a.Index], _ = node.ReadOverload(&m) // one that cannot be read names no traffic
	t.overloaded |= a.Index.Mask()
}

// Overload is what an AMF asks to be spared, if it is overloaded.
func (t *Table) Overload(amf bpf.AMFIndex) (_ node.Overload, overloaded bool) {
	return t.overloads[amf], t.overloaded.Has(amf)
}

func (t *Table) addAMF(a *AMF, dedicatedSets []ngap.SetID) {
	s, p := &t.Steering, &t.Policy
	t.amfs[a.Index] = a
	s.Weights[a.Index] = uint16(a.EffectiveWeight())
	join := func(set *bpf.AMFMask, belongs bool) {
		if belongs {
			*set |= a.Index.Mask()
		}
	}
	inDedicatedSet := slices.ContainsFunc(a.Profile.GUAMIs, func(g node.ServedGUAMI) bool { return slices.Contains(dedicatedSets, g.Set) })
	vaguelyOverloaded := t.overloaded.Has(a.Index) && t.overloads[a.Index].IsSilent()
	wantsNewUEs := !a.Withdrawn() && !vaguelyOverloaded && a.EffectiveWeight() > 0

	join(&s.Reachable, a.Admin == Active || a.Admin == Draining)
	join(&s.Open, a.Admin == Active && wantsNewUEs)
	join(&s.General, !a.Dedicated && !inDedicatedSet)
	join(&p.Draining, a.Admin == Draining)
	join(&p.IAB, a.Profile.IAB)
	join(&p.MobileIAB, a.Profile.MobileIAB)
	join(&p.AnySlice, len(a.Rules.Slices) == 0)
	join(&t.Shared, a.SharedContext)
	join(&t.Withdrawn, a.Withdrawn())
	join(&t.ruled, !a.Rules.IsZero())
}

func (t *Table) addPLMN(a *AMF, p node.ServedPLMN) {
	n := t.servedNetwork(p.Network())
	if n == nil {
		n = &network{Network: p.Network(), index: uint32(len(t.networks)), tag: tagOf(p.Network()), slices: make(map[ngap.Slice]bpf.SliceFit)}
		t.networks = append(t.networks, n)
	}
	n.amfs |= a.Index.Mask()
	if !slices.ContainsFunc(a.Profile.GUAMIs, func(g node.ServedGUAMI) bool { return g.PLMN == p.PLMN }) {
		n.borrowers |= a.Index.Mask()
	}

	mask := a.Index.Mask()
	add := func(slice ngap.Slice, added bpf.SliceFit) {
		for _, in := range [...]*network{n, &t.unknownNetwork} {
			was := in.slices[slice]
			in.slices[slice] = bpf.SliceFit{Some: was.Some | added.Some, Listed: was.Listed | added.Listed, Overloaded: was.Overloaded | added.Overloaded}
		}
	}
	for _, slice := range p.AllSlices() {
		if a.Rules.AllowsSlice(slice) {
			add(slice, bpf.SliceFit{Some: mask})
		}
	}
	for _, slice := range a.Rules.Slices {
		add(ngap.Slice(slice), bpf.SliceFit{Listed: mask})
	}
	for slice := range t.overloads[a.Index].Slices {
		add(slice, bpf.SliceFit{Overloaded: mask})
	}
}

// tagOf is stored with UE connections, so it must stay the same from release to release.
func tagOf(n ngap.Network) bpf.NetworkTag {
	return max(bpf.NetworkTag(crc32.ChecksumIEEE(fmt.Appendf(nil, "%x %t %x", n.PLMN[:], n.SNPN, n.NID))), 1)
}

// servedBy makes a GUAMI's entry, from the AMFs that announce it.
func servedBy(members []*AMF, g ngap.GUAMI, pool []*AMF) bpf.ServedGUAMI {
	entry := bpf.ServedGUAMI{Bits: guamiBits(g)}
	isIt := func(served node.ServedGUAMI) bool { return served.GUAMI == g }
	for _, a := range members {
		announced := a.Profile.GUAMIs[slices.IndexFunc(a.Profile.GUAMIs, isIt)].Backup
		entry.Members |= a.Index.Mask()
		if i := slices.IndexFunc(a.Unavailable, isIt); i < 0 {
			entry.Owners |= a.Index.Mask()
		} else if a.Unavailable[i].Backup != "" {
			announced = a.Unavailable[i].Backup
		}
		for _, b := range pool {
			isConfiguredBackup := a.Backup == b.Name || a.Backup == b.Entry
			isAnnouncedBackup := announced != "" && announced == b.Profile.Name
			if (isConfiguredBackup || isAnnouncedBackup) && b != a {
				entry.Backups |= b.Index.Mask()
			}
		}
	}
	return entry
}
