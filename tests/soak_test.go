//go:build soak

package tests

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"ngaplb/sim"
)

func TestSoak(t *testing.T) {
	b := newBed(t, 3)
	b.start("", 4)
	b.lose("1")
	load, random := b.load(20), rand.New(rand.NewPCG(5, 6))
	var memory []int
	churned := 0
	for began := time.Now(); time.Since(began) < 10*time.Minute; churned++ {
		var g *sim.GNB
		b.Do(func() { g = b.NewGNB(uint32(1000 + churned)); g.Connect(b.ranPeer, b.listen) })
		b.wait("NG Setup", func() bool { return g.Ready })
		b.until("its links", func() bool { return len(b.associations(g)) == 4 && b.status().AMFsUp == 3 })
		ues := b.attach(g, 30, sim.Access{})
		b.echo(ues, 4000)
		b.exchange(ues[:10], func(ue *sim.UE) { ue.Handover(g) })
		b.Do([]func(){g.Abort, g.Close}[random.IntN(2)])

		switch i := random.IntN(3); random.IntN(20) {
		case 0:
			b.killAMF(i)
			b.startAMF(i)
			b.wait("it has its gNBs again", func() bool { return len(b.amfs[i].Links) >= 4 })
		case 1:
			b.must(b.daemon.Reload())
		}
		b.awaitPool()
		b.progress(load, 100)
		b.Do(func() { b.amfs[0].Inbox, b.amfs[1].Inbox, b.amfs[2].Inbox = nil, nil, nil })
		memory = append(memory, b.daemon.Memory())
	}
	b.drain(load)
	b.Do(func() {
		for _, g := range b.gnbs {
			g.Close()
		}
	})
	b.until("every table is empty", func() bool {
		s := b.status()
		return s.GNBs+s.UEs+s.Tables["associations"].Used+s.Tables["buffer"].Used == 0
	})

	quarter := len(memory) / 4
	early, late := slices.Max(memory[quarter:2*quarter]), slices.Max(memory[3*quarter:])
	t.Logf("%d messages, %d gNBs came and went; memory %.1f MiB in the second quarter, %.1f in the last", b.Delivered, churned, float64(early)/(1<<20), float64(late)/(1<<20))
	if late > early+2<<20 {
		t.Error("memory grew")
	}
}
