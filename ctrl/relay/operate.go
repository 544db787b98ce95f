package relay

import (
	"fmt"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/routing"
)

// AddAMF adds an entry to the pool.
func (r *Relay) AddAMF(entry config.AMF) error {
	entries := r.Entries()
	if err := r.config.Check(&entry, entries); err != nil {
		return api.Invalid(err.Error())
	}
	if !slices.Contains(r.amfs[:], nil) || len(entries) >= bpf.MaxAMFs {
		return api.Invalid(fmt.Sprintf("the pool has its %d AMFs: remove one first", bpf.MaxAMFs))
	}
	r.Pool.Added = append(r.Pool.Added, entry)
	r.reconcile()
	return nil
}

func (r *Relay) amfsNamed(name string) (found []*amf, err error) {
	for _, info := range r.registry.AMFsNamed(name) {
		found = append(found, r.amfs[info.Index])
	}
	if found == nil && !slices.ContainsFunc(r.Entries(), named(name)) {
		return nil, api.NoAMF(name)
	}
	return found, nil
}

// ChangeAMF carries out a command on an AMF, or on all those of a DNS entry.
func (r *Relay) ChangeAMF(name string, change api.Change) error {
	amfs, err := r.amfsNamed(name)
	if err != nil {
		return err
	}
	var apply func(*routing.AMF)
	switch change.Action {
	case api.Remove:
		return r.removeEntry(name, amfs, change.Force)
	case api.Drain:
		apply = func(info *routing.AMF) { info.Admin = routing.Draining }
	case api.Resume:
		apply = func(info *routing.AMF) { info.Admin, info.Unavailable = routing.Active, nil }
	case api.Evict:
		apply = func(info *routing.AMF) { info.Admin, info.EvictRate = routing.Evicting, change.Rate }
		if change.Rate < 0 {
			return api.Invalid("the rate must be positive")
		} else if change.Rate == 0 {
			change.Rate = api.DefaultEvictRate
		}
	case api.SetWeight:
		apply = func(info *routing.AMF) { info.SetWeight = change.Weight }
		if w := change.Weight; w != nil && (*w < 0 || *w > 65535) {
			return api.Invalid("the weight must be from 0 to 65535")
		}
	default:
		return api.NotFound(fmt.Sprintf("no such action: %q", change.Action))
	}

	amfs = slices.DeleteFunc(amfs, func(a *amf) bool { return a.Admin == routing.Leaving })
	if len(amfs) == 0 {
		return api.Invalid(fmt.Sprintf("%s is no longer configured, or does not resolve: it can only be removed", name))
	}
	for _, a := range amfs {
		r.update(a, apply)
		r.Log.Info("AMF changed by command", "amf", a.Name, "action", change.Action)
	}
	r.publish()
	return nil
}

func (r *Relay) removeEntry(name string, amfs []*amf, force bool) error {
	for _, a := range amfs {
		if a.Entry != name && a.Admin != routing.Leaving {
			return api.Invalid(fmt.Sprintf("%s comes from DNS: drain it, take out its record, or remove all of %s", name, a.Entry))
		}
		if n := r.Memory.Control.AMFUEs[a.Index]; n > 0 && !force {
			return api.Invalid(fmt.Sprintf("%s still has %d UEs: drain or evict it first, or release them with --force", a.Name, n))
		}
	}
	r.Pool.Added = slices.DeleteFunc(r.Pool.Added, named(name))
	if r.isInFile(name) && !slices.Contains(r.Pool.Removed, name) {
		r.Pool.Removed = append(r.Pool.Removed, name)
	}
	for _, a := range amfs {
		r.removeAMF(a)
	}
	r.reconcile()
	return nil
}
