package pool

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/routing"
)

// Add adds an entry.
func (p *Pool) Add(entry config.AMF) error {
	entries := p.Entries()
	if err := p.Config.Check(&entry, entries); err != nil {
		return api.Invalid(err.Error())
	}
	isFull := !slices.Contains(p.amfs[:], nil) || len(entries) >= bpf.MaxAMFs
	if isFull {
		return api.Invalid(fmt.Sprintf("the pool has its %d AMFs: remove one first", bpf.MaxAMFs))
	}
	p.stored.Added = append(p.stored.Added, entry)
	p.Reconcile()
	return nil
}

// Change carries out a command on an AMF, or on all those of a DNS entry.
func (p *Pool) Change(name string, change api.Change) error {
	amfs := p.Named(name)
	if amfs == nil && !slices.ContainsFunc(p.Entries(), named(name)) {
		return api.NoAMF(name)
	}
	if change.Action == api.Remove {
		return p.removeEntry(name, amfs, change.Force)
	}
	apply, err := effectOf(change)
	if err != nil {
		return err
	}
	amfs = slices.DeleteFunc(amfs, func(a *AMF) bool { return a.Admin == routing.Leaving })
	if len(amfs) == 0 {
		return api.Invalid(fmt.Sprintf("%s is no longer configured, or does not resolve: it can only be removed", name))
	}
	for _, a := range amfs {
		p.update(a, apply)
		p.Log.Info("AMF changed by command", "amf", a.Name, "action", change.Action)
	}
	p.publish()
	return nil
}

func effectOf(change api.Change) (func(*routing.AMF), error) {
	switch change.Action {
	case api.Drain:
		return func(info *routing.AMF) { info.Admin = routing.Draining }, nil
	case api.Resume:
		return func(info *routing.AMF) {
			info.Admin = routing.Active
			info.Unavailable = nil
		}, nil
	case api.Evict:
		if change.Rate < 0 {
			return nil, api.Invalid("the rate must be positive")
		}
		return func(info *routing.AMF) {
			info.Admin = routing.Evicting
			info.EvictRate = cmp.Or(change.Rate, api.DefaultEvictRate)
		}, nil
	case api.SetWeight:
		if w := change.Weight; w != nil && (*w < 0 || *w > math.MaxUint16) {
			return nil, api.Invalid("the weight must be from 0 to 65535")
		}
		return func(info *routing.AMF) { info.SetWeight = change.Weight }, nil
	}
	return nil, api.NotFound(fmt.Sprintf("no such action: %q", change.Action))
}

func (p *Pool) removeEntry(name string, amfs []*AMF, force bool) error {
	for _, a := range amfs {
		if a.Entry != name && a.Admin != routing.Leaving {
			return api.Invalid(fmt.Sprintf("%s comes from DNS: drain it, take out its record, or remove all of %s", name, a.Entry))
		}
		if n := p.Memory.Control.AMFUEs[a.Index]; n > 0 && !force {
			return api.Invalid(fmt.Sprintf("%s still has %d UEs: drain or evict it first, or release them with --force", a.Name, n))
		}
	}
	p.stored.Added = slices.DeleteFunc(p.stored.Added, named(name))
	if p.isInFile(name) && !slices.Contains(p.stored.Removed, name) {
		p.stored.Removed = append(p.stored.Removed, name)
	}
	for _, a := range amfs {
		p.Remove(a)
	}
	p.Reconcile()
	return nil
}

// YieldToFile forgets the removals and weights that commands gave the file's entries. Drains and
// evictions stay. Reconcile must follow.
func (p *Pool) YieldToFile() {
	p.stored.Removed = nil
	for _, a := range p.Members() {
		if p.isInFile(a.Entry) {
			p.update(a, func(info *routing.AMF) { info.SetWeight = nil })
		}
	}
}
