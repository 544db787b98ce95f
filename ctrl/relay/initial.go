package relay

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// initial steers an Initial UE Message, and makes its UE connection.
func (r *Relay) initial(from origin) outcome {
	g, m := from.gnb, &r.message
	ran, ok := m.RANID()
	if !ok || m.IDCount() > 0 {
		r.indicateError(from, m.Connection(), ngap.CauseAbstractSyntax)
		return dropInvalid
	}
	among := g.Accepted
	for index := range g.Accepted.All() {
		switch r.backlogAt(g, index) {
		case waitable:
			return held
		case tooSlow:
			among &^= index.Mask()
		}
	}

	// A gNB that uses a RAN ID again has let go of the old connection.
	old, replacing := r.Memory.UEByRANID(g.id, bpf.RANID(ran))
	replacing = replacing && r.replace(old)

	if !m.IsEmergency() && !r.admit(g) {
		r.refuse(g, ran, releaseRefused)
		return dropUERate
	}
	id, ok := r.Memory.ClaimFrontID()
	if !ok {
		r.Log.Warn("refused a UE: limits.ues is reached", "gnb", g.label())
		r.refuse(g, ran, releaseRefused)
		return dropUELimit
	}
	r.request.Read(m)
	r.request.Among, r.request.ID, r.subject = among, id, id
	amf, why, ok := r.table.Select(&r.request)
	ue := r.anchored(bpf.UE{ID: id, RAN: bpf.RANID(ran), Phase: bpf.PhaseNew, Why: why, StreamKey: uint8(ran)}, g, amf)
	if !ok || !r.Memory.PutUE(ue) {
		r.Memory.FreeUE(id)
		r.refuse(g, ran, releaseRefused)
		return dropNoAMF
	}
	r.Memory.Counters.Steered[why]++

	// free5GC finds a returning UE by the IE alone, which several gNBs get wrong.
	if nas := r.request.NAS; r.config.RepairSTMSI && why == bpf.WhyNASIdentity && r.request.IE != nas.Short() {
		m.Set(nas.STMSIIE())
	}
	if replacing && old.AMF == amf {
		// Open5GS refuses a RAN ID that it still holds, so this waits until that is cleared.
		r.afterClear(g, amf, id)
		return r.keepWaiting(ue, m)
	}
	return r.toAMF(m, g, ue)
}

// anchored puts a connection on a gNB and an AMF, from now.
func (r *Relay) anchored(ue bpf.UE, g *gnb, amf bpf.AMFIndex) bpf.UE {
	ue.GNB, ue.GNBEpoch, ue.AMF, ue.LinkEpoch, ue.Since = g.id, g.Epoch, amf, g.Links[amf].Epoch, r.Clock()
	return ue
}

// admit applies limits.new_ues_per_second, with a burst of one second's worth, as src/plan.h does.
func (r *Relay) admit(g *gnb) bool {
	interval := time.Duration(r.Memory.Control.AdmitInterval)
	if interval == 0 {
		return true
	}
	now := r.Clock()
	next := max(g.AdmitAt, now.Add(-time.Second)).Add(interval)
	if next <= now {
		r.edit(g).AdmitAt = next
	}
	return next <= now
}

// refuse releases a UE that gets no connection. It keeps nothing, so a storm costs no memory.
func (r *Relay) refuse(g *gnb, ran ngap.RANID, why release) {
	r.counts.releases[why]++
	c := ngap.Pair(ngap.AMFUEID(r.Memory.SpendFrontID()), ran)
	r.answerAbout(origin{gnb: g}, c, ngap.AppendReleaseCommand(r.out[:0], c, ngap.CauseOverload))
}
