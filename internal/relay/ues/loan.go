package ues

import (
	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// A UE that leaves for another instance, at the source of its Path Switch. From when the target is
// told its AMF until it reports the outcome, the leg is lent. It is relayed as before, but the AMF
// may have moved the UE at any moment, so nothing here may reset it by the AMF's ID.

// markLent is set in a lent leg's Partner, beside the ID of its stand-in at the target. No front ID
// has this bit, so a release that knows no loans finds no partner.
const markLent bpf.FrontID = 1 << 31

// IsLent tells a leg whose Path Switch at another instance has no known outcome.
func IsLent(ue bpf.UE) bool {
	_, isOfAnInstance := config.InstanceOf(ngap.AMFUEID(ue.Partner ^ markLent))
	return isOfAnInstance
}

func loanOf(ue bpf.UE) instancewire.Move {
	return instancewire.Move{Source: ue.ID, Target: ue.Partner ^ markLent}
}

// Lend gives a leg to a move, unless another has it. With two at once, neither's target could tell
// whether the AMF had the UE there in the end.
func (t *Table) Lend(ue bpf.UE, to instancewire.Move) (isLent bool) {
	if t.IsMoving(ue) {
		return loanOf(ue) == to
	}
	ue.Partner = to.Target | markLent
	t.Memory.PutUE(ue)
	t.instances.FollowUp(to)
	return true
}

// EndLoan takes a move's outcome. It does nothing unless the leg is lent to that very move.
func (t *Table) EndLoan(of instancewire.Move, outcome instancewire.Outcome) {
	ue, ok := t.ByFrontID(ngap.AMFUEID(of.Source))
	if !ok || !IsLent(ue) || loanOf(ue) != of {
		return
	}
	switch {
	case outcome == instancewire.Stayed:
		ue.Partner = 0
		t.Memory.PutUE(ue)
	case ue.Phase == bpf.PhaseReleasing || ue.Phase == bpf.PhaseClosing: // its gNB has a command to answer
	case outcome == instancewire.Moved:
		t.depart(ue)
	default:
		t.End(ue, tally.ReleasePathSwitch) // still lent, so it is cleared by its RAN ID alone
	}
}

// freeEarlierLegs takes a UE that is back before the Report that it had left. A message with the
// AMF's ID alone would find the old leg.
func (t *Table) freeEarlierLegs(g *gnbs.GNB, amf bpf.AMFIndex, id ngap.AMFUEID) {
	for _, leg := range t.ByAMFID(g, amf, id) {
		if IsLent(leg) {
			t.EndLoan(loanOf(leg), instancewire.Moved)
		}
	}
}

// reopenQuestions asks again what a predecessor had asked. Their times begin anew, since it may have
// had another clock.
func (t *Table) reopenQuestions() {
	if t.Memory.Control.UEs == 0 {
		return
	}
	for i := range t.Memory.UEs {
		switch entry := &t.Memory.UEs[i]; {
		case IsInquiry(*entry):
			t.instances.Ask(arrivalOf(*entry))
		case IsLent(*entry):
			t.instances.FollowUp(loanOf(*entry))
		}
	}
}
