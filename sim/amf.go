package sim

import (
	"bytes"
	"fmt"
	"slices"

	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// AMF is a simulated AMF. It numbers its UEs from 1, as real ones do.
type AMF struct {
	Profile node.Profile
	// Refusal, if set, is the cause with which it fails NG Setup.
	Refusal *ngap.Cause
	// Mute has it answer nothing, and Passive nothing but NG Setup. Both keep every message in Inbox.
	Mute, Passive bool
	// KeepsID has it use one ID for both legs of a handover. RefusePathSwitch fails each.
	KeepsID, RefusePathSwitch bool
	// TakesStrangers has it serve the UEs of another process's gNBs, whose serial numbers must differ.
	TakesStrangers bool
	// Sharing, if set, is the AMF whose UE contexts this one has too.
	Sharing *AMF
	Links   []*Link
	Inbox   Inbox
	NextID  ngap.AMFUEID
	// Arrivals counts its Initial UE Messages.
	Arrivals int

	world       *World
	contexts    map[ngap.AMFUEID]*ueContext
	linksByName map[string][]*Link // oldest first
}

// Link is an AMF's association with one gNB.
type Link struct {
	Conn
	// Setup is the NG Setup Request, and Node who that says it is.
	Setup []byte
	Node  node.RANNode

	amf     *AMF
	streams int
}

// ueContext is a UE's connection at an AMF.
type ueContext struct {
	ue   *UE
	link *Link
	id   ngap.AMFUEID
	ran  ngap.RANID
	ids  []ngap.IE
	// other is the handover's other leg. With one ID for both, only the source is in the table.
	other *ueContext
}

// NewAMF makes an AMF with one GUAMI.
func (w *World) NewAMF(name string, set ngap.SetID, pointer ngap.Pointer, capacity uint8) *AMF {
	a := &AMF{world: w, NextID: 1, contexts: make(map[ngap.AMFUEID]*ueContext), linksByName: make(map[string][]*Link), Profile: node.Profile{
		Name: name, Capacity: capacity,
		GUAMIs: []node.ServedGUAMI{{GUAMI: ngap.GUAMI{PLMN: HomePLMN, Region: 2, Set: set, Pointer: pointer}}},
		PLMNs:  []node.ServedPLMN{{PLMN: HomePLMN, Slices: []ngap.Slice{DefaultSlice}}},
	}}
	w.amfs = append(w.amfs, a)
	return a
}

func (a *AMF) set() ngap.SetID { return a.Profile.GUAMIs[0].Set }

// Serve has the AMF accept associations.
func (a *AMF) Serve(stack Stack) { stack.Listen(func() Receiver { return &Link{amf: a} }) }

// UEs is the number of its UE contexts.
func (a *AMF) UEs() int { return len(a.contextTable()) }

// Crash makes it forget everything, as a process that dies does.
func (a *AMF) Crash() {
	for _, l := range slices.Clone(a.Links) {
		l.Down()
	}
	a.NextID = 1
}

// Broadcast sends a node message to every gNB.
func (a *AMF) Broadcast(pdu []byte) {
	for _, l := range a.Links {
		l.Send(0, pdu)
	}
}

// LinkTo is its newest association with a gNB, or nil.
func (a *AMF) LinkTo(g *GNB) *Link {
	links := a.linksByName[g.Name]
	if len(links) == 0 {
		return nil
	}
	return links[len(links)-1]
}

// identify notes whose link it is.
func (l *Link) identify(gnb node.RANNode) {
	l.unlist()
	l.Node = gnb
	l.amf.linksByName[gnb.Name] = append(l.amf.linksByName[gnb.Name], l)
}

func (l *Link) unlist() {
	byName := l.amf.linksByName
	byName[l.Node.Name] = slices.DeleteFunc(byName[l.Node.Name], func(other *Link) bool { return other == l })
}

// Reset sends an NG Reset for some UEs of the gNB, or for all if there are none.
func (l *Link) Reset(ues ...*UE) {
	var list []ngap.Connection
	for _, ue := range ues {
		list = append(list, ngap.Pair(ue.AMFID, ue.RANID))
	}
	l.forgetConnections(list)
	l.Send(0, ngap.AppendReset(nil, ngap.CauseUnspecified, list))
}

// contextTable is its own, or that of the AMF whose contexts it shares.
func (a *AMF) contextTable() map[ngap.AMFUEID]*ueContext {
	if a.Sharing != nil {
		return a.Sharing.contexts
	}
	return a.contexts
}

// forgetConnections drops the listed contexts of this link, or all if the list is nil.
func (l *Link) forgetConnections(list []ngap.Connection) {
	for _, item := range list {
		if c := l.amf.contextTable()[item.AMFID]; item.HasAMFID && c != nil && c.link == l {
			l.amf.forget(c)
		}
	}
	byRANID := slices.DeleteFunc(slices.Clone(list), func(c ngap.Connection) bool { return c.HasAMFID })
	if list != nil && len(byRANID) == 0 {
		return
	}
	for _, c := range l.amf.contextTable() {
		if c.link == l && (list == nil || slices.ContainsFunc(byRANID, func(item ngap.Connection) bool { return item.RANID == c.ran })) {
			l.amf.forget(c)
		}
	}
}

func (a *AMF) forget(c *ueContext) {
	if a.contextTable()[c.id] == c {
		delete(a.contextTable(), c.id)
		c.ue.addHolders(-1)
	}
}

// Up implements Receiver.
func (l *Link) Up(conn Conn, streams int) {
	l.Conn = conn
	l.streams = streams
	l.amf.Links = append(l.amf.Links, l)
}

// Down implements Receiver.
func (l *Link) Down() {
	l.amf.Links = slices.DeleteFunc(l.amf.Links, func(other *Link) bool { return other == l })
	l.unlist()
	if l.amf.Sharing == nil {
		l.forgetConnections(nil)
	}
	l.Conn = nil
}

// Receive implements Receiver.
func (l *Link) Receive(stream uint16, pdu []byte) {
	a, w, m := l.amf, l.amf.world, &l.amf.world.message
	if l.Conn == nil {
		return
	}
	if err := m.Scan(pdu); err != nil {
		w.Fault(fmt.Errorf("%s got a malformed message: %w", a.Profile.Name, err))
		return
	}
	p, probed := readProbe(m)
	if !probed || a.Mute || a.Passive {
		a.Inbox = append(a.Inbox, bytes.Clone(pdu))
	}
	isFromRefusedUE := probed && a.Refusal != nil
	switch {
	case a.Mute:
	case m.Kind == ngap.NGSetup.Request():
		l.Setup = bytes.Clone(pdu)
		gnb, _ := node.ReadRANNode(m)
		l.identify(gnb)
		if a.Refusal != nil {
			l.Send(0, node.Failure(ngap.NGSetup, *a.Refusal, 0))
		} else {
			l.Send(0, a.Profile.SetupResponse())
		}
	case a.Passive:
	case l.Setup == nil || isFromRefusedUE:
		w.Fault(fmt.Errorf("%s got %v without having accepted the gNB", a.Profile.Name, m.Kind))
	case probed && stream == 0 && l.streams > 1:
		w.Fault(fmt.Errorf("%s got %v on stream 0", a.Profile.Name, m.Kind))
	case probed:
		l.receiveForUE(stream, pdu, p)
	case m.Kind == ngap.NGReset.Request():
		list := m.AppendConnections(nil)
		l.forgetConnections(list)
		l.Send(0, ngap.AppendResetAcknowledge(nil, list))
	case m.Kind == ngap.RANConfigurationUpdate.Request():
		l.Send(0, ngap.Build(nil, ngap.RANConfigurationUpdate.Success(), ngap.Reject))
	case m.Kind == ngap.UEContextRelease.Success():
		l.forgetConnections([]ngap.Connection{m.Connection()})
	}
}
