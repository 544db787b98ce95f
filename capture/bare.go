package capture

import (
	"fmt"

	"github.com/gopacket/gopacket/layers"

	"ngaplb/internal/unread"
	"ngaplb/ngap"
)

// maxUnproven bounds the PDUs of a link type that wait for one that proves them NGAP.
const maxUnproven = 4096

// barePDUs reads PDUs that have no SCTP around them.
//
// srsRAN writes S1AP, F1AP and E1AP under other user link types, and these scan as NGAP does. So
// such a link type is read only once a message has shown IEs that are NGAP's alone.
type barePDUs struct {
	tally    *unread.Tally
	proven   map[layers.LinkType]bool
	unproven map[layers.LinkType][]Message
}

func newBarePDUs(tally *unread.Tally) *barePDUs {
	return &barePDUs{tally, make(map[layers.LinkType]bool), make(map[layers.LinkType][]Message)}
}

func (b *barePDUs) readLabelled(m Message) []Message {
	if !hasNGAPHeader(m.PDU) {
		b.tally.Add(unread.OtherPDU, "no NGAP header", 1)
		return nil
	}
	return []Message{m}
}

func (b *barePDUs) readUnlabelled(m Message, link layers.LinkType) []Message {
	if b.proven[link] || !hasNGAPHeader(m.PDU) {
		return b.readLabelled(m)
	}
	b.unproven[link] = append(b.unproven[link], m)
	waiting := b.unproven[link]
	if isSurelyNGAP(m.PDU) {
		b.proven[link] = true
		delete(b.unproven, link)
		return waiting
	}
	if len(waiting) == maxUnproven {
		b.giveUp(link)
	}
	return nil
}

func (b *barePDUs) giveUp(link layers.LinkType) {
	b.tally.Add(unread.UnprovenPDU, fmt.Sprint("DLT ", int(link)), len(b.unproven[link]))
	delete(b.unproven, link)
}

func (b *barePDUs) finish() {
	for link := range b.unproven {
		b.giveUp(link)
	}
}

func hasNGAPHeader(pdu []byte) bool { return new(ngap.Message).Scan(pdu) != ngap.ErrHeader }

func isSurelyNGAP(pdu []byte) bool {
	const iePagingIdentity, ieTAIListForPaging ngap.IEID = 115, 103
	var m ngap.Message
	if err := m.Scan(pdu); err != nil {
		return false
	}
	switch m.Kind {
	case ngap.NGSetup.Request():
		return m.Has(ngap.IEGlobalRANNodeID) && m.Has(ngap.IESupportedTAList)
	case ngap.NGSetup.Success():
		return m.Has(ngap.IEServedGUAMIList) && m.Has(ngap.IEPLMNSupportList)
	case ngap.InitialUEMessage.Request():
		return m.Has(ngap.IERANID) && m.Has(ngap.IENASPDU)
	case ngap.Paging.Request():
		return m.Has(iePagingIdentity) && m.Has(ieTAIListForPaging)
	}
	described, _ := m.Describe()
	c := m.Connection()
	return described.UEAssociated && c.HasAMFID && c.HasRANID
}
