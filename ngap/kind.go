// Package ngap reads and edits NGAP messages (TS 38.413, aligned PER) without decoding them, so
// that what it does not know passes through unchanged. Nothing here allocates once its buffers
// have grown.
package ngap

import (
	"fmt"
	"iter"
	"strings"
)

// Port and PPID are NGAP's SCTP port and payload protocol identifier (TS 38.412 §7).
const (
	Port = 38412
	PPID = 60
)

// Procedure is a procedure code.
type Procedure uint8

// PDUType is a message's part in its procedure.
type PDUType uint8

// The PDU types.
const (
	Initiating PDUType = iota
	Successful
	Unsuccessful
)

// Direction is a set of the ways that a message may go.
type Direction uint8

// The directions.
const (
	Uplink Direction = 1 << iota
	Downlink
)

// Kind identifies a message type.
type Kind struct {
	Procedure Procedure
	Type      PDUType
}

// MessageType describes a message type. The directions are model-labelled, from the procedure
// descriptions.
type MessageType struct {
	Name         string
	Direction    Direction
	UEAssociated bool
}

// Request is the procedure's initiating message.
func (p Procedure) Request() Kind { return Kind{p, Initiating} }

// Success is the procedure's successful outcome.
func (p Procedure) Success() Kind { return Kind{p, Successful} }

// Failure is the procedure's unsuccessful outcome.
func (p Procedure) Failure() Kind { return Kind{p, Unsuccessful} }

// String names the procedure. One that has an answer is not named for its request, since it goes
// both ways.
func (p Procedure) String() string {
	name := p.Request().String()
	switch _, answered := p.Success().Describe(); {
	case p == HandoverPreparation:
		return "HandoverPreparation"
	case p == HandoverResourceAllocation:
		return "HandoverResourceAllocation"
	case answered:
		return strings.TrimSuffix(strings.TrimSuffix(name, "Request"), "Command")
	}
	return name
}

// Known tells whether Release 18 has this procedure.
func (p Procedure) Known() bool { return int(p) < len(messageTypes) }

// Describe looks the message type up.
func (k Kind) Describe() (MessageType, bool) {
	if !k.Procedure.Known() || k.Type > Unsuccessful {
		return MessageType{}, false
	}
	t := messageTypes[k.Procedure][k.Type]
	return t, t.Name != ""
}

func (k Kind) String() string {
	if t, ok := k.Describe(); ok {
		return t.Name
	}
	return fmt.Sprintf("Procedure%d%s", k.Procedure, [...]string{"", "Success", "Failure"}[min(k.Type, Unsuccessful)])
}

// Kinds yields every message type of Release 18.
func Kinds() iter.Seq2[Kind, MessageType] {
	return func(yield func(Kind, MessageType) bool) {
		for p := range messageTypes {
			for t, described := range messageTypes[p] {
				if described.Name != "" && !yield(Kind{Procedure(p), PDUType(t)}, described) {
					return
				}
			}
		}
	}
}
