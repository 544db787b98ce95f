package pool

import (
	"bytes"
	"reflect"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// What an AMF says of itself. It says it once for each gNB, so a repeat must cost little.

// LearnProfile takes an NG Setup Response, as it was scanned and as it came.
func (p *Pool) LearnProfile(a *AMF, response *ngap.Message, pdu []byte) *node.Fault {
	isFirstLink := a.accepted == 0
	if !isFirstLink && bytes.Equal(pdu, a.lastResponse) {
		return nil
	}
	profile, fault := node.Profile{}.Updated(response)
	if fault != nil {
		return fault
	}
	a.lastResponse = slices.Clone(pdu)
	if !isFirstLink {
		profile = profile.Including(a.Profile)
	}
	p.setProfile(a, profile, isFirstLink)
	return nil
}

// UpdateProfile takes an AMF Configuration Update.
func (p *Pool) UpdateProfile(a *AMF, update *ngap.Message) *node.Fault {
	profile, fault := a.Profile.Updated(update)
	if fault != nil {
		return fault
	}
	changed := p.setProfile(a, profile, update.Has(ngap.IEServedGUAMIList))
	if changed {
		a.lastResponse = nil
		p.Log.Info("AMF updated its configuration", "amf", a.Name)
	}
	return nil
}

// setProfile makes all GUAMIs available again if the AMF has listed them afresh.
func (p *Pool) setProfile(a *AMF, profile node.Profile, listsGUAMIsAfresh bool) (changed bool) {
	revives := listsGUAMIsAfresh && a.Unavailable != nil
	if !revives && reflect.DeepEqual(profile, a.Profile) {
		return false
	}
	p.update(a, func(info *routing.AMF) {
		info.Profile = profile
		if revives {
			info.Unavailable = nil
		}
	})
	p.publish()
	return true
}

// Withdraw takes the GUAMIs of an AMF Status Indication, as far as they are the AMF's own.
func (p *Pool) Withdraw(a *AMF, guamis []node.ServedGUAMI) {
	guamis = slices.DeleteFunc(guamis, func(g node.ServedGUAMI) bool {
		isOwn := slices.ContainsFunc(a.Profile.GUAMIs, func(own node.ServedGUAMI) bool { return own.GUAMI == g.GUAMI })
		return !isOwn || a.IsUnavailable(g.GUAMI)
	})
	if len(guamis) == 0 {
		return
	}
	p.update(a, func(info *routing.AMF) { info.Unavailable = slices.Concat(info.Unavailable, guamis) })
	p.publish()
	p.Log.Warn("AMF announced that a GUAMI is unavailable", "amf", a.Name, "guami", guamis[0].GUAMI)
}

// SetOverload replaces an AMF's Overload Start, with nil for none.
func (p *Pool) SetOverload(a *AMF, start []byte) {
	if bytes.Equal(start, a.Overload) {
		return
	}
	p.update(a, func(info *routing.AMF) { info.Overload = slices.Clone(start) })
	p.publish()
	p.Log.Warn("AMF's overload changed", "amf", a.Name, "overloaded", start != nil)
}

// CommonOverload is the Overload Start that says what all of some AMFs ask, or nil if that is
// nothing. Only those that take new UEs count.
func (p *Pool) CommonOverload(among bpf.AMFMask) []byte {
	amfs := among & p.table.Steering.Reachable & p.table.Steering.General
	if amfs == 0 {
		return nil
	}
	first := p.amfs[amfs.First()].Overload
	common, _ := p.table.Overload(amfs.First())
	allAlike := true
	for index := range amfs.All() {
		own, overloaded := p.table.Overload(index)
		if !overloaded {
			return nil
		}
		common = common.Common(own)
		allAlike = allAlike && bytes.Equal(p.amfs[index].Overload, first)
	}
	switch {
	case allAlike:
		return first
	case common.IsSilent():
		return nil
	}
	return common.Start()
}
