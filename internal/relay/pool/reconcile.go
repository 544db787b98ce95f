package pool

import (
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/internal/relay/tally"
	"ngaplb/routing"
)

// leavingSuffix frees the name of an AMF that is leaving for the one that takes its place.
const leavingSuffix = "~leaving"

// Reconcile makes the pool what the entries say. An AMF is known by its address, so it keeps its
// associations when anything else changes; one that is no longer wanted keeps the UEs it has.
func (p *Pool) Reconcile() {
	p.dropSupersededEntries()
	var kept bpf.AMFMask
	for _, w := range p.wantedAMFs() {
		a := p.memberAt(w, kept)
		if a == nil {
			a = p.addMember(w)
		}
		if a != nil {
			kept |= a.Index.Mask()
			p.update(a, func(info *routing.AMF) { p.configure(info, w) })
		}
	}
	for a := range p.All() {
		if !kept.Has(a.Index) && a.Admin != routing.Leaving {
			p.update(a, markLeaving)
		}
	}
	p.publish()
	p.membersChanged = true
}

func (p *Pool) memberAt(w wanted, taken bpf.AMFMask) *AMF {
	for a := range p.All() {
		if !taken.Has(a.Index) && w.isAt(a.Addresses, a.Port) {
			return a
		}
	}
	return nil
}

// addMember gives nil if the pool is full.
func (p *Pool) addMember(w wanted) *AMF {
	free := slices.Index(p.amfs[:], nil)
	if free < 0 {
		p.Log.Error("no room for another AMF", "amf", w.name, "limit", bpf.MaxAMFs)
		return nil
	}
	index := bpf.AMFIndex(free)
	tally.ResetAMF(p.Memory, index)
	p.Log.Info("AMF added", "amf", w.name, "address", w.addresses[0])
	return p.join(&routing.AMF{Index: index, Admin: routing.Active})
}

func (p *Pool) configure(info *routing.AMF, w wanted) {
	info.Name = w.name
	info.Entry = w.entry.Name
	info.Addresses = w.addresses
	info.Port = w.port()
	info.Weight = w.entry.Weight
	info.Dedicated = w.entry.Dedicated
	info.SharedContext = w.entry.SharedContext || p.Config.SharedContext
	info.Backup = w.entry.Backup
	info.Rules = w.entry.Rules()
	if info.Admin == routing.Leaving {
		info.Admin = routing.Active
	}
}

func markLeaving(info *routing.AMF) {
	info.Admin = routing.Leaving
	info.Name = strings.TrimSuffix(info.Name, leavingSuffix) + leavingSuffix
}

// HasLeft tells an AMF that is no longer wanted, and has no UE.
func (p *Pool) HasLeft(a *AMF) bool {
	return a.Admin == routing.Leaving && p.Memory.Control.AMFUEs[a.Index] == 0
}

// Remove takes an AMF out at once. Any UEs that it still has are lost with its links.
func (p *Pool) Remove(a *AMF) {
	p.News.AMFRemoved(a.Index)
	p.Log.Info("AMF removed", "amf", a.Name)
	p.registry.DeleteAMF(a.AMF)
	p.amfs[a.Index] = nil
	p.publish()
	p.membersChanged = true
}
