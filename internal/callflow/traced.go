package callflow

import (
	"encoding/json"
	"fmt"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// Traced is what the daemon knows of a leg. The fields are those of its trace events.
type Traced struct {
	Sent    bool        `json:"sent"`
	Front   bool        `json:"front"`
	GNB     bpf.GNBID   `json:"gnb"`
	AMF     string      `json:"amf,omitempty"`
	FrontID bpf.FrontID `json:"front_id,omitempty"`
	Why     string      `json:"why,omitempty"`
	Reason  string      `json:"reason,omitempty"`
	Lost    uint64      `json:"lost,omitempty"`
}

const commentPrefix = "ngaplb "

// Comment is its form in a capture: one line of a frame's comment.
func (t *Traced) Comment() string {
	fields, _ := json.Marshal(t) // none of its types can fail
	return commentPrefix + string(fields)
}

// ReadComment gives nil if no line of the comment is the daemon's.
func ReadComment(comment string) *Traced {
	for line := range strings.Lines(comment) {
		var t Traced
		fields, isOurs := strings.CutPrefix(line, commentPrefix)
		if err := json.Unmarshal([]byte(fields), &t); err == nil && isOurs {
			return &t
		}
	}
	return nil
}

// placeTraced gives the legs of a trace their associations and directions, and counts those that it lost.
func placeTraced(messages []*message) {
	type link struct {
		gnb bpf.GNBID
		amf string
	}
	balancer := newBalancer()
	fronts := cache[bpf.GNBID, *association]{create: func(id bpf.GNBID) *association {
		gnb := &Node{GNB, fmt.Sprint("gNB ", id)}
		return &association{near: gnb, far: balancer, gnb: gnb}
	}}
	amfs := cache[string, *Node]{create: func(name string) *Node { return &Node{AMF, name} }}
	backs := cache[link, *association]{create: func(l link) *association {
		return &association{near: balancer, far: amfs.get(l.amf), gnb: fronts.get(l.gnb).gnb}
	}}
	var lost uint64
	for _, m := range messages {
		t := m.Traced
		if t == nil {
			continue
		}
		lost += t.Lost
		m.lostSoFar = lost
		if t.Front {
			m.on = fronts.get(t.GNB)
		} else {
			m.on = backs.get(link{t.GNB, t.AMF})
		}
		m.direction = ngap.Uplink
		if t.Sent == t.Front {
			m.direction = ngap.Downlink
		}
	}
}
