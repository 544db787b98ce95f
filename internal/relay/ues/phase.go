package ues

import (
	"slices"

	"ngaplb/bpf"
)

// The phases of a UE connection. bpf/src/state.h says what each means, and docs/architecture.md
// draws them. The kernel makes the first three moves too.
//
// A connection leaves any phase by being freed, which is no move: see Table.Forget.

// event is what moves a connection to another phase.
type event uint8

const (
	steered        event = iota // an AMF is chosen for its Initial UE Message, or chosen again
	answered                    // the AMF gives its ID
	commanded                   // the AMF sends a Release Command
	takenOver                   // another AMF speaks for it
	handoverAsked               // the AMF sends a Handover Request
	handedOver                  // the target gNB acknowledges that
	switchAsked                 // a gNB sends a Path Switch Request
	sourceAsked                 // it does so for a UE of another instance
	sourceAnswered              // that instance names the AMF
	switched                    // the AMF acknowledges the request
	orphaned                    // its AMF has lost it, or ngaplb has ended it there
	released                    // ngaplb sends its own Release Command
)

type phases = []bpf.Phase

// moves is the whole machine. In a phase that is not listed, an event changes nothing.
var moves = [...]struct {
	by   event
	from phases
	to   bpf.Phase
}{
	{steered, phases{bpf.PhaseFree, bpf.PhaseActive}, bpf.PhaseNew},
	{answered, phases{bpf.PhaseNew}, bpf.PhaseActive},
	{commanded, phases{bpf.PhaseNew, bpf.PhaseActive}, bpf.PhaseReleasing},
	{takenOver, phases{bpf.PhaseNew, bpf.PhaseReleasing, bpf.PhaseOrphan}, bpf.PhaseActive},

	{handoverAsked, phases{bpf.PhaseFree}, bpf.PhaseTarget},
	{handedOver, phases{bpf.PhaseTarget}, bpf.PhaseActive},

	{switchAsked, phases{bpf.PhaseFree}, bpf.PhaseSwitching},
	{sourceAsked, phases{bpf.PhaseFree}, bpf.PhaseClosing}, // arrival.go says why
	{sourceAnswered, phases{bpf.PhaseClosing}, bpf.PhaseSwitching},
	// The source leg moves, whatever has become of it meanwhile.
	{switched, phases{bpf.PhaseNew, bpf.PhaseReleasing, bpf.PhaseTarget, bpf.PhaseOrphan, bpf.PhaseClosing}, bpf.PhaseActive},
	// If it is gone, the stand-in takes its place.
	{switched, phases{bpf.PhaseSwitching}, bpf.PhaseActive},

	{orphaned, phases{bpf.PhaseNew, bpf.PhaseActive}, bpf.PhaseOrphan},
	{orphaned, phases{bpf.PhaseReleasing}, bpf.PhaseClosing}, // the gNB has its command already
	{released, phases{bpf.PhaseOrphan}, bpf.PhaseClosing},
}

// move is the only place where the daemon changes a phase.
func move(ue *bpf.UE, by event) {
	for i := range moves {
		if m := &moves[i]; m.by == by && slices.Contains(m.from, ue.Phase) {
			ue.Phase = m.to
			return
		}
	}
}
