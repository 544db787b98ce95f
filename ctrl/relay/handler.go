package relay

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/sctp"
)

// handler is the relay as the SCTP endpoint sees it.
type handler Relay

func (h *handler) Accept(peer netip.AddrPort) (bpf.GNBID, bool) { return h.gnbs.Accept(peer) }

func (h *handler) Up(id sctp.ID) {
	defer h.gnbs.EndStep()
	a := &h.Memory.Associations[id]
	if a.Side == bpf.SideFront {
		h.gnbs.Connect(h.gnbs.At(a.GNB), id)
	} else if peer, wasDialled := h.gnbs.PeerOf(id); wasDialled {
		h.gnbs.ReplaySetup(peer.GNB, peer.AMF)
	} else {
		h.gnbs.LinkRestarted(id)
	}
}

func (h *handler) Closing(id sctp.ID) {
	// Messages that are held back must still be delivered, so then the end is awaited.
	if h.Memory.Associations[id].Held == 0 {
		h.Down(id, sctp.ShutDown)
	}
}

func (h *handler) Down(id sctp.ID, why sctp.Reason) {
	defer h.gnbs.EndStep()
	peer, isKnown := h.gnbs.PeerOf(id)
	switch {
	case !isKnown:
	case why == sctp.Stale: // and so is all else of its gNB
		h.gnbs.Drop(peer.GNB, string(why))
	case peer.IsGNB():
		h.gnbs.Leave(peer.GNB, string(why))
	default:
		h.gnbs.LinkFailed(peer.GNB, peer.AMF, string(why))
	}
}

func (h *handler) Message(id sctp.ID, stream uint16, pdu []byte) (taken bool) {
	taken = h.procedures.Receive(id, stream, pdu)
	h.gnbs.EndStep()
	return taken
}

func (h *handler) Oversized(id sctp.ID, head []byte) {
	h.procedures.Oversized(id, head)
	h.gnbs.EndStep()
}
