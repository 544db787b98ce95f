package callflow

import (
	"slices"

	"ngaplb/ngap"
)

// The procedures that take a UE to another AMF or gNB, where its IDs alone do not follow it.

// ieContainer is the Source to Target Transparent Container, which an AMF passes on as it is.
const ieContainer ngap.IEID = 101

// firstMessage knows an Initial UE Message again after a reroute.
type firstMessage struct {
	ran ngap.RANID
	nas digest
}

func firstMessageOf(m *ngap.Message) firstMessage {
	return firstMessage{m.Connection().RANID, digestOf(m, ngap.IENASPDU)}
}

// handover is a Handover Required that has had no answer.
type handover struct {
	source    *connection
	amf       *Node
	container digest
	hasTarget bool
}

// noteMove keeps what a later message of a move is matched with.
func (t *tracker) noteMove(c *connection, p *passage) {
	m := p.farthest()
	if m.Procedure == ngap.HandoverPreparation || m.Procedure == ngap.HandoverCancel {
		t.handovers = slices.DeleteFunc(t.handovers, func(h *handover) bool { return h.source == c || h.source.isOver })
	}
	switch m.Kind {
	case ngap.HandoverPreparation.Request():
		t.handovers = append(t.handovers, &handover{source: c, amf: m.on.far, container: digestOf(&m.Message, ieContainer)})
	case ngap.PathSwitch.Success():
		c.source.end()
	case ngap.RerouteNASRequest.Request():
		var enclosed ngap.Message
		if err := m.Rerouted(&enclosed); err == nil {
			t.rerouted[firstMessageOf(&enclosed)] = c
		}
	}
}

// initial begins a UE, unless the message is one that was rerouted (TS 38.413 §8.6.5).
func (t *tracker) initial(p *passage) *connection {
	m := p.nearest()
	first := firstMessageOf(&m.Message)
	c := t.rerouted[first]
	delete(t.rerouted, first)
	switch {
	case c != nil && !c.isOver && !m.on.isFront(): // behind ngaplb, no gNB is asked to reroute
		c.claims = slices.DeleteFunc(c.claims, func(old claim) bool { return old.by == m.on.far })
		t.byRANID[ranName{m.on.gnb, m.ids.RANID}] = c
		if before := c.on[0].near; before.Role == GNB && m.on.near.Role == GNB {
			m.on.near = before // one gNB, whatever port it uses for each AMF
		}
		return c
	case m.on.isBack() && t.isAwaitingAMF(m):
		return t.holderOfRANID(m)
	}
	t.holderOfRANID(m).end()
	return t.begin(nil)
}

// isAwaitingAMF tells whether the holder of a message's RAN ID could be a UE that ngaplb sends on now.
func (t *tracker) isAwaitingAMF(m *message) bool {
	holder := t.holderOfRANID(m)
	if holder == nil || holder.isOver {
		return false
	}
	last := holder.ue.Rows[len(holder.ue.Rows)-1].Kind.Procedure
	return last == ngap.InitialUEMessage || last == ngap.RerouteNASRequest
}

// pathSwitch begins the target's connection. The request has the source's ID (§8.4.4).
func (t *tracker) pathSwitch(p *passage) *connection {
	source := t.latestWith(p.claims(), func(*connection) bool { return true })
	if holder := t.holderOfRANID(p.nearest()); holder != source {
		holder.end()
	}
	c := t.begin(source)
	c.source = source
	return c
}

// handoverTarget begins the connection of a Handover Request, which has new IDs (§8.4.2).
func (t *tracker) handoverTarget(p *passage) (c *connection, notes []string) {
	m := p.farthest()
	container := digestOf(&m.Message, ieContainer)
	hasContainer := func(h *handover) bool { return container != 0 && h.container == container }
	isAtAMF := func(h *handover) bool { return h.amf == m.on.far && !h.hasTarget }
	keepsID := func(h *handover) bool { return h.source.hasOneOf(p.claims()) }
	hasBoth := func(h *handover) bool { return hasContainer(h) && isAtAMF(h) }
	for _, shows := range []func(*handover) bool{keepsID, hasContainer, hasBoth} {
		if h := t.onlyHandover(shows); h != nil {
			h.hasTarget = true
			return t.begin(h.source), nil
		}
	}
	if h := t.onlyHandover(isAtAMF); h != nil {
		h.hasTarget = true
		return t.begin(h.source), []string{"matched by order alone, so it may be another UE's"}
	}
	return t.begin(nil), []string{"the messages do not show which UE's Handover Required this follows"}
}

// onlyHandover gives nil unless exactly one fits.
func (t *tracker) onlyHandover(fits func(*handover) bool) (only *handover) {
	for _, h := range t.handovers {
		if h.source.isOver || !fits(h) {
			continue
		}
		if only != nil {
			return nil
		}
		only = h
	}
	return only
}
