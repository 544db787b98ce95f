package capture

import (
	"fmt"
	"net/netip"

	"ngaplb/internal/unread"
	"ngaplb/internal/unwrap"
	"ngaplb/ngap"
	"ngaplb/sctp/chunk"
)

// associations reads the messages out of SCTP packets.
type associations struct {
	tally *unread.Tally
	flows map[chunk.Header]*flow // by tag rather than address, so that one spans paths
}

func newAssociations(tally *unread.Tally) *associations {
	return &associations{tally, make(map[chunk.Header]*flow)}
}

// read gives the messages that a packet completes. They have the rest of their fields from frame.
func (a *associations) read(packet unwrap.Payload, frame Message) (messages []Message) {
	h := chunk.ReadHeader(packet.Data)
	frame.Src = netip.AddrPortFrom(packet.Src.Addr(), h.SrcPort)
	frame.Dst = netip.AddrPortFrom(packet.Dst.Addr(), h.DstPort)
	frame.Tag = h.Tag
	pieces, isSound := piecesOf(packet.Data[chunk.CommonHeader:])
	switch {
	case packet.IsCut:
	case !isSound:
		a.tally.Add(unread.Damaged, "SCTP chunk", packet.Frames)
	case len(pieces) == 0:
		a.tally.Add(unread.NoData, "", packet.Frames)
	}
	for _, p := range pieces {
		frame.Stream = p.stream
		frame.PDU = a.add(h, p)
		if frame.PDU != nil {
			messages = append(messages, frame)
		}
	}
	return messages
}

// add gives the NGAP message that a piece completes, if any.
func (a *associations) add(h chunk.Header, p piece) []byte {
	if a.flows[h] == nil {
		a.flows[h] = newFlow()
	}
	isNew := a.flows[h].add(p)
	if !isNew {
		a.tally.Add(unread.RepeatedChunk, "", 1)
		return nil
	}
	message, protocol := a.flows[h].takeMessage(p.place)
	switch {
	case message == nil:
	case protocol == ppidNGAPOverDTLS || isDTLS(message):
		a.tally.Add(unread.Encrypted, "DTLS", 1)
	case !protocol.isNGAPOn(h):
		a.tally.Add(unread.OtherPPID, protocol.String(), 1)
	default:
		return message
	}
	return nil
}

func (a *associations) finish() {
	for _, f := range a.flows {
		a.tally.Add(unread.LoneChunk, "", f.unused)
	}
}

// ppid is a payload protocol identifier.
type ppid uint32

const (
	// ppidSwapped is NGAP's from a sender that forgot the network's byte order.
	ppidSwapped      ppid = ngap.PPID << 24
	ppidNGAPOverDTLS ppid = 66
)

// neighbours are the protocols that a capture of N2 often holds too.
var neighbours = map[ppid]string{3: "M3UA", 18: "S1AP", 27: "X2AP", 46: "Diameter", 61: "XnAP", 62: "F1AP", 64: "E1AP", 70: "E2AP"}

// isNGAPOn lets the port decide for an identifier that means nothing else, since peers get it wrong.
func (p ppid) isNGAPOn(h chunk.Header) bool {
	if p == ngap.PPID || p == ppidSwapped {
		return true
	}
	isNGAPPort := h.SrcPort == ngap.Port || h.DstPort == ngap.Port
	return isNGAPPort && neighbours[p] == ""
}

func (p ppid) String() string {
	if name := neighbours[p]; name != "" {
		return fmt.Sprintf("PPID %d, %s", uint32(p), name)
	}
	return fmt.Sprint("PPID ", uint32(p))
}

// isDTLS knows a record by its content type and version (RFC 6347 §4.1). No NGAP-PDU begins so.
func isDTLS(message []byte) bool {
	const recordHeader, firstType, lastType, majorVersion = 13, 20, 25, 0xfe
	if len(message) < recordHeader {
		return false
	}
	return firstType <= message[0] && message[0] <= lastType && message[1] == majorVersion
}
