package callflow

import (
	"fmt"
	"slices"
	"strings"

	"ngaplb/ngap"
)

// choice is a reason for a UE to be on an AMF.
type choice struct {
	amf *Node
	why string
}

func (ue *UE) addRow(p *passage, notes []string) {
	m := p.farthest()
	row := p.row()
	row.Notes = slices.Concat(shownBy(p.first()), notes, ue.explain(m))
	if p.first().lostSoFar > ue.lostSoFar && len(ue.Rows) > 0 {
		row.Notes = append(row.Notes, "the trace lost messages before this, so rows may be missing")
	}
	ue.lostSoFar = p.first().lostSoFar
	ue.Rows = append(ue.Rows, row)
}

// explain gives the daemon's reason the first time that it holds. It never makes one up.
func (ue *UE) explain(m *message) []string {
	if !m.on.isBack() {
		return nil
	}
	if m.Traced == nil || m.Traced.Why == "" {
		if m.Kind == ngap.InitialUEMessage.Request() {
			return []string{"the reason for this AMF is not recorded here"}
		}
		return nil
	}
	c := choice{m.on.far, m.Traced.Why}
	if slices.Contains(ue.explained, c) {
		return nil
	}
	ue.explained = append(ue.explained, c)
	return []string{fmt.Sprintf("why %s (%s): %s", c.amf.Name, c.why, m.Traced.Reason)}
}

// shownBy gives what a message itself says of the AMF that its UE should have, or of a new ID.
func shownBy(m *message) []string {
	var shown []string
	isFirst := m.Kind == ngap.InitialUEMessage.Request() && !m.on.isBack()
	if isFirst {
		shown = identitiesIn(&m.Message)
	}
	if id, isThere := m.IDIn(ngap.IENewAMFUEID); isThere {
		shown = append(shown, fmt.Sprint("New AMF UE NGAP ID ", id))
	}
	switch {
	case shown != nil:
		return []string{"it has " + strings.Join(shown, " and ")}
	case isFirst && m.Traced == nil:
		return []string{"it has no 5G-GUTI or 5G-S-TMSI"}
	}
	return nil
}

func identitiesIn(m *ngap.Message) (shown []string) {
	var nas ngap.Cleartext
	nas.Read(m)
	if nas.Additional.Form != ngap.NoIdentity {
		shown = append(shown, "Additional "+describe(nas.Additional))
	}
	if nas.Identity.Form != ngap.NoIdentity {
		shown = append(shown, describe(nas.Identity))
	}
	if ie := m.STMSI(); ie.Form != ngap.NoIdentity && ie != nas.Identity.Short() {
		shown = append(shown, describe(ie)+" as an IE")
	}
	return shown
}

func describe(id ngap.Identity) string {
	if id.Form == ngap.GUTI {
		return fmt.Sprintf("5G-GUTI %v:%08x", id.GUAMI, id.TMSI)
	}
	return fmt.Sprintf("5G-S-TMSI %d:%d:%08x", id.Set, id.Pointer, id.TMSI)
}
