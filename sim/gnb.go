package sim

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// GNB is a simulated gNB.
type GNB struct {
	node.GNB
	// Connected and Ready say that it has an association, and that NG Setup has succeeded on it.
	Connected, Ready bool
	// Losses counts the associations that ended, or could not be made, other than by its own act.
	Losses int
	Legs   map[ngap.RANID]*Leg
	Inbox  Inbox
	// NextRANID is tried first for the next connection.
	NextRANID ngap.RANID
	// Passive has it send nothing by itself, and keep every message in Inbox.
	Passive bool
	// RefuseHandover has it fail Handover Requests. Direct allows what only an AMF would do.
	RefuseHandover, Direct bool
	// TakesNewID lets a Path Switch Request Acknowledge change a UE's front ID, as it does between instances.
	TakesNewID bool

	world *World
	index int
	// It has one association, or else those of ConnectToEach.
	association
	perAMF []*amfAssociation
	turn   int // of those, for the next UE that names no AMF
}

// association is a gNB's end of one.
type association struct {
	conn    Conn
	streams int
	fronts  map[ngap.AMFUEID]*Leg
	amf     ngap.GUAMI // known only to a gNB that chooses AMFs itself
}

func newAssociation() association { return association{fronts: make(map[ngap.AMFUEID]*Leg)} }

// Leg is a UE's connection on one gNB.
type Leg struct {
	GNB   *GNB
	RANID ngap.RANID
	// FrontID is the AMF-UE-NGAP-ID that the gNB was given, or zero.
	FrontID ngap.AMFUEID

	ue     *UE
	via    *association
	ids    []ngap.IE
	stream uint16 // that its messages come on
}

// NewGNB makes a gNB that is not connected.
func (w *World) NewGNB(id uint32) *GNB {
	g := &GNB{
		GNB:  node.GNB{ID: id, Name: fmt.Sprint("gnb", id), PLMN: HomePLMN, TAC: 1, Slices: []ngap.Slice{DefaultSlice}},
		Legs: make(map[ngap.RANID]*Leg), association: newAssociation(), world: w, index: len(w.gnbs),
	}
	w.gnbs = append(w.gnbs, g)
	return g
}

// attempt is one association of a gNB. What an earlier one still delivers is ignored.
type attempt struct {
	*GNB
	own Conn
}

// Connect opens an association and, unless the gNB is passive, asks for NG Setup.
func (g *GNB) Connect(stack Stack, to netip.AddrPort) { stack.Dial(to, &attempt{GNB: g}) }

func (a *attempt) Up(conn Conn, streams int) {
	a.own = conn
	a.conn = conn
	a.streams = streams
	a.Connected = true
	if !a.Passive {
		conn.Send(0, a.SetupRequest())
	}
}

func (a *attempt) Down() {
	neverCameUp := a.own == nil
	wasInUse := a.own == a.conn && a.Connected
	if neverCameUp || wasInUse {
		a.Losses++
		a.disconnect()
	}
}

func (g *GNB) disconnect() {
	g.Connected = false
	g.Ready = false
	g.forgetAll()
}

// Close shuts the association down.
func (g *GNB) Close() {
	g.conn.Close()
	g.disconnect()
}

// Abort aborts the association.
func (g *GNB) Abort() {
	g.conn.Abort()
	g.disconnect()
}

// Send sends any octets.
func (g *GNB) Send(stream uint16, pdu []byte) { g.conn.Send(stream, pdu) }

// Reset sends an NG Reset for some UEs, or for all if there are none.
func (g *GNB) Reset(ues ...*UE) {
	var list []ngap.Connection
	for _, ue := range ues {
		list = append(list, ngap.Connection{AMFID: ue.FrontID, RANID: ue.RANID, HasAMFID: ue.FrontID != 0, HasRANID: true})
		g.forget(ue.Leg)
	}
	g.conn.Send(0, ngap.AppendReset(nil, ngap.CauseUnspecified, list))
	if list == nil {
		g.forgetAll()
	}
}

// Attach begins a UE connection.
func (g *GNB) Attach(access Access) *UE {
	g.world.serial++
	ue := &UE{Serial: g.world.serial, world: g.world}
	ue.Leg = g.newLeg(ue, g.associationFor(access))
	if access.Answer == (Step{}) {
		access.Answer.Procedure = ngap.DownlinkNASTransport
	}
	ue.sendOn(ue.Leg, ngap.InitialUEMessage.Request(), 0, access.Answer, ue.ids, access.Encode(g.PLMN, ue.Serial)...)
	return ue
}

