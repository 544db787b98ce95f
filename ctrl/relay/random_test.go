package relay

import (
	"fmt"
	"testing"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/pooltest"
	"ngaplb/internal/rule"
	"ngaplb/internal/simnet"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sim"
	"ngaplb/sim/lab"
)

// drawnPool is a bed whose AMFs, from the first drawn one on, are random.
type drawnPool struct {
	*bed
	*pooltest.Drawer
	first int
	pool  []pooltest.AMF
	areas map[*sim.GNB][]node.Area // those of the drawn networks
}

func (b *bed) drawPool(seed uint64, first int) *drawnPool {
	p := &drawnPool{bed: b, Drawer: pooltest.New(seed), first: first, areas: map[*sim.GNB][]node.Area{}}
	var names []string
	for _, a := range b.amfs[first:] {
		names = append(names, a.Profile.Name)
	}
	for i, name := range names {
		a, entry := p.AMF(name, names), &b.cfg.AMFs[first+i]
		p.pool, b.amfs[first+i].Profile = append(p.pool, a), a.Profile
		entry.Dedicated, entry.TACs, entry.Slices, entry.GNBs = a.Dedicated, a.Rules.TACs, a.Rules.Slices, a.Rules.GNBs
	}
	b.Reload(b.cfg)
	return p
}

// gnb has the simulation's own area too.
func (p *drawnPool) gnb() {
	g := p.newGNB()
	p.areas[g] = p.Areas()
	g.Areas = append([]node.Area{area(sim.HomePLMN, 1, sim.DefaultSlice)}, p.areas[g]...)
	p.connect(g)
}

func (p *drawnPool) changeOverload() {
	i := p.IntN(len(p.pool))
	p.pool[i].Overload = p.Overload()
	p.announceOverloads()
}

func (p *drawnPool) announceOverloads() {
	for i, a := range p.pool {
		pdu := node.OverloadStop()
		if a.Overload != nil {
			pdu = a.Overload.Start()
		}
		p.amfs[p.first+i].Broadcast(pdu)
	}
	p.settle()
}

// judge checks where a UE went, of the AMFs that are not being evicted.
func (p *drawnPool) judge(ue *sim.UE, g *sim.GNB, drawn pooltest.UE) {
	p.Helper()
	var up []pooltest.AMF
	var got *pooltest.AMF
	for i, a := range p.pool {
		if p.Relay.pool.At(bpf.AMFIndex(p.first+i)).Admin != "evicting" {
			up = append(up, a)
		}
		if ue.AMF == p.amfs[p.first+i] {
			got = &a
		}
	}
	p.check(got != nil || ue.AMF == nil, "a UE of %v reached the simulation's own network", drawn.Network)
	at := rule.NodeOf(node.RANNode{ID: node.RANNodeID(fmt.Sprintf("gnb-001/01-%d/32", g.ID)), Name: g.Name}, lab.RANAddr)
	if err := pooltest.Judge(drawn, at, p.pool, up, got); err != nil {
		p.Fatalf("%v\n%+v\n%+v", err, drawn, p.pool)
	}
}

func TestKernelAndGoChooseAlikeInRandomPools(t *testing.T) {
	var all api.Messages
	for seed := range uint64(rounds(40)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			m := compareTwins(t, 7, fmt.Sprint("repair_s_tmsi: ", seed%8 == 7), func(b *bed) {
				p := b.drawPool(seed, 0)
				p.gnb()
				p.gnb()
				for round := range 600 {
					if round%30 == 29 && seed%2 == 1 {
						p.changeOverload()
					}
					if round%40 == 39 {
						b.change(b.amfs[p.IntN(7)].Profile.Name, []api.Action{api.Drain, api.Resume, api.Resume, api.Evict}[p.IntN(4)])
						b.settle()
					}
					g := b.gnbs[p.IntN(2)]
					drawn := p.UE(p.areas[g])
					p.judge(b.attach(g, drawn.Access()), g, drawn)
				}
			})
			all.XDP, all.Userspace = all.XDP+m.XDP, all.Userspace+m.Userspace
		})
	}
	// Each UE is two messages, of which the answer is the kernel's anyway.
	if all.XDPShare() < 0.9 {
		t.Errorf("the comparison is of Go with Go: %+v", all)
	}
	t.Logf("%.1f%% in XDP", 100*all.XDPShare())
}

func TestKernelAndGoReadMutatedInitialMessagesAlike(t *testing.T) {
	for seed := range uint64(max(rounds(16), 1)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			m := compareTwins(t, 5, "", func(b *bed) {
				p := b.drawPool(100+seed, 0)
				p.gnb()
				p.gnb()
				p.changeOverload()
				g := b.gnbs[0]
				g.Passive = true
				for _, a := range b.amfs {
					a.Passive = true
				}
				for range 1500 {
					access := p.UE(p.areas[g]).Access()
					ies := access.Encode(g.PLMN, 1)
					mutated := ies[p.IntN(len(ies))]
					mutated.Value = simnet.Mutate(p.Rand, mutated.Value)
					if nas, ok := ngap.OctetString(ies[0].Value); ok && p.IntN(2) == 0 {
						mutated = ngap.IE{ID: ngap.IENASPDU, Value: ngap.AppendOctetString(nil, simnet.Mutate(p.Rand, nas))}
					}
					access.IEs = append(access.IEs, mutated)
					b.attach(g, access)
				}
			})
			if m.XDP == 0 || m.Userspace+m.Dropped == 0 {
				t.Errorf("the mutations missed a side: %+v", m)
			}
		})
	}
}
