package callflow

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ngaplb/ngap"
)

// Selector picks UEs by an ID or a frame. The zero value picks all. It is the value of a flag.
type Selector struct {
	text   string
	by     key
	number uint64
}

// key is what a selector's number is.
type key string

const (
	bySeenID key = "front"
	byAMFID  key = "amf"
	byRANID  key = "ran"
	byFrame  key = "frame"
)

// SeenAs picks the UEs that a gNB knows by this ID.
func SeenAs(id ngap.AMFUEID) Selector { return Selector{fmt.Sprint(id), bySeenID, uint64(id)} }

func (s *Selector) String() string { return s.text }

// Type names it in a command's help.
func (*Selector) Type() string { return "ID" }

// IsSet is false for one that picks all.
func (s *Selector) IsSet() bool { return s.text != "" }

// Set takes a number, with or without a key and a colon before it.
func (s *Selector) Set(text string) error {
	name, digits, hasKey := strings.Cut(text, ":")
	if !hasKey {
		name, digits = "", text
	}
	number, err := strconv.ParseUint(digits, 10, 64)
	if err != nil || !slices.Contains([]key{"", bySeenID, byAMFID, byRANID, byFrame}, key(name)) {
		return errors.New("must be a number, or one of front:ID, amf:ID, ran:ID and frame:N")
	}
	*s = Selector{text, key(name), number}
	return nil
}

// Pick gives all the UEs that fit, since IDs are used again. A number without a key is the ID that
// a gNB sees, or if there is none such an AMF's, or else a RAN ID.
func (s *Selector) Pick(ues []*UE) []*UE {
	if !s.IsSet() {
		return ues
	}
	keys := []key{s.by}
	if s.by == "" {
		keys = []key{bySeenID, byAMFID, byRANID}
	}
	for _, by := range keys {
		picked := slices.DeleteFunc(slices.Clone(ues), func(ue *UE) bool { return !ue.has(by, s.number) })
		if len(picked) > 0 {
			return picked
		}
	}
	return nil
}

func (ue *UE) has(by key, number uint64) bool {
	switch by {
	case bySeenID:
		return slices.Contains(ue.SeenIDs, ngap.AMFUEID(number))
	case byAMFID:
		return slices.Contains(ue.AMFIDs, ngap.AMFUEID(number))
	case byRANID:
		return slices.ContainsFunc(ue.RANIDs, func(id ngap.RANID) bool { return uint64(id) == number })
	}
	return slices.ContainsFunc(ue.Rows, func(row Row) bool {
		return slices.ContainsFunc(row.Hops, func(hop Hop) bool { return uint64(hop.Frame) == number })
	})
}
