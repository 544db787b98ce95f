package view

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
)

// UEs lists UE connections.
func (v *View) UEs(f api.Filter) (api.Page[api.UE], error) {
	m, err := v.Match(f)
	if err != nil {
		return api.Page[api.UE]{}, err
	}
	memory := v.env.Memory
	size := len(memory.UEs)
	if f.UE != 0 { // only its slot need be looked at
		f.After = api.Cursor(uint32(f.UE) & memory.Control.SlotMask)
		size = int(f.After) + 1
	}
	return pageOf(f, size, func(i int) (api.UE, bool) {
		if memory.UEs[i].Phase == bpf.PhaseFree {
			return api.UE{}, false
		}
		ue := memory.UEs[i]
		isLive := v.gnbs.At(ue.GNB) != nil && memory.KnownToGNB(&ue)
		if !isLive || !m.takes(ue) || !takesState(f, phaseShown(ue)) {
			return api.UE{}, false
		}
		return v.describeUE(ue), true
	}), nil
}

// phaseShown shows an inquiry as what it is to the operator, and not as it is stored.
func phaseShown(ue bpf.UE) string {
	if ues.IsInquiry(ue) {
		return bpf.PhaseSwitching.String()
	}
	return ue.Phase.String()
}

func (m Match) takes(ue bpf.UE) bool {
	var onAMF bpf.AMFMask
	if shm.OnAMF(ue.Phase) {
		onAMF = ue.AMF.Mask()
	}
	return m.takesGNB(ue.GNB) && m.takesUE(ue.ID) && m.takesOneOf(onAMF)
}

func (v *View) describeUE(ue bpf.UE) api.UE {
	out := api.UE{
		FrontID: ue.ID, GNB: ue.GNB, GNBName: v.gnbs.At(ue.GNB).Name(),
		State: phaseShown(ue), Why: ue.Why.String(), Reason: v.reasonFor(ue),
	}
	if shm.OnAMF(ue.Phase) {
		out.AMF = v.AMFName(ue.AMF)
	}
	if shm.HasRANID(ue.Phase) {
		out.RANID = new(ngap.RANID(ue.RAN))
	}
	if shm.HasAMFID(ue.Phase) {
		out.AMFID = new(ngap.AMFUEID(ue.AMFID))
	}
	return out
}
