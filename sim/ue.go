package sim

import (
	"ngaplb/ngap"
)

// UE is one connection of a UE, from its Initial UE Message to its release.
type UE struct {
	Serial uint32
	// Leg is its connection on the gNB that serves it.
	*Leg
	// AMF is the one that has it, and AMFID that AMF's ID for it.
	AMF   *AMF
	AMFID ngap.AMFUEID
	// Answers counts the AMF's messages. OnAnswer is called after each but a release.
	Answers  int
	OnAnswer func(*UE)
	// Ended is set once the gNB has let go of it, and Dropped if the UE had not asked for that.
	Ended, Dropped bool
	OnEnd          func(*UE)

	world                            *World
	target                           *Leg   // of a Path Switch or handover under way
	afterHandover                    Step   // what the AMF is to send once the source is released, in place of the answer
	onForgotten                      func() // called when the last peer lets go of it
	leaving                          bool
	holders                          int // legs and contexts
	sentUp, gotUp, sentDown, gotDown uint32
}

// RerouteTo is the answer that has the first AMF send the UE to a set.
func RerouteTo(set ngap.SetID) Step { return Step{ngap.RerouteNASRequest, uint16(set)} }

// Return is the access of a UE that comes back with the 5G-GUTI that its AMF gave it.
func (ue *UE) Return() Access {
	return Access{NAS: ngap.Identity{Form: ngap.GUTI, GUAMI: ue.AMF.Profile.GUAMIs[0].GUAMI, TMSI: ngap.TMSI(ue.Serial)}}
}

func (ue *UE) sendOn(leg *Leg, kind ngap.Kind, size int, answer Step, first []ngap.IE, more ...ngap.IE) {
	pdu := ue.world.buildUEMessage(kind, size, probe{ue.Serial, ue.sentUp, answer}, first, more...)
	ue.sentUp++
	leg.send(pdu)
}

// Send sends a message of a UE that has had an answer. A zero answer asks for none.
func (ue *UE) Send(kind ngap.Kind, size int, answer Step, more ...ngap.IE) {
	ue.sendOn(ue.Leg, kind, size, answer, ue.ids, more...)
}

// Echo sends a NAS message, and asks for one of the same size.
func (ue *UE) Echo(size uint16) {
	ue.Send(ngap.UplinkNASTransport.Request(), int(size), Step{ngap.DownlinkNASTransport, size})
}

// Release asks the AMF to release the UE.
func (ue *UE) Release() {
	ue.leaving = true
	ue.Send(ngap.UEContextReleaseRequest.Request(), 0, Step{Procedure: ngap.UEContextRelease}, ngap.CauseReleasedByCore.IE())
}

// PathSwitch moves the UE to another gNB as after an Xn handover. It has an answer either way.
func (ue *UE) PathSwitch(to *GNB) {
	ue.target = to.newLeg(ue, to.associationWith(ue.via.amf))
	ue.target.setFrontID(ue.FrontID)
	source := ue.FrontID.IE(ngap.Reject)
	source.ID = ngap.IESourceAMFUEID
	sessions := ngap.IE{ID: ngap.IESessionsToBeSwitched, Value: []byte("\x00\x00\x05\x0c\x00\x1f\xc0\x00\x02\x9b\xfa\x08\x62\x04\x00\x20")}
	ue.sendOn(ue.target, ngap.PathSwitch.Request(), 0, Step{Procedure: ngap.PathSwitch}, nil, ue.target.RANID.IE(ngap.Reject), source, sessions)
}

// Handover moves the UE to a gNB, maybe its own, by N2. It has an answer once the source is
// released, or the preparation has failed.
func (ue *UE) Handover(to *GNB) {
	ue.Send(ngap.HandoverPreparation.Request(), 0, Step{ngap.HandoverResourceAllocation, uint16(to.index)})
}

// Settled tells whether every message of the UE has arrived.
func (ue *UE) Settled() bool { return ue.sentUp == ue.gotUp && ue.sentDown == ue.gotDown }

func (ue *UE) noteAnswer() {
	ue.Answers++
	if ue.OnAnswer != nil && !ue.Ended {
		ue.OnAnswer(ue)
	}
}

// addHolders counts the legs and contexts that have the UE. The world forgets it with the last.
func (ue *UE) addHolders(n int) {
	if ue.world.ues == nil {
		ue.world.ues = make(map[uint32]*UE)
	}
	ue.holders += n
	if ue.holders != 0 {
		ue.world.ues[ue.Serial] = ue
		return
	}
	delete(ue.world.ues, ue.Serial)
	if ue.onForgotten != nil {
		ue.onForgotten()
	}
}
