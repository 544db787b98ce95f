package gnbs

import (
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp"
)

// How a gNB comes and goes.

const (
	// silentTime is how long an association may hold a slot before it asks for NG Setup, and
	// crowdedTime how long when there is no slot for another.
	silentTime  = 2 * time.Minute
	crowdedTime = 5 * time.Second
	leaveTime   = 2 * time.Second
)

// Accept gives a slot to a peer whose handshake is ending. Connect follows.
func (t *Table) Accept(address netip.AddrPort) (bpf.GNBID, bool) {
	if t.Count() >= t.Limit() {
		t.makeRoom()
	}
	if t.Count() >= t.Limit() {
		t.Log.Warn("refused a gNB: limits.gnbs is reached", "address", address)
		return 0, false
	}
	g := t.add(t.freeIDs[0], address)
	t.freeIDs = t.freeIDs[1:]
	t.edit(g)
	g.AdmitAt = 0
	g.Objecting = 0
	t.waitUntil(g, t.Clock().Add(silentTime))
	return g.ID, true
}

// Connect gives a gNB its front association.
func (t *Table) Connect(g *GNB, front sctp.ID) {
	t.edit(g)
	g.Front = front
}

func (t *Table) add(id bpf.GNBID, address netip.AddrPort) *GNB {
	g := &GNB{GNB: &t.Memory.GNBs[id], ID: id, Address: address, links: make(map[bpf.AMFIndex]*link)}
	t.byID[id] = g
	return g
}

// makeRoom drops a gNB that has left, or an association that has been silent for too long: its
// peer may have given up on the handshake just as it was accepted.
func (t *Table) makeRoom() {
	now := t.Clock()
	looks := 64 // so that a refusal costs little in a flood; the map's order is random
	for g := range t.waiting {
		isLongSilent := !g.HasSetup() && g.deadline.Sub(now) <= silentTime-crowdedTime
		if g.HasLeft() || isLongSilent {
			t.Drop(g, "it did not ask for NG Setup, and another needs its place")
			return
		}
		looks--
		if looks == 0 {
			return
		}
	}
}

// ForgetUEs ends all of a gNB's UE connections without a word.
func (t *Table) ForgetUEs(g *GNB) {
	t.edit(g)
	g.Epoch++
	if g.UEs > 0 {
		t.News.UEsLost()
	}
	t.editRecord(g)
	g.record.Clears = nil
}

// Leave lets go of a gNB whose front association is ending. Its back associations are shut down,
// which delivers what is queued on them, and tells each AMF that the gNB is gone.
func (t *Table) Leave(g *GNB, why string) {
	t.Log.Info("gNB left", "gnb", g.Label(), "reason", why)
	t.disconnect(g)
	for index := range g.links {
		a, back := t.pool.At(index), g.Links[index].Back
		if t.isEstablished(back) {
			t.SCTP.Shutdown(back)
			t.stopUsingLink(g, a)
		} else {
			t.closeLink(g, a)
		}
	}
	t.waitUntil(g, t.Clock().Add(leaveTime))
	t.freeIfGone(g)
}

// Drop aborts all that is left of a gNB.
func (t *Table) Drop(g *GNB, why string) {
	if !g.HasLeft() {
		t.Log.Info("gNB dropped", "gnb", g.Label(), "reason", why)
		t.SCTP.Abort(g.Front)
		t.disconnect(g)
	}
	t.forgetLinks(g)
	t.freeIfGone(g)
}

// DropDisallowed drops the gNBs that allow_gnbs no longer lets in.
func (t *Table) DropDisallowed() {
	for g := range t.All() {
		if !g.HasLeft() && !t.Config.Allows(t.addressOf(g.Front).Addr()) {
			t.Drop(g, "no longer in allow_gnbs")
			t.Commit()
		}
	}
}

func (t *Table) addressOf(id sctp.ID) netip.AddrPort {
	a := &t.Memory.Associations[id]
	return netip.AddrPortFrom(a.Paths[0].Peer.Addr(), a.PeerPort)
}

func (t *Table) disconnect(g *GNB) {
	t.ForgetUEs(g)
	g.Front = 0
	g.Ready = false
	g.record.FanOuts = nil
}

// freeIfGone frees a gNB's slot once it has no association left.
func (t *Table) freeIfGone(g *GNB) {
	for index := range g.links {
		if g.Links[index].Back != 0 {
			return
		}
	}
	isFreed := t.byID[g.ID] != g
	if !g.HasLeft() || isFreed {
		return
	}
	t.forgetLinks(g)
	t.edit(g)
	t.Memory.PutRecord(&g.Record, nil)
	t.Memory.PutAreas(g.ID, 0, nil)
	t.registry.DeleteGNB(g.ID)
	delete(t.waiting, g)
	t.byID[g.ID] = nil
	t.freeIDs = append(t.freeIDs, g.ID)
}
