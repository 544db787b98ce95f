package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"ngaplb/ngap"
)

// Paging (TS 38.413 §8.5.1).

const (
	iePagingTAIs     ngap.IEID = 103
	iePagingIdentity ngap.IEID = 115
)

// pagedGNBs is how many get each Paging: the UE's, and one more.
const pagedGNBs = 2

// paging is one on its way. The probe of each copy has that copy's place in awaiting.
type paging struct {
	identity []byte
	awaiting [pagedGNBs]*GNB // nil once it has arrived
	// onArrival is called for each copy. The UE hears the first.
	onArrival func(isHeard bool)
}

// page has the AMF of a released UE page it through gNBs to which it has links.
func (ue *UE) page(through [pagedGNBs]*GNB, onArrival func(isHeard bool)) {
	w := ue.world
	p := &paging{identity: pagingIdentity(ue.Return().NAS), awaiting: through, onArrival: onArrival}
	if w.pagings == nil {
		w.pagings = make(map[uint32]*paging)
	}
	w.pagings[ue.Serial] = p
	for i, g := range through {
		tai := []byte{0, g.PLMN[0], g.PLMN[1], g.PLMN[2], byte(g.TAC >> 16), byte(g.TAC >> 8), byte(g.TAC)}
		ies := []ngap.IE{{ID: iePagingIdentity, Criticality: ngap.Ignore, Value: p.identity}, {ID: iePagingTAIs, Criticality: ngap.Ignore, Value: tai}}
		ue.AMF.LinkTo(g).Send(0, w.buildUEMessage(ngap.Paging.Request(), 0, probe{Serial: ue.Serial, Sequence: uint32(i)}, ies))
	}
}

// pagingIdentity encodes a 5G-S-TMSI as the UE Paging Identity.
func pagingIdentity(id ngap.Identity) []byte {
	return binary.BigEndian.AppendUint32([]byte{byte(id.Set >> 5), byte(id.Set<<3) | byte(id.Pointer>>3), byte(id.Pointer << 5)}, uint32(id.TMSI))
}

// receivePaging checks that the message in hand is due at this gNB, and intact.
func (g *GNB) receivePaging(sent probe) {
	w := g.world
	p := w.pagings[sent.Serial]
	isDoubled := p == nil || (sent.Sequence < pagedGNBs && p.awaiting[sent.Sequence] == nil)
	if isDoubled {
		w.noteLostOrDoubled(fmt.Errorf("%s got a Paging for UE %d again", g.Name, sent.Serial))
		return
	}
	isDue := sent.Sequence < pagedGNBs && p.awaiting[sent.Sequence] == g
	identity, _ := w.message.Get(iePagingIdentity)
	if !isDue || !bytes.Equal(identity, p.identity) {
		w.Fault(fmt.Errorf("%s got a Paging for UE %d that is changed or another gNB's", g.Name, sent.Serial))
		return
	}
	p.awaiting[sent.Sequence] = nil
	if p.awaiting == [pagedGNBs]*GNB{} {
		delete(w.pagings, sent.Serial)
	}
	w.Delivered++
	p.onArrival(sent.Sequence == 0)
}
