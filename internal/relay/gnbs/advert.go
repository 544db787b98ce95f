package gnbs

import (
	"hash/crc32"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// What gNBs are told of the pool.

// advert is the pool as one AMF.
type advert struct {
	profile  node.Profile
	response []byte
	digest   pool.Digest
}

// maxAdverts bounds those that are kept ready-made.
const maxAdverts = 256

// advertisable is the AMFs that have not refused a gNB. One that is down just now is among them,
// since most gNBs cannot be told when it is back.
func (t *Table) advertisable(g *GNB) bpf.AMFMask {
	mask := g.Accepted
	for a := range t.pool.All() {
		if _, refused := g.Refusal(a.Index); !refused && a.Admin != routing.Leaving {
			mask |= a.Index.Mask()
		}
	}
	return mask
}

func (t *Table) merge(amfs bpf.AMFMask) node.Profile {
	var profiles []node.Profile
	for index := range amfs.All() {
		profiles = append(profiles, t.pool.At(index).Profile)
	}
	return node.Merge(t.Config.Name, profiles, t.Config.AdvertiseGUAMIs == config.AdvertisePerPLMN)
}

// advertFor needs a gNB that some AMF has accepted.
func (t *Table) advertFor(g *GNB) advert {
	if t.advertsEdition != t.pool.Edition() || len(t.adverts) > maxAdverts {
		t.advertsEdition = t.pool.Edition()
		clear(t.adverts)
	}
	mask := t.advertisable(g)
	made, ok := t.adverts[mask]
	if !ok {
		made.profile = t.merge(mask)
		made.response = made.profile.SetupResponse()
		made.digest = crc32.ChecksumIEEE(made.response)
		t.adverts[mask] = made
	}
	return made
}

// advertise sends a message that gives an advert, and keeps what the gNB then knows.
func (t *Table) advertise(g *GNB, made advert, pdu []byte) {
	t.editRecord(g)
	g.record.Advertised = made.digest
	g.record.ToldGone = false
	if _, kept := t.pool.Advert(made.digest); !kept {
		t.pool.KeepAdvert(made.digest, made.profile)
		t.pool.SaveAdverts(t.advertsInUse())
	}
	t.Post.Tell(g.Front, pdu)
}

func (t *Table) advertsInUse() map[pool.Digest]bool {
	inUse := make(map[pool.Digest]bool)
	for g := range t.All() {
		if g.Ready {
			inUse[g.Advertised()] = true
		}
	}
	return inUse
}

// TellOfChanges tells each gNB what it must know, if the pool or the links have changed.
func (t *Table) TellOfChanges() {
	if !t.linksChanged && t.toldEdition == t.pool.Edition() {
		return
	}
	t.linksChanged = false
	t.toldEdition = t.pool.Edition()
	for g := range t.All() {
		if g.Ready {
			t.tellOfPool(g)
			t.Commit()
		}
	}
}

// A gNB turns to its other AMFs when this one's GUAMIs are unavailable, and an update makes them
// available again (TS 23.501 §5.21.2.2). One that was told the first is always told the second.
func (t *Table) tellOfPool(g *GNB) {
	t.tellOverload(g)
	table := t.pool.Table()
	isGone := g.Serving()&table.Steering.Reachable&^table.Withdrawn == 0
	switch {
	case isGone && t.Config.NotifyGNBs && !g.record.ToldGone:
		t.tellGone(g)
	case !isGone && (t.Config.NotifyGNBs || g.record.ToldGone):
		t.tellAdvert(g)
	}
}

func (t *Table) tellGone(g *GNB) {
	told, _ := t.pool.Advert(g.Advertised())
	if len(told.GUAMIs) == 0 {
		return
	}
	t.editRecord(g)
	g.record.ToldGone = true
	t.Post.Tell(g.Front, node.StatusIndication(told.GUAMIs...))
}

func (t *Table) tellAdvert(g *GNB) {
	made := t.advertFor(g)
	if made.digest != g.Advertised() || g.record.ToldGone {
		t.advertise(g, made, made.profile.ConfigurationUpdate())
	}
}
