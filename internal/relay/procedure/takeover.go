package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/ngap"
)

// takeOver re-anchors a UE to an AMF that speaks for it in place of its own: one that says so by
// the Old AMF IE (TS 38.413 §8.3.1.2, §8.6.2.2), or one that shares its state.
func (p *Procedures) takeOver(from gnbs.Peer, m message) (bpf.UE, bool) {
	c, amf := m.Connection(), from.AMF.Index
	ue, found := p.ues.ByRANID(from.GNB, c)
	if !found || !c.HasAMFID || !p.mayTakeOver(amf, ue) {
		return bpf.UE{}, false
	}
	if namesOldAMF(m) {
		m.Remove(ngap.IEOldAMF) // the gNB knows one AMF
		m.Remove(ngap.IEExtendedOldAMF)
		return p.ues.TakeOver(ue, from, c.AMFID, bpf.WhyOldAMF)
	}
	_, sharesState := p.pool.Table().Heir(ue.AMF, amf.Mask(), ue.ID)
	isSameUE := ue.Phase == bpf.PhaseNew || ue.AMFID == bpf.AMFUEID(c.AMFID)
	if sharesState && isSameUE {
		return p.ues.TakeOver(ue, from, c.AMFID, bpf.WhySharedContext)
	}
	return bpf.UE{}, false
}

func (p *Procedures) mayTakeOver(amf bpf.AMFIndex, ue bpf.UE) bool {
	if ue.AMF == amf || ue.Phase == bpf.PhaseClosing || ue.Phase == bpf.PhaseSwitching {
		return false
	}
	return ue.Network == 0 || p.pool.Table().InNetworkOf(ue).Has(amf)
}

func namesOldAMF(m message) bool {
	mayHaveIE := m.Kind == ngap.DownlinkNASTransport.Request() || m.Kind == ngap.InitialContextSetup.Request()
	return mayHaveIE && (m.Has(ngap.IEOldAMF) || m.Has(ngap.IEExtendedOldAMF))
}
