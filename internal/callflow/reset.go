package callflow

import "ngaplb/ngap"

// reset shows an NG Reset or its Acknowledge to each UE that it is about (TS 38.413 §8.7.4).
func (t *tracker) reset(m *message) {
	items := m.AppendConnections(nil)
	isWhole := len(items) == 0 && m.Type == ngap.Initiating
	if isWhole {
		for _, c := range t.carried[m.on] {
			if !c.isOver && c.isServedOn(m.on) {
				c.ue.addRow(&passage{[]*message{m}}, nil)
			}
		}
		t.endAllOn(m.on)
	}
	for _, item := range items {
		one := *m
		one.ids = item
		one.Traced = nil // its front ID is that of one item at most
		p := &passage{[]*message{&one}}
		c := t.find(p)
		if c == nil {
			continue
		}
		c.ue.addRow(p, nil)
		if !m.on.isBack() {
			c.end()
		}
	}
}

// isServedOn is false for the association with an AMF that the connection has left.
func (c *connection) isServedOn(a *association) bool { return a.isFront() || c.on[len(c.on)-1] == a }

// endAllOn is for an association that begins again. A gNB keeps its UEs when a back one does.
func (t *tracker) endAllOn(a *association) {
	if a.isBack() {
		return
	}
	for _, c := range t.carried[a] {
		if c.isServedOn(a) {
			c.end()
		}
	}
	delete(t.carried, a)
}
