package relay

import (
	"math"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ngap"
)

// downlink relays an AMF's message about a UE connection.
func (r *Relay) downlink(from origin) outcome {
	m := &r.message
	c, isRelease := m.Connection(), m.Kind == ngap.UEContextRelease.Request()
	ue, found := r.findDownlink(from, c)
	if !found {
		ue, found = r.takeOver(from, c)
	}
	switch {
	case !found && isRelease && c.HasAMFID:
		// Else the AMF would hold it until a timer ran out. The Complete needs some RAN ID.
		if !c.HasRANID {
			c = ngap.Pair(c.AMFID, math.MaxUint32)
		}
		r.answerAbout(from, c, ngap.AppendReleaseComplete(r.out[:0], c))
		return consumed
	case !found:
		return r.unknownUE(from)
	}
	r.subject = ue.ID
	if ue.Phase == bpf.PhaseSwitching {
		return r.pathSwitchAnswer(from, ue)
	}

	before := ue
	if c.HasAMFID && ue.Phase == bpf.PhaseNew {
		r.countFirstAnswer(ue.AMF, r.Clock().Sub(ue.Since))
		ue.Phase = bpf.PhaseActive
	}
	if id, ok := m.IDIn(ngap.IENewAMFUEID); ok {
		ue.AMFID = bpf.AMFUEID(id) // the gNB is told that its new ID is the one it has
	} else if c.HasAMFID {
		ue.AMFID = bpf.AMFUEID(c.AMFID)
	}
	if isRelease && ue.Phase != bpf.PhaseTarget {
		ue.Phase, ue.Since = bpf.PhaseReleasing, r.Clock()
		m.CompletePair(r.pair, ngap.RANID(ue.RAN)) // several gNBs ignore the other form, and one dies of it
	}
	if ue != before {
		r.Memory.PutUE(ue)
	}

	result := r.forward(m, from.Front, ue, ngap.AMFUEID(ue.ID))
	if endsConnection(m) {
		r.Memory.FreeUE(ue.ID)
	} else if ue.Waiting != 0 {
		r.sendWaiting(ue.ID)
	}
	return result
}

// findDownlink finds the connection that an AMF names, if that is the AMF's own.
func (r *Relay) findDownlink(from origin, c ngap.Connection) (bpf.UE, bool) {
	amf := from.amf.Index
	if c.HasRANID {
		ue, ok := r.Memory.UEByRANID(from.id, bpf.RANID(c.RANID))
		if ok && ue.AMF == amf && ue.LinkEpoch == from.Links[amf].Epoch && (shm.OnAMF(ue.Phase) || ue.Phase == bpf.PhaseSwitching) && !r.awaitsInitial(ue) {
			// An AMF may give a new ID at a Path Switch, or when it takes over from another.
			mayChange := !shm.HasAMFID(ue.Phase) || ue.Why == bpf.WhySharedContext || r.message.Kind == ngap.PathSwitch.Success()
			if !c.HasAMFID || mayChange || ue.AMFID == bpf.AMFUEID(c.AMFID) {
				return ue, true
			}
		}
	}
	if !c.HasAMFID {
		return bpf.UE{}, false
	}
	r.legs = r.Memory.AppendUEsByAMFID(r.legs[:0], from.id, amf, bpf.AMFUEID(c.AMFID))
	return r.chooseLeg(r.legs, c)
}

// takeOver re-anchors a UE to an AMF that speaks for it in place of its own: one that says so by
// the Old AMF IE (TS 38.413 §8.3.1.2, §8.6.2.2), or one that shares its state.
func (r *Relay) takeOver(from origin, c ngap.Connection) (bpf.UE, bool) {
	m, amf := &r.message, from.amf.Index
	ue, ok := r.Memory.UEByRANID(from.id, bpf.RANID(c.RANID))
	if !ok || !c.HasRANID || !c.HasAMFID || ue.Phase == bpf.PhaseClosing || ue.Phase == bpf.PhaseSwitching || ue.AMF == amf {
		return ue, false
	}
	_, isPeer := r.table.Heir(ue.AMF, amf.Mask(), ue.ID)
	switch {
	case m.Has(ngap.IEOldAMF) && (m.Kind == ngap.DownlinkNASTransport.Request() || m.Kind == ngap.InitialContextSetup.Request()):
		m.Remove(ngap.IEOldAMF) // the gNB knows one AMF
		ue.Why = bpf.WhyOldAMF
	case isPeer && (ue.Phase == bpf.PhaseNew || ue.AMFID == bpf.AMFUEID(c.AMFID)):
		ue.Why = bpf.WhySharedContext
	default:
		return ue, false
	}
	r.Memory.Counters.Steered[ue.Why]++
	ue = r.anchored(ue, from.gnb, amf)
	ue.AMFID, ue.Phase = bpf.AMFUEID(c.AMFID), bpf.PhaseActive
	return ue, r.Memory.PutUE(ue)
}
