package gnbs

import (
	"hash/crc32"

	"ngaplb/internal/relay/pool"
	"ngaplb/ngap/node"
)

// An AMF's overload lasts while a link remains on which it said so. When the last of them ends, no
// Overload Stop can come.

// StartOverload takes an Overload Start that came on a gNB's link.
func (t *Table) StartOverload(g *GNB, a *pool.AMF, start []byte) {
	if !g.record.Overloaded.Has(a.Index) {
		t.editRecord(g)
		g.record.Overloaded |= a.Index.Mask()
		t.toAMF[a.Index].overloaded++
	}
	t.pool.SetOverload(a, start)
}

// StopOverload ends an AMF's overload on all its links.
func (t *Table) StopOverload(a *pool.AMF) {
	for g := range t.All() {
		if t.toAMF[a.Index].overloaded == 0 {
			return
		}
		t.endOverloadOn(g, a)
	}
}

func (t *Table) endOverloadOn(g *GNB, a *pool.AMF) {
	if g.record.Overloaded.Has(a.Index) {
		t.editRecord(g)
		g.record.Overloaded &^= a.Index.Mask()
		t.toAMF[a.Index].overloaded--
	}
	t.endOverloadIfUnsaid(a)
}

func (t *Table) endOverloadIfUnsaid(a *pool.AMF) {
	if t.toAMF[a.Index].overloaded == 0 {
		t.pool.SetOverload(a, nil)
	}
}

// tellOverload passes on what all of a gNB's AMFs ask, when that changes.
func (t *Table) tellOverload(g *GNB) {
	start := t.pool.CommonOverload(g.Serving())
	isOverloaded := start != nil
	digest := crc32.ChecksumIEEE(start)
	isAnotherStart := isOverloaded && digest != g.record.OverloadDigest
	if isOverloaded == g.record.ToldOverload && !isAnotherStart {
		return
	}
	t.editRecord(g)
	g.record.ToldOverload = isOverloaded
	g.record.OverloadDigest = digest
	if isOverloaded {
		t.Post.Tell(g.Front, start)
	} else {
		t.Post.Tell(g.Front, node.OverloadStop())
	}
}
