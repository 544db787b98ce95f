package callflow

import (
	"slices"

	"ngaplb/ngap"
)

// passage is a message on its way: one leg, or the two of one that ngaplb relayed, in the order of time.
type passage struct{ legs []*message }

// joinLegs pairs each UE message that leaves ngaplb with the one that it came as, if there is one.
func joinLegs(messages []*message) (passages []*passage) {
	arrived := make(map[likeness][]*passage)
	for _, m := range messages {
		p := &passage{[]*message{m}}
		if !m.namesUE() {
			passages = append(passages, p)
			continue
		}
		like := m.likeness()
		waiting := slices.DeleteFunc(arrived[like], func(w *passage) bool { return m.Time.Sub(w.first().Time) >= relayTime })
		if i := originOf(m, waiting); i >= 0 {
			waiting[i].join(m)
			arrived[like] = slices.Delete(waiting, i, i+1)
			continue
		}
		if m.reachesBalancer() {
			waiting = append(waiting, p)
		}
		arrived[like] = waiting
		passages = append(passages, p)
	}
	return passages
}

func (m *message) reachesBalancer() bool {
	if m.direction == ngap.Uplink {
		return m.on.isFront()
	}
	return m.on.isBack()
}

// originOf takes the oldest that fits. But in a trace, a message that did not wait follows its origin at once.
func originOf(m *message, waiting []*passage) int {
	fits := func(p *passage) bool { return mayBeRelayedAs(p.first(), m) }
	last := len(waiting) - 1
	followsAtOnce := m.Traced != nil && last >= 0 && waiting[last].first().index == m.index-1
	if followsAtOnce && fits(waiting[last]) {
		return last
	}
	return slices.IndexFunc(waiting, fits)
}

func mayBeRelayedAs(origin, m *message) bool {
	front, back := origin.on, m.on
	if m.direction == ngap.Downlink {
		front, back = back, front
	}
	isAcross := front.isFront() && back.isBack()
	isSameGNB := back.gnb == front.gnb || slices.Contains(back.others, front.gnb)
	return isAcross && isSameGNB && mayFollow(origin, m)
}

func (p *passage) join(m *message) {
	p.legs = append(p.legs, m)
	p.farthest().on.gnb = p.nearest().on.gnb
}

func (p *passage) first() *message { return p.legs[0] }

// fromUE gives the legs in the order from the UE's side.
func (p *passage) fromUE() []*message {
	if len(p.legs) == 2 && p.first().direction == ngap.Downlink {
		return []*message{p.legs[1], p.legs[0]}
	}
	return p.legs
}

func (p *passage) nearest() *message { return p.fromUE()[0] }

func (p *passage) farthest() *message { return p.fromUE()[len(p.legs)-1] }

// claim is a node's name for a UE connection: an AMF's ID, or ngaplb's front ID.
type claim struct {
	by *Node
	id ngap.AMFUEID
}

// claims gives the IDs in the legs, and the front ID that the daemon adds to them.
func (p *passage) claims() (claims []claim) {
	for _, m := range p.legs {
		if m.ids.HasAMFID {
			claims = including(claims, claim{m.on.far, m.ids.AMFID})
		}
	}
	return append(claims, p.tracedClaims()...)
}

func (p *passage) tracedClaims() (claims []claim) {
	for _, m := range p.legs {
		if m.Traced != nil && m.Traced.FrontID != 0 {
			claims = including(claims, claim{m.on.balancer(), ngap.AMFUEID(m.Traced.FrontID)})
		}
	}
	return claims
}

func (p *passage) row() Row {
	first := p.first()
	row := Row{Frame: first.Frame, Time: first.Time, Kind: first.Kind, Direction: first.direction}
	if set, isThere := first.AMFSetID(); isThere {
		row.SetID = &set
	}
	for _, m := range p.fromUE() {
		near, far := m.ends()
		hop := Hop{Near: End{m.on.near, near}, Far: End{m.on.far, far}, Leg: m.index, Frame: m.Frame}
		if m.ids.HasAMFID {
			hop.ID = new(m.ids.AMFID)
		}
		if m.ids.HasRANID {
			row.RANID = new(m.ids.RANID)
		}
		row.Hops = append(row.Hops, hop)
	}
	return row
}
