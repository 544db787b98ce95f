package relay

import (
	"reflect"
	"slices"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// What an AMF says of itself changes steering, and stops here. It says it once for each gNB.

// amfUpdate takes an AMF Configuration Update (TS 38.413 §8.7.3).
func (r *Relay) amfUpdate(from origin) outcome {
	a, m := from.amf, &r.message
	profile, fault := a.Profile.Updated(m)
	if fault != nil {
		return r.refuseFaulty(from, fault)
	}
	revived := m.Has(ngap.IEServedGUAMIList) && a.Unavailable != nil
	if revived || !reflect.DeepEqual(profile, a.Profile) {
		r.update(a, func(info *routing.AMF) {
			if info.Profile = profile; revived {
				info.Unavailable = nil
			}
		})
		a.lastResponse = nil
		r.publish()
		r.Log.Info("AMF updated its configuration", "amf", a.Name)
	}
	r.answer(from, node.AcknowledgeAMFUpdate(m))
	return consumed
}

// amfStatus takes an AMF Status Indication (§8.7.6).
func (r *Relay) amfStatus(from origin) outcome {
	a := from.amf
	guamis, fault := node.ReadUnavailable(&r.message)
	if fault != nil {
		return r.refuseFaulty(from, fault)
	}
	guamis = slices.DeleteFunc(guamis, func(g node.ServedGUAMI) bool {
		isIt := func(other node.ServedGUAMI) bool { return other.GUAMI == g.GUAMI }
		return !slices.ContainsFunc(a.Profile.GUAMIs, isIt) || slices.ContainsFunc(a.Unavailable, isIt)
	})
	if len(guamis) > 0 {
		r.update(a, func(info *routing.AMF) { info.Unavailable = slices.Concat(info.Unavailable, guamis) })
		r.publish()
		r.Log.Info("AMF announced that a GUAMI is unavailable", "amf", a.Name, "guami", guamis[0].GUAMI)
	}
	return consumed
}

// overload takes an Overload Start or Stop (§8.7.7, §8.7.8). One for some slices only cannot
// steer, since a UE's slices are not in the clear.
func (r *Relay) overload(from origin) outcome {
	a := from.amf
	if r.message.Procedure == ngap.OverloadStart && node.OverloadsWholeAMF(&r.message) {
		r.setOverloaded(from.gnb, a, true)
		return consumed
	}
	for _, g := range r.gnbs {
		if g != nil && a.overloadedLinks > 0 {
			r.setOverloaded(g, a, false)
		}
	}
	return consumed
}

// setOverloaded notes on which associations an AMF has said that it is overloaded. When the last
// of them ends, no Overload Stop can come, so the overload ends too.
func (r *Relay) setOverloaded(g *gnb, a *amf, overloaded bool) {
	if g.Overloaded.Has(a.Index) != overloaded {
		r.changed(g).Overloaded ^= a.Index.Mask()
		if a.overloadedLinks--; overloaded {
			a.overloadedLinks += 2
		}
	}
	if now := a.overloadedLinks > 0; now != (a.Overload != nil) {
		r.update(a, func(info *routing.AMF) {
			if info.Overload = nil; now {
				info.Overload = slices.Clone(r.pdu)
			}
		})
		r.publish()
		r.Log.Warn("AMF's overload changed", "amf", a.Name, "overloaded", now)
	}
}

// tellOverload passes an overload on only while a gNB has no AMF that is free of it.
func (r *Relay) tellOverload(g *gnb) {
	var start []byte
	for index := range (g.Accepted & r.table.Steering.Reachable & r.table.Steering.General).All() {
		if start = r.amfs[index].Overload; start == nil {
			break
		}
	}
	if (start != nil) == g.ToldOverload {
		return
	}
	if r.changed(g).ToldOverload = start != nil; start == nil {
		start = node.OverloadStop()
	}
	r.answer(origin{gnb: g}, start)
}

// updateGNBs tells each gNB what it must know after the pool has changed.
func (r *Relay) updateGNBs() {
	if !r.stale {
		return
	}
	r.stale = false
	for _, g := range r.gnbs {
		if g == nil || !g.Ready {
			continue
		}
		r.tellOverload(g)
		if r.config.NotifyGNBs && g.Accepted != 0 {
			if advert := r.advertFor(g); advert.digest != g.Advertised {
				r.changed(g).Advertised = advert.digest
				r.answer(origin{gnb: g}, advert.profile.ConfigurationUpdate())
			}
		}
		r.commit()
	}
}
