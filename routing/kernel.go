package routing

import (
	"cmp"
	"math"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// fillForKernel puts the table in the forms that src/policy.h reads. If it does not fit them, the
// kernel leaves every choice to Go.
func (t *Table) fillForKernel() {
	s, p := &t.Steering, &t.Policy
	s.GUAMICount = uint32(copy(s.GUAMIs[:], t.guamis))
	s.PLMNCount = uint32(min(len(t.networks), bpf.MaxPLMNs))
	for i, n := range t.networks[:s.PLMNCount] {
		s.PLMNs[i] = bpf.ServedPLMN{AMFs: n.amfs, PLMN: plmnBits(n.PLMN)}
		p.Networks[i] = bpf.ServedNetwork{Borrowers: n.borrowers, Tag: n.tag}
		if n.SNPN {
			p.Networks[i].SNPN = uint64(n.NID) | 1<<44
		}
	}
	t.fillShedding()
	p.Plain = t.ruled == 0 && !slices.ContainsFunc(t.networks, (*network).tellsAMFsApart)
	slicesFit := true
	if !p.Plain {
		slicesFit = t.fillSlices()
	}
	p.Whole = slicesFit && len(t.guamis) <= bpf.MaxGUAMIs && len(t.networks) <= bpf.MaxPLMNs
}

func (n *network) tellsAMFsApart() bool {
	for _, fit := range n.slices {
		if fit.Some != n.amfs || fit.Overloaded != 0 {
			return true
		}
	}
	return false
}

func (t *Table) fillShedding() {
	p := &t.Policy
	for amf := range t.overloaded.All() {
		o := t.overloads[amf]
		p.Shedding = p.Shedding || !o.IsSilent()
		for cause := range ngap.EstablishmentCause(bpf.MaxCauses) {
			if o.Causes.Has(cause) {
				p.ShedByCause[cause] |= amf.Mask()
			}
		}
		for lot := range min(o.Percent, node.Percent(bpf.MaxLots)) {
			p.ShedByLot[lot] |= amf.Mask()
		}
	}
}

func (t *Table) fillSlices() (fit bool) {
	var all []bpf.ServedSlice
	for _, n := range t.networks {
		for slice := range n.slices {
			all = append(all, bpf.ServedSlice{Key: uint64(n.index)<<32 | uint64(slice.SST)<<24 | uint64(slice.SD), Fit: n.fit(slice)})
		}
	}
	slices.SortFunc(all, func(a, b bpf.ServedSlice) int { return cmp.Compare(a.Key, b.Key) })
	filled := copy(t.Policy.Slices[:], all)
	for i := filled; i < bpf.MaxSlices; i++ {
		t.Policy.Slices[i].Key = math.MaxInt64
	}
	return filled == len(all)
}