// Abandon lets go of a UE without a word, and has the next one use its RAN ID.
func (g *GNB) Abandon(ue *UE) {
	g.NextRANID = ue.RANID
	g.forget(ue.Leg)
}

func (g *GNB) newLeg(ue *UE, via *association) *Leg {
	for g.Legs[g.NextRANID] != nil {
		g.NextRANID++
	}
	leg := &Leg{GNB: g, RANID: g.NextRANID, ue: ue, via: via, ids: []ngap.IE{g.NextRANID.IE(ngap.Reject)}}
	g.Legs[leg.RANID] = leg
	g.NextRANID++
	ue.addHolders(1)
	return leg
}

func (leg *Leg) send(pdu []byte) {
	leg.via.conn.Send(streamOf(uint64(leg.RANID), leg.via.streams), pdu)
}

func (leg *Leg) setFrontID(id ngap.AMFUEID) {
	leg.FrontID = id
	leg.ids = ngap.Pair(id, leg.RANID).IEs(ngap.Reject)
}

func (g *GNB) forgetAll() {
	for _, leg := range g.Legs {
		g.forget(leg)
	}
}

func (g *GNB) forget(leg *Leg) {
	if g.Legs[leg.RANID] != leg {
		return
	}
	delete(g.Legs, leg.RANID)
	if leg.via.fronts[leg.FrontID] == leg {
		delete(leg.via.fronts, leg.FrontID)
	}
	ue := leg.ue
	ue.addHolders(-1)
	if ue.target == leg {
		ue.target = nil
	}
	if ue.Leg == leg {
		ue.Ended = true
		ue.Dropped = !ue.leaving
		if ue.OnEnd != nil {
			ue.OnEnd(ue)
		}
	}
}

func (a *attempt) Receive(stream uint16, pdu []byte) {
	if a.own == a.conn && a.Connected {
		a.receive(&a.association, stream, pdu)
	}
}

func (g *GNB) receive(via *association, stream uint16, pdu []byte) {
	w, m := g.world, &g.world.message
	if err := m.Scan(pdu); err != nil {
		w.Fault(fmt.Errorf("%s got a malformed message: %w", g.Name, err))
		return
	}
	if m.Kind == ngap.RerouteNASRequest.Request() && g.Direct && !g.Passive {
		g.reroute()
		return
	}
	p, probed := readProbe(m)
	if !probed || g.Passive {
		g.Inbox = append(g.Inbox, bytes.Clone(pdu))
	}
	if m.Kind == ngap.NGSetup.Success() {
		g.noteSetUp(via)
	}
	c := m.Connection()
	aboutUE := c.HasAMFID || c.HasRANID
	onWrongStream := aboutUE == (stream == 0) // stream 0 is for node messages, and only for them
	switch {
	case onWrongStream && via.streams > 1:
		w.Fault(fmt.Errorf("%s got %v on stream %d", g.Name, m.Kind, stream))
	case c.HasAMFID && !g.allowsID(c.AMFID, m.Procedure):
		w.Fault(fmt.Errorf("%s got the front ID %d", g.Name, c.AMFID))
	case probed && m.Kind == ngap.Paging.Request():
		g.receivePaging(p)
	case g.Passive || !aboutUE || m.Procedure == ngap.ErrorIndication:
	case m.Kind == ngap.HandoverResourceAllocation.Request():
		g.answerHandoverRequest(via, c.AMFID, stream, pdu, p)
	case c.HasRANID && g.Legs[c.RANID] != nil: // else it has let go, and the message crossed that
		g.receiveForUE(g.Legs[c.RANID], c, stream, pdu, p, probed)
	}
}

// allowsID tells whether an AMF-UE-NGAP-ID may reach the gNB in a message of this procedure.
func (g *GNB) allowsID(id ngap.AMFUEID, procedure ngap.Procedure) bool {
	mayEchoAnyID := procedure == ngap.ErrorIndication || procedure == ngap.PathSwitch
	isFrontID := id != 0 && id <= math.MaxUint32
	return g.Direct || mayEchoAnyID || isFrontID
}
