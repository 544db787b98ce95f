package sim

import (
	"fmt"

	"ngaplb/ngap"
)

// An AMF's side of the UE procedures.

func (l *Link) newContext(ue *UE, id ngap.AMFUEID) *ueContext {
	if owner := l.amf; id == 0 {
		if owner.Sharing != nil {
			owner = owner.Sharing
		}
		id = owner.NextID
		owner.NextID++
	}
	c := &ueContext{ue: ue, link: l, id: id, ids: []ngap.IE{id.IE(ngap.Reject)}}
	if l.amf.table()[id] == nil {
		l.amf.table()[id] = c
		ue.hold(1)
	}
	return c
}

func (c *ueContext) anchor(l *Link, ran ngap.RANID) {
	c.link, c.ran, c.ids = l, ran, ngap.Pair(c.id, ran).IEs(ngap.Reject)
}

func (c *ueContext) send(kind ngap.Kind, size uint16, first []ngap.IE, more ...ngap.IE) {
	if c.link.Conn != nil {
		c.link.Send(streamOf(uint64(c.id), c.link.streams), c.ue.world.build(kind, int(size), probe{Serial: c.ue.Serial, Sequence: c.ue.sentDown}, first, more...))
		c.ue.sentDown++
	}
}

func (c *ueContext) release(cause ngap.Cause) {
	var m ngap.Message
	_ = m.Scan(ngap.AppendReleaseCommand(nil, ngap.Pair(c.id, c.ran), cause)) // it was just built
	c.send(ngap.UEContextRelease.Request(), 0, m.IEs)
}

// find gives the context that the message in hand names, if that is its sender's.
func (l *Link) find(ue *UE) *ueContext {
	a, w, m := l.amf, l.amf.world, &l.amf.world.message
	id, hasID := m.AMFUEID()
	ran, hasRAN := m.RANID()
	if !hasID {
		id, _ = m.IDIn(ngap.IESourceAMFUEID)
	}
	c := a.table()[id]
	if c != nil && c.other != nil && c.other.id == id && (m.Procedure == ngap.HandoverResourceAllocation || c.other.link == l && c.other.ran == ran) {
		c = c.other
	}
	switch {
	case ue.AMF != a && (a.Sharing == nil || ue.AMF == nil || ue.AMF.Sharing != a.Sharing):
		w.Fault(fmt.Errorf("%s got %v of UE %d, which is not its own", a.Profile.Name, m.Kind, ue.Serial))
	case c == nil: // it has let go, and the message crossed that
	case c.ue != ue || hasID && hasRAN && len(c.ids) == 2 && (c.ran != ran || c.link.Node != l.Node):
		w.Fault(fmt.Errorf("%s got %v of UE %d with the IDs %d and %d", a.Profile.Name, m.Kind, ue.Serial, id, ran))
	default:
		if ue.AMF = a; hasID {
			c.link = l
		}
		return c
	}
	return nil
}

func (l *Link) receiveForUE(stream uint16, pdu []byte, p probe) {
	a, w, m := l.amf, l.amf.world, &l.amf.world.message
	ue := w.ues[p.Serial]
	if ue == nil {
		return
	}
	ran, _ := m.RANID()
	if m.Kind == ngap.InitialUEMessage.Request() {
		if a.Arrivals++; ue.AMF != nil && m.Has(ngap.IEAMFSetID) { // it was rerouted
			ue.gotUp--
			p.Sequence, p.Answer = ue.gotUp, Step{Procedure: ngap.DownlinkNASTransport}
		}
		c := l.newContext(ue, 0)
		c.anchor(l, ran)
		ue.AMF, ue.AMFID = a, c.id
		w.arrived(ue, true, stream, pdu, p)
		c.answer(p.Answer, pdu)
		return
	}

	c := l.find(ue)
	if c == nil {
		return
	}
	w.arrived(ue, true, stream, pdu, p)
	switch m.Kind {
	case ngap.UEContextRelease.Success():
		a.forget(c)
		if target := c.other; target != nil {
			if target.other = nil; target.id == c.id {
				a.table()[c.id] = target
				ue.hold(1)
			}
		}
	case ngap.PathSwitch.Request():
		moved := *c
		if moved.anchor(l, ran); a.RefusePathSwitch {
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
	case ngap.RerouteNASRequest: // as free5GC sends it: with the whole PDU, and without its own ID
		c.link.Send(1, ngap.Build(nil, ngap.RerouteNASRequest.Request(), ngap.Reject, c.ran.IE(ngap.Reject),
			ngap.IE{ID: ngap.IENGAPMessage, Value: ngap.AppendOctetString(nil, pdu)}, ngap.SetID(step.Size).IE()))
	case ngap.HandoverResourceAllocation:
		link, id := a.LinkTo(a.world.gnbs[step.Size]), ngap.AMFUEID(0)
		if link == nil {
			c.send(ngap.HandoverPreparation.Failure(), 0, c.ids)
			return
		}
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
