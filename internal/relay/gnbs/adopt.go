package gnbs

import (
	"encoding/json"
	"regexp"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// Adopt goes on with a predecessor's gNBs.
func (t *Table) Adopt() {
	var known []routing.GNB
	for id := bpf.GNBID(1); int(id) < len(t.byID); id++ {
		shared := &t.Memory.GNBs[id]
		if shared.Front == 0 && shared.Record == 0 {
			t.freeIDs = append(t.freeIDs, id)
			continue
		}
		g := t.add(id, t.addressOf(shared.Front))
		isKnown := t.adoptGNB(g)
		if isKnown {
			known = append(known, g.entry())
		}
		t.Commit()
	}
	t.registry.PutGNBs(known...)
	t.adoptOverloads()
	t.adoptAdverts()
}

// adoptGNB tells whether the gNB stays, and has said who it is.
func (t *Table) adoptGNB(g *GNB) (isKnown bool) {
	err := json.Unmarshal(t.Memory.AppendRecord(nil, g.Record), &g.record)
	t.adoptLinks(g)
	hasLostSetup := g.Ready && (err != nil || !g.HasSetup())
	if g.HasLeft() || hasLostSetup {
		t.Drop(g, "its stored NG Setup is missing")
		return false
	}
	if !g.HasSetup() {
		t.waitUntil(g, t.Clock().Add(silentTime))
		return false
	}
	t.respellNodeID(g)
	t.watch(g)
	if !g.Ready {
		t.awaitAMFs(g, t.Clock())
	}
	return true
}

// adoptLinks keeps those that were accepted. One that was still being set up is made anew.
func (t *Table) adoptLinks(g *GNB) {
	for index := range bpf.AMFIndex(bpf.MaxAMFs) {
		a, back := t.pool.At(index), g.Links[index].Back
		switch {
		case a != nil && g.Accepted.Has(index):
			g.linkTo(a).objection = ngap.CauseUnspecified
			t.pool.AdoptLink(a)
			if g.record.Overloaded.Has(index) {
				t.toAMF[index].overloaded++
			}
		case back != 0:
			t.SCTP.Abort(back)
			t.edit(g)
			g.Links[index] = bpf.Link{Epoch: g.Links[index].Epoch + 1}
			g.Accepted &^= index.Mask()
		}
	}
	if g.Objecting&^g.Accepted != 0 {
		t.edit(g)
		g.Objecting &= g.Accepted
	}
}

var threeDigitMNC = regexp.MustCompile(`^[a-z0-9-]+-[0-9a-f]{3}/[0-9a-f]{3}-`)

// respellNodeID mends a stored one: the first release had a three-digit MNC's digits out of order.
func (t *Table) respellNodeID(g *GNB) {
	if threeDigitMNC.MatchString(string(g.NodeID())) {
		who, _ := node.ReadRANNode(g.scanSetup()) // it was read before it was stored
		t.editRecord(g)
		g.record.NodeID = who.ID
	}
}

// adoptOverloads ends those whose associations did not outlive the predecessor.
func (t *Table) adoptOverloads() {
	for _, a := range t.pool.Members() {
		t.endOverloadIfUnsaid(a)
	}
}

// adoptAdverts takes the gNBs of a predecessor that kept none to know the pool as it is.
func (t *Table) adoptAdverts() {
	for g := range t.All() {
		if _, kept := t.pool.Advert(g.Advertised()); g.Ready && !kept {
			t.pool.KeepAdvert(g.Advertised(), t.merge(t.advertisable(g)))
		}
	}
}
