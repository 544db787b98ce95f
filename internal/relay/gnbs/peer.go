package gnbs

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/post"
	"ngaplb/sctp"
)

// Peer is the far end of an association: a gNB, or one AMF on its link for that gNB.
type Peer struct {
	*GNB
	AMF *pool.AMF // nil for the gNB itself
}

// PeerOf fails for an association that its gNB has let go of, and that is still shutting down.
func (t *Table) PeerOf(id sctp.ID) (Peer, bool) {
	a := &t.Memory.Associations[id]
	g := t.byID[a.GNB]
	switch {
	case g == nil:
	case a.Side == bpf.SideFront:
		return Peer{GNB: g}, g.Front == id
	case g.Links[a.AMF].Back == id:
		return Peer{g, t.pool.At(a.AMF)}, true
	}
	return Peer{}, false
}

// IsGNB tells the gNB itself.
func (p Peer) IsGNB() bool { return p.AMF == nil }

// Side is the one on which it lies.
func (p Peer) Side() bpf.Side {
	if p.IsGNB() {
		return bpf.SideFront
	}
	return bpf.SideBack
}

// Association is the one that leads to it.
func (p Peer) Association() sctp.ID {
	if p.IsGNB() {
		return p.Front
	}
	return p.Links[p.AMF.Index].Back
}

// Attrs names it in a log record, before more of slog's keys and values.
func (p Peer) Attrs(more ...any) []any {
	attrs := []any{"gnb", p.Label()}
	if !p.IsGNB() {
		attrs = append(attrs, "amf", p.AMF.Name)
	}
	return append(attrs, more...)
}

// Backlog is what to do with an uplink message for an AMF.
type Backlog uint8

// The backlogs.
const (
	HasRoom  Backlog = iota
	Waitable         // its queue is full, but empties so fast that the gNB may as well be held back
	TooSlow          // holding the gNB back for it would hurt the other AMFs' UEs
)

// BacklogAt looks at a link's queue, for a message of so many octets.
func (t *Table) BacklogAt(g *GNB, amf bpf.AMFIndex, size int) Backlog {
	back := g.Links[amf].Back
	switch {
	case t.SCTP.Room(back, size+post.SpliceGrowth):
		return HasRoom
	case t.SCTP.Draining(back):
		return Waitable
	}
	return TooSlow
}

// CopyTo sends a gNB's node message to some AMFs, and gives those that it was queued for.
func (t *Table) CopyTo(g *GNB, amfs bpf.AMFMask, pdu []byte) (sent bpf.AMFMask) {
	for amf := range amfs.All() {
		queued := t.Post.Send(g.Links[amf].Back, post.NodeStream, pdu)
		if queued {
			t.Memory.Counters.AMFs[amf].Messages[bpf.SideFront]++
			sent |= amf.Mask()
		} else {
			t.Counts.Unsent++
		}
	}
	return sent
}
