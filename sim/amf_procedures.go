package sim

import (
	"fmt"

	"ngaplb/ngap"
)

// An AMF's side of the UE procedures.

// newContext gives a UE a context with this ID, or with the next one if it is zero.
func (l *Link) newContext(ue *UE, id ngap.AMFUEID) *ueContext {
	if id == 0 {
		owner := l.amf
		if owner.Sharing != nil {
			owner = owner.Sharing
		}
		id = owner.NextID
		owner.NextID++
	}
	c := &ueContext{ue: ue, link: l, id: id, ids: []ngap.IE{id.IE(ngap.Reject)}}
	if l.amf.contextTable()[id] == nil {
		l.amf.contextTable()[id] = c
		ue.addHolders(1)
	}
	return c
}

func (c *ueContext) anchor(l *Link, ran ngap.RANID) {
	c.link = l
	c.ran = ran
	c.ids = ngap.Pair(c.id, ran).IEs(ngap.Reject)
}

// isAnchoredElsewhere tells whether the context has a RAN ID, and it is not this one at this link's gNB.
func (c *ueContext) isAnchoredElsewhere(l *Link, ran ngap.RANID) bool {
	hasRANID := len(c.ids) == 2
	return hasRANID && (c.ran != ran || c.link.Node != l.Node)
}

func (c *ueContext) send(kind ngap.Kind, size uint16, first []ngap.IE, more ...ngap.IE) {
	if c.link.Conn != nil {
		c.link.Send(streamOf(uint64(c.id), c.link.streams), c.ue.world.buildUEMessage(kind, int(size), probe{Serial: c.ue.Serial, Sequence: c.ue.sentDown}, first, more...))
		c.ue.sentDown++
	}
}

func (c *ueContext) release(cause ngap.Cause) {
	var m ngap.Message
	_ = m.Scan(ngap.AppendReleaseCommand(nil, ngap.Pair(c.id, c.ran), cause)) // it was just built
	c.send(ngap.UEContextRelease.Request(), 0, m.IEs)
}

// findContext gives the context that the message in hand names, if that is its sender's.
func (l *Link) findContext(ue *UE) *ueContext {
	a, w, m := l.amf, l.amf.world, &l.amf.world.message
	id, hasID := m.AMFUEID()
	ran, hasRAN := m.RANID()
	if !hasID {
		id, _ = m.IDIn(ngap.IESourceAMFUEID)
	}
	if !a.mayServe(ue) {
		w.Fault(fmt.Errorf("%s got %v of UE %d, which is not its own", a.Profile.Name, m.Kind, ue.Serial))
		return nil
	}
	c := l.contextByID(id, ran, m.Procedure)
	if c == nil { // it has let go, and the message crossed that
		return nil
	}
	namesOtherLeg := hasID && hasRAN && c.isAnchoredElsewhere(l, ran)
	if c.ue != ue || namesOtherLeg {
		w.Fault(fmt.Errorf("%s got %v of UE %d with the IDs %d and %d", a.Profile.Name, m.Kind, ue.Serial, id, ran))
		return nil
	}
	ue.AMF = a
	if hasID {
		c.link = l
	}
	return c
}

// mayServe tells whether the UE is this AMF's, or that of one with the same contexts.
func (a *AMF) mayServe(ue *UE) bool {
	sharesContexts := a.Sharing != nil && ue.AMF != nil && ue.AMF.Sharing == a.Sharing
	return ue.AMF == a || sharesContexts
}

// contextByID gives the context with this ID, or nil. Where both legs of a handover have the ID,
// the procedure and the sender tell them apart.
func (l *Link) contextByID(id ngap.AMFUEID, ran ngap.RANID, procedure ngap.Procedure) *ueContext {
	c := l.amf.contextTable()[id]
	isSharedByLegs := c != nil && c.other != nil && c.other.id == id
	if !isSharedByLegs {
		return c
	}
	target := c.other
	isFromTarget := target.link == l && target.ran == ran
	if procedure == ngap.HandoverResourceAllocation || isFromTarget {
		return target
	}
	return c
}

func (l *Link) receiveForUE(stream uint16, pdu []byte, p probe) {
	a, w, m := l.amf, l.amf.world, &l.amf.world.message
	isFirst := m.Kind == ngap.InitialUEMessage.Request()
	ue := w.ues[p.Serial]
	if isFirst && a.TakesStrangers {
		ue = &UE{Serial: p.Serial, world: w}
	}
	if ue == nil {
		return
	}
	ran, _ := m.RANID()
	if isFirst {
		a.Arrivals++
		wasRerouted := ue.AMF != nil && m.Has(ngap.IEAMFSetID)
		if wasRerouted {
			ue.gotUp--
			p.Sequence = ue.gotUp
			p.Answer = Step{Procedure: ngap.DownlinkNASTransport}
		}
		c := l.newContext(ue, 0)
		c.anchor(l, ran)
		ue.AMF, ue.AMFID = a, c.id
		w.checkArrival(ue, true, stream, pdu, p)
		c.answer(p.Answer, pdu)
		return
	}

	c := l.findContext(ue)
	if c == nil {
		return
	}
	w.checkArrival(ue, true, stream, pdu, p)
	switch m.Kind {
	case ngap.UEContextRelease.Success():
		a.forget(c)
		if target := c.other; target != nil {
			target.other = nil
			if target.id == c.id {
				a.contextTable()[c.id] = target
				ue.addHolders(1)
			}
			target.answer(p.Answer, pdu)
		}
	case ngap.PathSwitch.Request():
		moved := *c
		moved.anchor(l, ran)
		if a.RefusePathSwitch {
			moved.send(ngap.PathSwitch.Failure(), 0, moved.ids)
		} else {
			*c = moved
			c.send(ngap.PathSwitch.Success(), 0, c.ids)
		}
	case ngap.HandoverResourceAllocation.Success():
		c.anchor(l, ran)
		c.other.send(ngap.HandoverPreparation.Success(), 0, c.other.ids)
	case ngap.HandoverResourceAllocation.Failure():
		a.forget(c)
		c.other.other = nil
		c.other.send(ngap.HandoverPreparation.Failure(), 0, c.other.ids)
	case ngap.HandoverNotify.Request():
		ue.AMFID = c.id
		c.other.release(ngap.Cause{Group: ngap.RadioNetwork, Value: 2})
	default:
		c.answer(p.Answer, pdu)
	}
}

// answer sends what a UE's message asked for.
func (c *ueContext) answer(step Step, pdu []byte) {
	a := c.link.amf
	switch step.Procedure {
	case 0:
	case ngap.UEContextRelease:
		c.release(ngap.CauseReleasedByCore)
	case ngap.RerouteNASRequest:
		c.reroute(step, pdu)
	case ngap.HandoverResourceAllocation:
		link := a.LinkTo(a.world.gnbs[step.Size])
		if link == nil {
			c.send(ngap.HandoverPreparation.Failure(), 0, c.ids)
			return
		}
		var id ngap.AMFUEID
		if a.KeepsID {
			id = c.id
		}
		c.other = link.newContext(c.ue, id)
		c.other.other = c
		c.other.send(step.Procedure.Request(), 0, c.other.ids)
	default:
		c.send(step.Procedure.Request(), step.Size, c.ids)
	}
}
