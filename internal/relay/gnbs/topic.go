package gnbs

import (
	"slices"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// Topic is something that an AMF has raised with a gNB, so that what the gNB says of it goes there.
type Topic struct {
	Procedure ngap.Procedure `json:"procedure"`
	Subject   node.Subject   `json:"subject,omitempty"`
	AMF       bpf.AMFIndex   `json:"amf"`
	Awaited   bool           `json:"awaited,omitempty"` // an answer is
}

// maxTopics bounds a gNB's. One more displaces the oldest.
const maxTopics = 128

// Remember adds a topic. It replaces those on its subject that await no answer.
func (t *Table) Remember(g *GNB, topic Topic) {
	topics := g.record.Topics
	repeatsLatest := len(topics) > 0 && topics[len(topics)-1] == topic
	if repeatsLatest && !topic.Awaited {
		return
	}
	topics = slices.DeleteFunc(topics, func(old Topic) bool { return !old.Awaited && old.Subject == topic.Subject })
	if len(topics) == maxTopics {
		topics = slices.Delete(topics, 0, 1)
	}
	t.editRecord(g)
	g.record.Topics = append(topics, topic)
}

// SpokeOf is the AMF that last raised a subject, if it is still there.
func (g *GNB) SpokeOf(subject node.Subject) (_ bpf.AMFIndex, found bool) {
	if subject == "" {
		return 0, false
	}
	for _, topic := range slices.Backward(g.record.Topics) {
		if topic.Subject == subject && g.Accepted.Has(topic.AMF) {
			return topic.AMF, true
		}
	}
	return 0, false
}

// TakeAsker gives the AMF that has waited longest for an answer, on this subject if any has. It
// then waits no more.
func (t *Table) TakeAsker(g *GNB, p ngap.Procedure, subject node.Subject) (_ bpf.AMFIndex, found bool) {
	topics := g.record.Topics
	awaits := func(topic Topic) bool { return topic.Awaited && topic.Procedure == p }
	i := slices.IndexFunc(topics, func(topic Topic) bool { return awaits(topic) && topic.Subject == subject })
	if i < 0 {
		i = slices.IndexFunc(topics, awaits)
	}
	if i < 0 {
		return 0, false
	}
	asked := topics[i]
	t.editRecord(g)
	g.record.Topics = slices.Delete(topics, i, i+1)
	if asked.Subject != "" {
		asked.Awaited = false
		t.Remember(g, asked)
	}
	return asked.AMF, true
}
