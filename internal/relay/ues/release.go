package ues

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// How connections end. Where ngaplb ends one itself, the gNB is told by a UE Context Release Command,
// since the open-source ones ignore an NG Reset or die of it. The AMF is told by a partial NG Reset,
// the one way that they all follow.

// Forget frees an entry, or a front ID from Admit, and tells nobody.
func (t *Table) Forget(id bpf.FrontID) { t.Memory.FreeUE(id) }

// LetGo forgets a connection that its gNB has let go of. A stand-in takes its source with it.
func (t *Table) LetGo(ue bpf.UE) {
	if IsInquiry(ue) {
		t.dropInquiry(ue, tally.DropUEReleased)
		return
	}
	if ue.Phase == bpf.PhaseSwitching {
		t.EndSource(ue)
	}
	t.Forget(ue.ID)
}

// LetGoAndClear also has the AMF forget it.
func (t *Table) LetGoAndClear(ue bpf.UE) {
	t.clearAtAMF(ue)
	t.LetGo(ue)
}

// Replace ends a connection whose RAN ID its gNB has used again. It tells whether the AMF had it.
func (t *Table) Replace(old bpf.UE) (hadReachedAMF bool) {
	if IsLent(old) && old.Phase == bpf.PhaseActive { // its gNB has seen the handover through
		t.depart(old)
		return false
	}
	if shm.OnAMF(old.Phase) {
		t.Counts.Releases[tally.ReleaseReplaced]++
	}
	hadReachedAMF = t.HasReachedAMF(&old)
	t.LetGoAndClear(old)
	return hadReachedAMF
}

// End releases a connection at both ends, now.
func (t *Table) End(ue bpf.UE, why tally.Release) {
	if IsInquiry(ue) {
		t.FailInquiry(ue, ngap.CauseNoTransport, tally.DropUEReleased)
		return
	}
	t.clearAtAMF(ue)
	switch ue.Phase {
	case bpf.PhaseSwitching:
		t.LoseSwitch(ue)
	case bpf.PhaseTarget: // it has no RAN ID to be released by
		t.Forget(ue.ID)
	case bpf.PhaseOrphan, bpf.PhaseClosing:
		t.SendRelease(ue)
	default:
		ue = t.Orphan(ue, why)
		t.SendRelease(ue)
	}
}

// Orphan takes a connection off its AMF, and leaves its Release Command to SendRelease. A target leg
// stays one until it has a RAN ID.
func (t *Table) Orphan(ue bpf.UE, why tally.Release) bpf.UE {
	if ue.Phase == bpf.PhaseTarget {
		return ue
	}
	t.Memory.PutRecord(&ue.Waiting, nil)
	move(&ue, orphaned)
	ue.Since = t.Clock()
	t.Memory.PutUE(ue)
	if ue.Phase == bpf.PhaseOrphan {
		t.Counts.Releases[why]++
	}
	return ue
}

// SendRelease sends an orphan's Release Command. If the gNB's queue is full, the sweeper will.
func (t *Table) SendRelease(ue bpf.UE) {
	if ue.Phase != bpf.PhaseOrphan {
		return
	}
	front := t.gnbs.At(ue.GNB).Front
	c := ngap.Pair(ngap.AMFUEID(ue.ID), ngap.RANID(ue.RAN))
	t.out = ngap.AppendReleaseCommand(t.out[:0], c, ngap.CauseReleasedByCore)
	if !t.SCTP.Room(front, len(t.out)) {
		return
	}

	subject := t.Post.Subject() // the step may be about another UE
	t.Post.SetSubject(ue.ID)
	queued := t.Post.Originate(front, t.Post.StreamFor(front, ue.StreamKey), t.out)
	t.Post.SetSubject(subject)
	if queued {
		move(&ue, released)
		ue.Since = t.Clock()
		t.Memory.PutUE(ue)
	}
}

// clearAtAMF has a connection's AMF forget it, if that still knows it.
func (t *Table) clearAtAMF(ue bpf.UE) {
	if !t.IsHeldByAMF(&ue) {
		return
	}
	c := AtAMF(ue)
	if c.HasAMFID && (t.SharesAMFID(ue) || t.IsMoving(ue)) { // the AMF would take it for the other leg
		c.HasAMFID = false
	}
	if c.HasAMFID || c.HasRANID {
		t.gnbs.Clear(t.gnbs.At(ue.GNB), ue.AMF, c)
	}
}
