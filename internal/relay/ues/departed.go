package ues

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/ngap"
)

// A leg that has left for another instance has no entry any more by which late.go could tell the
// messages that its move has overtaken. So a copy is kept for a moment, by the process alone.

const (
	// lateTime is short, since the AMF will give the ID to another UE in the end.
	lateTime = 10 * time.Second
	// keptDepartures counts each twice, once for either side.
	keptDepartures = 16384
)

// pairAt is how the peer on one side of a gNB named a leg.
type pairAt struct {
	gnb  bpf.GNBID
	side bpf.Side
	amf  bpf.AMFIndex // on the back side
	pair ngap.Connection
}

func pairOf(from gnbs.Peer, c ngap.Connection) pairAt {
	key := pairAt{gnb: from.ID, side: from.Side(), pair: c}
	if !from.IsGNB() {
		key.amf = from.AMF.Index
	}
	return key
}

// depart frees a lent leg without a word to either peer.
func (t *Table) depart(ue bpf.UE) {
	atGNB := ngap.Pair(ngap.AMFUEID(ue.ID), ngap.RANID(ue.RAN))
	ue.Since = t.Clock()
	t.departed.Put(pairAt{gnb: ue.GNB, side: bpf.SideFront, pair: atGNB}, ue)
	t.departed.Put(pairAt{gnb: ue.GNB, side: bpf.SideBack, amf: ue.AMF, pair: AtAMF(ue)}, ue)
	t.instances.Close(loanOf(ue))
	t.Forget(ue.ID)
}

func (t *Table) justDeparted(from gnbs.Peer, c ngap.Connection) (bpf.UE, bool) {
	ue, ok := t.departed.Get(pairOf(from, c))
	if !ok || t.Clock().Sub(ue.Since) > lateTime {
		return bpf.UE{}, false
	}
	return ue, t.Memory.KnownToGNB(&ue) && t.Memory.KnownToAMF(&ue)
}

// ReportedAfterDeparture gives a copy of the leg that a gNB's late report is about, for ToAMF.
func (t *Table) ReportedAfterDeparture(from gnbs.Peer, m *ngap.Message) (bpf.UE, bool) {
	if !isReport(m) {
		return bpf.UE{}, false
	}
	return t.justDeparted(from, m.Connection())
}
