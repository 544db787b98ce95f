// Package procedure is what is done with each NGAP message, in a file for each procedure.
// routes.go says which function takes which message. Nothing here outlives the message in hand.
package procedure

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/instances"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/post"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/routing"
	"ngaplb/sctp"
)

// Procedures carries out the procedures on the parts below it.
type Procedures struct {
	*env.Env
	pool      *pool.Pool
	gnbs      *gnbs.Table
	ues       *ues.Table
	instances *instances.Channel

	// Scratch space, so that relaying allocates nothing. Each is filled by the function that names
	// it, and passed on as an argument.
	scratch struct {
		scanned, enclosed ngap.Message
		request           routing.Request
		pair              [16]byte
		out               []byte
	}
}

// message is one that was received: as it was scanned, with any edits, and as it came.
type message struct {
	*ngap.Message
	pdu []byte
}

// New makes them.
func New(e *env.Env, p *pool.Pool, g *gnbs.Table, u *ues.Table, i *instances.Channel) *Procedures {
	return &Procedures{Env: e, pool: p, gnbs: g, ues: u, instances: i}
}

// Receive takes one message, unless it must be held back and offered again.
func (p *Procedures) Receive(id sctp.ID, stream uint16, pdu []byte) (taken bool) {
	p.Post.SetSubject(0)
	m := message{&p.scratch.scanned, pdu}
	from, isKnown := p.gnbs.PeerOf(id)
	result := tally.DropNotSetUp
	if isKnown {
		result = p.dispatch(from, m)
	}
	if result == tally.Held {
		return false
	}
	if result != tally.Kept {
		p.count(from, m, result)
	}
	p.Post.TraceReceived(id, stream, pdu)
	return true
}

// dispatch scans a message, and takes it by its route if its sender may send it now.
func (p *Procedures) dispatch(from gnbs.Peer, m message) tally.Outcome {
	if err := m.Scan(m.pdu); err != nil {
		return p.refuseMalformed(from, m, err)
	}
	route := RouteOf(m.Message, from.Side())
	switch {
	case route == nil:
		return tally.DropWrongDirection
	case from.IsGNB() && !from.Ready && m.Kind != ngap.NGSetup.Request():
		return p.refuseBeforeSetup(from, m)
	case !from.IsGNB() && !from.Accepted.Has(from.AMF.Index) && m.Procedure != ngap.NGSetup:
		return tally.DropNotSetUp
	case route.reachesGNB && !p.gnbCanTake(from.GNB, m):
		return tally.Held // each gNB has associations of its own, so holding them back hurts no other
	}
	return route.handle(p, from, m)
}

func (p *Procedures) gnbCanTake(g *gnbs.GNB, m message) bool {
	return g.Ready && p.SCTP.Room(g.Front, len(m.pdu)+post.SpliceGrowth)
}

func (p *Procedures) count(from gnbs.Peer, m message, result tally.Outcome) {
	p.Counts.Receive(result)
	if result == tally.Relayed {
		p.Memory.Counters.Relayed[from.Side()][m.Procedure]++
	}
	if from.IsGNB() {
		return
	}
	p.Memory.Counters.AMFs[from.AMF.Index].Messages[bpf.SideBack]++
	if result == tally.Consumed && m.Type != ngap.Initiating {
		p.pool.CountNodeAnswer(from.AMF)
	}
}
