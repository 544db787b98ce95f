package sim

import (
	"fmt"
	"net/netip"
	"slices"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// A gNB with an association to every AMF, which chooses among them itself (TS 23.501 §6.3.5).

// amfAssociation is one of those.
type amfAssociation struct {
	association
	gnb     *GNB
	isSetUp bool
}

// ConnectToEach opens an association with each AMF, in place of Connect. The gNB is ready once all
// have accepted it, and lost with any of them. It is for UEs only: Close, Abort, Send and Reset
// need the one association of Connect.
func (g *GNB) ConnectToEach(stack Stack, amfs []netip.AddrPort) {
	g.Direct = true
	g.turn = g.index
	g.perAMF = make([]*amfAssociation, len(amfs))
	for i, to := range amfs {
		g.perAMF[i] = &amfAssociation{association: newAssociation(), gnb: g}
		stack.Dial(to, g.perAMF[i])
	}
}

func (a *amfAssociation) Up(conn Conn, streams int) {
	a.conn = conn
	a.streams = streams
	a.gnb.Connected = true
	conn.Send(0, a.gnb.SetupRequest())
}

func (a *amfAssociation) Down() {
	a.isSetUp = false
	a.gnb.Losses++
	a.gnb.disconnect()
}

func (a *amfAssociation) Receive(stream uint16, pdu []byte) {
	a.gnb.receive(&a.association, stream, pdu)
}

// noteSetUp takes in the NG Setup Response in hand.
func (g *GNB) noteSetUp(via *association) {
	areAllSetUp := true
	for _, a := range g.perAMF {
		if &a.association == via {
			a.learnGUAMI()
		}
		areAllSetUp = areAllSetUp && a.isSetUp
	}
	g.Ready = areAllSetUp
}

func (a *amfAssociation) learnGUAMI() {
	w := a.gnb.world
	profile, fault := node.Profile{}.Updated(&w.message)
	if fault != nil {
		w.Fault(fmt.Errorf("%s got a faulty NG Setup Response: %v", a.gnb.Name, fault))
		return
	}
	a.amf = profile.GUAMIs[0].GUAMI
	a.isSetUp = true
}

// associationFor goes by the UE's identity, and else takes the AMFs in turn.
func (g *GNB) associationFor(access Access) *association {
	if access.NAS.Form == ngap.NoIdentity {
		return g.nextInTurn(func(ngap.GUAMI) bool { return true })
	}
	return g.associationWith(access.NAS.GUAMI)
}

// associationWith goes by Set ID and Pointer, which is all that a 5G-S-TMSI has.
func (g *GNB) associationWith(amf ngap.GUAMI) *association {
	i := slices.IndexFunc(g.perAMF, func(a *amfAssociation) bool { return a.amf.Set == amf.Set && a.amf.Pointer == amf.Pointer })
	if i < 0 {
		return g.associationFor(Access{})
	}
	return &g.perAMF[i].association
}

// nextInTurn gives the next association whose AMF suits, or any if none does.
func (g *GNB) nextInTurn(suits func(ngap.GUAMI) bool) *association {
	chosen := &g.association
	for range g.perAMF {
		g.turn++
		chosen = &g.perAMF[g.turn%len(g.perAMF)].association
		if suits(chosen.amf) {
			break
		}
	}
	return chosen
}
