package ngap

import "fmt"

// CauseGroup is the choice within a Cause.
type CauseGroup uint8

// The groups.
const (
	RadioNetwork CauseGroup = iota
	Transport
	NAS
	Protocol
	Misc
)

var causeGroups = [...]struct {
	name  string
	bits  int
	roots uint8 // values before the extension marker
}{{"radio network", 6, 45}, {"transport", 1, 2}, {"NAS", 2, 4}, {"protocol", 3, 7}, {"misc", 3, 6}}

// Cause is the Cause IE (TS 38.413 §9.3.1.2).
type Cause struct {
	Group CauseGroup `json:"group"`
	Value uint8      `json:"value"`
}

// The causes that ngaplb sends or acts on.
var (
	CauseReleasedByCore     = Cause{RadioNetwork, 4}
	CauseUnknownLocalID     = Cause{RadioNetwork, 14}
	CauseInconsistentID     = Cause{RadioNetwork, 15}
	CauseNoTransport        = Cause{Transport, 0}
	CauseTransferSyntax     = Cause{Protocol, 0}
	CauseAbstractSyntax     = Cause{Protocol, 1}
	CauseWrongState         = Cause{Protocol, 3}
	CauseOverload           = Cause{Misc, 0}
	CauseOperatorIntervened = Cause{Misc, 3}
	CauseUnknownPLMN        = Cause{Misc, 4}
	CauseUnspecified        = Cause{Misc, 5}
)

var causeNames = map[Cause]string{
	CauseReleasedByCore:     "release due to 5GC generated reason",
	CauseUnknownLocalID:     "unknown local UE NGAP ID",
	CauseInconsistentID:     "inconsistent remote UE NGAP ID",
	{RadioNetwork, 39}:      "slice not supported",
	CauseNoTransport:        "transport resource unavailable",
	CauseTransferSyntax:     "transfer syntax error",
	CauseAbstractSyntax:     "abstract syntax error",
	CauseWrongState:         "message not compatible with receiver state",
	{Protocol, 4}:           "semantic error",
	CauseOverload:           "control processing overload",
	CauseOperatorIntervened: "O&M intervention",
	CauseUnknownPLMN:        "unknown PLMN",
	CauseUnspecified:        "unspecified",
}

func (c Cause) String() string {
	if name, ok := causeNames[c]; ok {
		return name
	}
	return fmt.Sprintf("%s cause %d", causeGroups[c.Group].name, c.Value)
}

func (c Cause) write(w *writer) {
	group := causeGroups[c.Group]
	w.bits(3, uint(c.Group))
	w.flag(c.Value >= group.roots)
	if c.Value >= group.roots {
		w.bits(7, uint(c.Value-group.roots))
	} else {
		w.bits(group.bits, uint(c.Value))
	}
}

// IE encodes the cause.
func (c Cause) IE() IE {
	var w writer
	c.write(&w)
	return IE{IECause, Ignore, w.data}
}

// Cause reads the message's Cause IE. Without a readable one it gives CauseUnspecified and false.
func (m *Message) Cause() (Cause, bool) {
	value, _ := m.Get(IECause)
	r := reader{data: value}
	c := Cause{Group: CauseGroup(r.bits(3))}
	if c.Group > Misc {
		return CauseUnspecified, false
	}
	group := causeGroups[c.Group]
	isExtension := r.flag()
	if isExtension {
		r.expectSmallNumber()
		c.Value = group.roots + uint8(r.bits(6))
	} else {
		c.Value = uint8(r.bits(group.bits))
		r.failed = r.failed || c.Value >= group.roots
	}
	if r.failed {
		return CauseUnspecified, false
	}
	return c, true
}
