// Package pool keeps the AMFs: which there are, what they and the operator have said of them, how
// they are faring, and the steering table that follows from that. It knows nothing of gNBs.
package pool

import (
	"iter"
	"math/rand/v2"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/routing"
)

// Pool is the AMFs.
type Pool struct {
	*env.Env
	stored *Stored
	save   func(Stored)

	registry *routing.Registry
	amfs     [bpf.MaxAMFs]*AMF
	resolved map[string]resolution // by DNS name

	table          *routing.Table
	edition        Edition
	membersChanged bool

	recoveredAt bpf.Instant // see AllowForOutage
}

// Edition rises with each new steering table, so that a part can tell what is out of date.
type Edition uint64

// New goes on with a pool as a predecessor stored it, and keeps that current. It calls save before
// anything depends on a change. Reconcile must follow.
func New(e *env.Env, stored *Stored, save func(Stored)) *Pool {
	p := &Pool{Env: e, stored: stored, save: save, registry: routing.NewRegistry(), resolved: make(map[string]resolution)}
	for _, info := range stored.AMFs {
		p.join(info)
	}
	p.compile()
	return p
}

// At is nil for an index that is not in use.
func (p *Pool) At(index bpf.AMFIndex) *AMF { return p.amfs[index] }

// All gives the AMFs by index.
func (p *Pool) All() iter.Seq[*AMF] {
	return func(yield func(*AMF) bool) {
		for _, a := range &p.amfs {
			if a != nil && !yield(a) {
				return
			}
		}
	}
}

// Members lists the AMFs in the order in which they are shown.
func (p *Pool) Members() []*AMF { return p.membersFor(p.registry.AMFs()) }

// Named lists the AMF with this name, or all those of a DNS entry.
func (p *Pool) Named(name string) []*AMF { return p.membersFor(p.registry.AMFsNamed(name)) }

func (p *Pool) membersFor(infos []*routing.AMF) (members []*AMF) {
	for _, info := range infos {
		members = append(members, p.amfs[info.Index])
	}
	return members
}

// Endpoints are the transport addresses of all AMFs.
func (p *Pool) Endpoints() (all []netip.AddrPort) {
	for _, a := range p.Members() {
		all = append(all, a.Endpoints()...)
	}
	return all
}

// Table is what UEs are steered by now.
func (p *Pool) Table() *routing.Table { return p.table }

// Edition is that of the table.
func (p *Pool) Edition() Edition { return p.edition }

// TakeMembersChanged tells whether Entries or Endpoints may have changed since it was last called.
func (p *Pool) TakeMembersChanged() bool {
	changed := p.membersChanged
	p.membersChanged = false
	return changed
}

func (p *Pool) join(info *routing.AMF) *AMF {
	// A successor begins past the ports that were used last; a first start, anywhere.
	ports := p.Config.BackPorts
	lastPort := p.Memory.Control.LastBackPortUsed
	if lastPort == 0 {
		lastPort = ports.First + uint16(rand.N(ports.Len()))
	}
	a := &AMF{AMF: info, lastPort: lastPort, silence: silence{heardAt: p.Clock()}}
	p.amfs[info.Index] = a
	p.forgetMuteness(a)
	p.registry.PutAMF(info)
	return a
}

// update changes an AMF's entry. It takes effect at publish.
func (p *Pool) update(a *AMF, change func(*routing.AMF)) {
	info := *a.AMF
	change(&info)
	a.AMF = &info
	p.registry.PutAMF(&info)
}

// publish stores the pool, and steers by it from now on.
func (p *Pool) publish() {
	p.stored.AMFs = p.registry.AMFs()
	p.save(*p.stored)
	p.compile()
}

func (p *Pool) compile() {
	p.table = p.registry.Compile(p.Config.DedicatedSets)
	p.edition++
	p.Memory.StagePolicy(&p.table.Policy)
	p.Memory.SetSteering(&p.table.Steering)
}
