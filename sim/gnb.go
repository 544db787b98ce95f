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

	world   *World
	index   int
	conn    Conn
	streams int
	fronts  map[ngap.AMFUEID]*Leg
}

// Leg is a UE's connection on one gNB.
type Leg struct {
	GNB   *GNB
	RANID ngap.RANID
	// FrontID is the AMF-UE-NGAP-ID that the gNB was given, or zero.
	FrontID ngap.AMFUEID

	ue     *UE
	ids    []ngap.IE
	stream uint16 // that its messages come on
}

// NewGNB makes a gNB that is not connected.
func (w *World) NewGNB(id uint32) *GNB {
	g := &GNB{
		GNB:  node.GNB{ID: id, Name: fmt.Sprint("gnb", id), PLMN: HomePLMN, TAC: 1, Slices: []ngap.Slice{DefaultSlice}},
		Legs: make(map[ngap.RANID]*Leg), fronts: make(map[ngap.AMFUEID]*Leg), world: w, index: len(w.gnbs),
	}
	w.gnbs = append(w.gnbs, g)
	if w.ues == nil {
		w.ues = make(map[uint32]*UE)
	}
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
	ue.Leg = g.newLeg(ue)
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

func (g *GNB) newLeg(ue *UE) *Leg {
	for g.Legs[g.NextRANID] != nil {
		g.NextRANID++
	}
	leg := &Leg{GNB: g, RANID: g.NextRANID, ue: ue, ids: []ngap.IE{g.NextRANID.IE(ngap.Reject)}}
	g.Legs[leg.RANID] = leg
	g.NextRANID++
	ue.addHolders(1)
	return leg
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
	if g.fronts[leg.FrontID] == leg {
		delete(g.fronts, leg.FrontID)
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
	g, w, m := a.GNB, a.world, &a.world.message
	if a.own != g.conn || !g.Connected {
		return
	}
	if err := m.Scan(pdu); err != nil {
		w.Fault(fmt.Errorf("%s got a malformed message: %w", g.Name, err))
		return
	}
	p, probed := readProbe(m)
	if !probed || g.Passive {
		g.Inbox = append(g.Inbox, bytes.Clone(pdu))
	}
	g.Ready = g.Ready || m.Kind == ngap.NGSetup.Success()
	c := m.Connection()
	aboutUE := c.HasAMFID || c.HasRANID
	onWrongStream := aboutUE == (stream == 0) // stream 0 is for node messages, and only for them
	switch {
	case onWrongStream && g.streams > 1:
		w.Fault(fmt.Errorf("%s got %v on stream %d", g.Name, m.Kind, stream))
	case c.HasAMFID && !g.allowsID(c.AMFID, m.Procedure):
		w.Fault(fmt.Errorf("%s got the front ID %d", g.Name, c.AMFID))
	case g.Passive || !aboutUE || m.Procedure == ngap.ErrorIndication:
	case m.Kind == ngap.HandoverResourceAllocation.Request():
		g.answerHandoverRequest(c.AMFID, stream, pdu, p)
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

// claimFrontID gives a leg its front ID and stream. No other UE of the gNB may have that ID.
func (g *GNB) claimFrontID(leg *Leg, id ngap.AMFUEID, stream uint16) {
	if other := g.fronts[id]; other != nil && other.ue != leg.ue {
		g.world.Fault(fmt.Errorf("%s: UEs %d and %d both have front ID %d", g.Name, other.ue.Serial, leg.ue.Serial, id))
	}
	leg.setFrontID(id)
	g.fronts[id] = leg
	leg.stream = stream
}

// answerHandoverRequest makes the target leg, or refuses to.
func (g *GNB) answerHandoverRequest(id ngap.AMFUEID, stream uint16, pdu []byte, p probe) {
	ue := g.world.ues[p.Serial]
	if ue == nil {
		return
	}
	g.world.checkArrival(ue, false, stream, pdu, p)
	if g.RefuseHandover {
		ue.sendOn(&Leg{GNB: g}, ngap.HandoverResourceAllocation.Failure(), 0, Step{}, nil, id.IE(ngap.Ignore), ngap.CauseOverload.IE())
		return
	}
	ue.target = g.newLeg(ue)
	g.claimFrontID(ue.target, id, stream)
	ue.sendOn(ue.target, ngap.HandoverResourceAllocation.Success(), 0, Step{}, ue.target.ids)
}

// receiveForUE checks a message's IDs and stream against the leg, and acts on it.
func (g *GNB) receiveForUE(leg *Leg, c ngap.Connection, stream uint16, pdu []byte, p probe, probed bool) {
	w, ue, kind := g.world, leg.ue, g.world.message.Kind
	if leg.stream == 0 && (leg.FrontID == 0 || leg.FrontID == c.AMFID) {
		g.claimFrontID(leg, c.AMFID, stream)
	}
	switch {
	case probed && p.Serial != ue.Serial:
		w.Fault(fmt.Errorf("%s: UE %d got %v of UE %d", g.Name, ue.Serial, kind, p.Serial))
		return
	case c.AMFID != leg.FrontID || stream != leg.stream:
		w.Fault(fmt.Errorf("%s: UE %d has front ID %d on stream %d, and got %v with %d on %d", g.Name, ue.Serial, leg.FrontID, leg.stream, kind, c.AMFID, stream))
		return
	case probed:
		w.checkArrival(ue, false, stream, pdu, p)
	}

	switch kind {
	case ngap.UEContextRelease.Request():
		if probed {
			ue.sendOn(leg, ngap.UEContextRelease.Success(), 0, Step{}, leg.ids)
		} else {
			g.conn.Send(streamOf(uint64(leg.RANID), g.streams), ngap.AppendReleaseComplete(nil, c))
		}
		isSource := ue.Leg != leg && ue.target != leg
		g.forget(leg)
		if !isSource {
			return
		}
	case ngap.PathSwitch.Success():
		source := ue.Leg
		ue.Leg = leg
		ue.target = nil
		source.GNB.forget(source)
	case ngap.PathSwitch.Failure():
		g.forget(leg)
	case ngap.HandoverPreparation.Success():
		if ue.target != nil {
			ue.Leg = ue.target
			ue.target = nil
			ue.Send(ngap.HandoverNotify.Request(), 0, Step{})
		}
		return
	}
	ue.noteAnswer()
}
