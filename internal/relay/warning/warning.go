// Package warning holds what the operator is told is wrong.
package warning

import (
	"fmt"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
)

// Finding is a warning, and the AMFs that it is about.
type Finding struct {
	api.Warning
	AMFs     bpf.AMFMask
	Degrades bool // the health
}

// CheckPLMN is the fix for an NG Setup that AMFs refuse.
const CheckPLMN = "compare the PLMN, TAC and slices of the gNB and the AMF; Open5GS also takes only global.max.peer gNBs"

// Incident is something that went wrong, and shows as a warning for a while after it last did.
type Incident struct {
	Finding
	Count  int
	Hidden bool

	subject string
	at      bpf.Instant
}

const (
	// incidentTime is that while.
	incidentTime = 5 * time.Minute
	// maxIncidents bounds them. One more displaces the one that has been quiet for longest.
	maxIncidents = 64
)

func (i Incident) isOver(now bpf.Instant) bool { return now.Sub(i.at) >= incidentTime }

// Incidents are the recent ones. The zero value has none.
type Incidents struct{ byAge []Incident }

// Note counts an incident, of which the latest wording stands for all with its kind and subject.
func (s *Incidents) Note(now bpf.Instant, subject string, w api.Warning) *Incident {
	s.byAge = slices.DeleteFunc(s.byAge, func(old Incident) bool { return old.isOver(now) })
	noted := Incident{Finding: Finding{Warning: w}, Count: 1, subject: subject, at: now}
	earlier := slices.IndexFunc(s.byAge, func(old Incident) bool { return old.Kind == w.Kind && old.subject == subject })
	if earlier >= 0 {
		noted.Count += s.byAge[earlier].Count
		s.byAge = slices.Delete(s.byAge, earlier, earlier+1)
	} else if len(s.byAge) == maxIncidents {
		s.byAge = slices.Delete(s.byAge, 0, 1)
	}
	s.byAge = append(s.byAge, noted)
	return &s.byAge[len(s.byAge)-1]
}

// Recent gives those that show now.
func (s *Incidents) Recent(now bpf.Instant) (found []Finding) {
	for _, i := range s.byAge {
		if i.Hidden || i.isOver(now) {
			continue
		}
		if i.Count > 1 {
			i.Problem += fmt.Sprintf(" (%d times)", i.Count)
		}
		found = append(found, i.Finding)
	}
	return found
}
