package callflow

import (
	"slices"

	"ngaplb/ngap"
)

// connection is a UE at one gNB. A move gives the UE another.
type connection struct {
	ue     *UE
	gnb    *Node
	ran    ngap.Connection // its RAN ID, once it has one
	claims []claim
	on     []*association
	source *connection // where a Path Switch comes from
	isOver bool
}

type ranName struct {
	gnb *Node
	id  ngap.RANID
}

// tracker gives each message to its UE. IDs are used again, so the latest holder of one comes last.
type tracker struct {
	ues       []*UE
	byRANID   map[ranName]*connection
	byClaim   map[claim][]*connection
	carried   map[*association][]*connection
	rerouted  map[firstMessage]*connection
	handovers []*handover
}

func newTracker() *tracker {
	return &tracker{
		byRANID: make(map[ranName]*connection), byClaim: make(map[claim][]*connection),
		carried: make(map[*association][]*connection), rerouted: make(map[firstMessage]*connection),
	}
}

func (t *tracker) add(p *passage) {
	m := p.first()
	switch {
	case m.Procedure == ngap.NGReset:
		t.reset(m)
	case m.Kind == ngap.NGSetup.Request():
		t.endAllOn(m.on)
	case m.namesUE():
		c, notes := t.connectionFor(p)
		t.learn(c, p)
		c.ue.addRow(p, notes)
		t.noteMove(c, p)
		if endsConnection(m) {
			c.end()
		}
	}
}

// connectionFor finds or begins one. The notes say where that took more than IDs.
func (t *tracker) connectionFor(p *passage) (c *connection, notes []string) {
	switch p.first().Kind {
	case ngap.InitialUEMessage.Request(), ngap.RANCPRelocationIndication.Request():
		return t.initial(p), nil
	case ngap.PathSwitch.Request():
		return t.pathSwitch(p), nil
	case ngap.HandoverResourceAllocation.Request():
		return t.handoverTarget(p)
	}
	return t.findOrBegin(p), nil
}

// begin makes a connection for the UE of another, or with nil for a new UE.
func (t *tracker) begin(other *connection) *connection {
	c := new(connection)
	if other == nil {
		c.ue = new(UE)
		t.ues = append(t.ues, c.ue)
	} else {
		c.ue = other.ue
	}
	c.ue.connections++
	return c
}

func (c *connection) end() {
	if c != nil && !c.isOver {
		c.isOver = true
		c.ue.connections--
	}
}

func endsConnection(m *message) bool {
	switch m.Kind {
	case ngap.UEContextRelease.Success(), ngap.HandoverResourceAllocation.Failure(), ngap.PathSwitch.Failure():
		return true
	case ngap.ErrorIndication.Request(): // TS 38.413 §10.6
		cause, _ := m.Cause()
		return cause == ngap.CauseUnknownLocalID || cause == ngap.CauseInconsistentID
	}
	return false
}

func (t *tracker) findOrBegin(p *passage) *connection {
	if c := t.find(p); c != nil {
		return c
	}
	return t.begin(nil)
}

func (t *tracker) find(p *passage) *connection {
	m, claims := p.nearest(), p.claims()
	claimed := t.latestWith(claims, func(c *connection) bool { return c.gnb == m.on.gnb && ranIDsAgree(c.ran, m.ids) })
	holder := t.holderOfRANID(m)
	switch {
	case holder == nil:
		return claimed
	case holder.hasOneOf(claims):
		return holder
	case holder.isOver || holder.isKnownOtherwise(claims):
		return claimed
	case claimed != nil && m.Procedure == ngap.UEContextRelease: // of the one that had the RAN ID before
		return claimed
	}
	return holder
}

func (t *tracker) holderOfRANID(m *message) *connection {
	if !m.ids.HasRANID {
		return nil
	}
	return t.byRANID[ranName{m.on.gnb, m.ids.RANID}]
}

// latestWith prefers a connection that has not ended.
func (t *tracker) latestWith(claims []claim, fits func(*connection) bool) (ended *connection) {
	for _, claim := range claims {
		holders := t.byClaim[claim]
		for _, c := range slices.Backward(holders[max(len(holders)-maxLookBack, 0):]) {
			if fits(c) && !c.isOver {
				return c
			}
			if fits(c) && ended == nil {
				ended = c
			}
		}
	}
	return ended
}

func (c *connection) hasOneOf(claims []claim) bool {
	return slices.ContainsFunc(claims, func(one claim) bool { return slices.Contains(c.claims, one) })
}

// isKnownOtherwise is for claims of which the connection has none.
func (c *connection) isKnownOtherwise(claims []claim) bool {
	return slices.ContainsFunc(claims, func(one claim) bool {
		return slices.ContainsFunc(c.claims, func(own claim) bool { return own.by == one.by })
	})
}

// learn gives a connection the IDs and associations of its message.
func (t *tracker) learn(c *connection, p *passage) {
	m := p.nearest()
	c.gnb = m.on.gnb
	if m.ids.HasRANID && !c.ran.HasRANID {
		c.ran = m.ids
		t.byRANID[ranName{c.gnb, m.ids.RANID}] = c
		c.ue.RANIDs = including(c.ue.RANIDs, m.ids.RANID)
	}
	for _, one := range p.claims() {
		c.ue.learnID(one, m.on.isBack() || m.on.isFront())
	}
	for _, one := range ownClaims(p) {
		t.claim(c, one)
	}
	for _, leg := range p.fromUE() {
		t.carry(leg.on, c)
	}
}

// ownClaims leaves out the source's IDs in a Path Switch Request, and adds a New AMF UE NGAP ID.
func ownClaims(p *passage) []claim {
	if p.first().Kind == ngap.PathSwitch.Request() {
		return p.tracedClaims()
	}
	claims := p.claims()
	for _, m := range p.legs {
		if id, isThere := m.IDIn(ngap.IENewAMFUEID); isThere {
			claims = append(claims, claim{m.on.far, id})
		}
	}
	return claims
}

func (t *tracker) claim(c *connection, one claim) {
	if !slices.Contains(c.claims, one) {
		c.claims = append(c.claims, one)
		t.byClaim[one] = append(t.byClaim[one], c)
	}
}

func (t *tracker) carry(a *association, c *connection) {
	if !slices.Contains(c.on, a) {
		c.on = append(c.on, a)
		t.carried[a] = append(t.carried[a], c)
	}
}

func (ue *UE) learnID(one claim, isBehindBalancer bool) {
	if one.by.Role == AMF {
		ue.AMFIDs = including(ue.AMFIDs, one.id)
	}
	if one.by.Role == Balancer || !isBehindBalancer {
		ue.SeenIDs = including(ue.SeenIDs, one.id)
	}
}
