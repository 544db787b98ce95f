package pair

import (
	"errors"
	"fmt"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
)

// applier makes the follower's tables follow the log, each record in a step. The IDs are the
// leader's; cells and instants are this host's own.
type applier struct {
	memory   *shm.Memory
	shared   shared
	keepPool func([]byte) error

	// lastHeld is the end of an association's held chunks, where that is known.
	lastHeld map[bpf.AssociationID]bpf.CellID
	record   []byte
	now      bpf.Instant
}

var (
	errMalformed = errors.New("it is malformed")
	errOutOfStep = errors.New("it does not follow from those before it")
	errNoRoom    = errors.New("this host's tables have no room for it: raise limits.buffer on both")
)

func (a *applier) position() bpf.LogOffset { return bpf.LogOffset(a.memory.Control.AppliedLog) }

// applyUpTo applies whole records until it has done so many octets. It tells whether there is more.
func (a *applier) applyUpTo(most bpf.LogOffset, now bpf.Instant) (hasMore bool, err error) {
	a.now = now
	start := a.position()
	defer func() { store(&a.shared.Applied, a.position()) }()
	for at := start; at-start < most; at = a.position() {
		received := load(&a.shared.Received)
		if at == received {
			return false, nil
		}
		end := load(a.shared.log.wordAt(at))
		if !isBetween(at, end, at+ringSize) || end%wordSize != 0 {
			return false, fmt.Errorf("a record of the log was refused: %w", errMalformed)
		}
		if end > received {
			return false, nil
		}
		a.record = a.shared.log.appendStretch(a.record[:0], at+stampSize, end)
		err := a.applyRecord(a.record)
		a.memory.SetAppliedLog(end)
		a.memory.Commit()
		if err != nil {
			return false, err
		}
	}
	return true, nil
}

func (a *applier) applyRecord(record []byte) error {
	for len(record) > 0 {
		e, rest, ok := cutEntry(record)
		err := errMalformed
		if ok {
			err = a.applyEntry(e)
		}
		if err != nil {
			return fmt.Errorf("an entry of the log, of kind %d, was refused: %w", e.kind, err)
		}
		record = rest
	}
	return nil
}

func (a *applier) applyEntry(e entry) error {
	switch e.kind {
	case bpf.EntryKindUE:
		return a.putUE(e.contents)
	case bpf.EntryKindUEFreed:
		a.freeUE(bpf.FrontID(e.id))
		return nil
	case bpf.EntryKindGNB, bpf.EntryKindGNBRecord:
		return a.applyToGNB(e)
	case bpf.EntryKindHost:
		return a.putHostState(e.contents)
	case bpf.EntryKindPool:
		return a.keepPool(e.contents)
	case bpf.EntryKindWhole:
		a.shared.IsWhole = true
		return nil
	}
	return a.applyToAssociation(e)
}

func (a *applier) putHostState(contents []byte) error {
	state, _, ok := cut[hostState](contents)
	if !ok {
		return errMalformed
	}
	c := a.memory.Control
	a.shared.Term = state.Term
	c.CookieKey, c.PreviousCookieKey = state.CookieKey, state.PreviousCookieKey
	c.LastFrontID, c.FrontIDBase, c.FrontIDFixed = state.LastFrontID, state.FrontIDBase, state.FrontIDFixed
	c.LastBackPortUsed = uint16(state.LastBackPort)
	return nil
}

func (a *applier) isGNB(id bpf.GNBID) bool { return int(id) < len(a.memory.GNBs) }

func (a *applier) putRecord(at *bpf.CellID, contents []byte) error {
	stored := a.memory.PutRecord(at, contents)
	if !stored {
		return errNoRoom
	}
	return nil
}

func (a *applier) applyToGNB(e entry) error {
	if !a.isGNB(bpf.GNBID(e.id)) {
		return errMalformed
	}
	g := a.memory.EditGNB(bpf.GNBID(e.id))
	if e.kind == bpf.EntryKindGNBRecord {
		return a.putRecord(&g.Record, e.contents)
	}
	theirs, _, ok := cut[bpf.GNB](e.contents)
	if !ok {
		return errMalformed
	}
	next := linksOf(&theirs)
	next.Owner, next.UEs, next.Record = g.Owner, g.UEs, g.Record
	*g = next
	return nil
}

func (a *applier) slotOf(id bpf.FrontID) *bpf.UE {
	return &a.memory.UEs[uint32(id)&a.memory.Control.SlotMask]
}

func (a *applier) putUE(contents []byte) error {
	ue, waiting, ok := cut[bpf.UE](contents)
	if !ok || !a.isGNB(ue.GNB) || ue.AMF >= bpf.MaxAMFs {
		return errMalformed
	}
	// The offset is too large by the link's delay, and what this host does later must come out later.
	ue.Since = min(ue.Since.Add(time.Duration(a.shared.ClockOffset)), a.now)
	ue.Waiting = a.slotOf(ue.ID).Waiting
	if err := a.putRecord(&ue.Waiting, waiting); err != nil {
		return err
	}
	stored := a.memory.PutUE(ue)
	if !stored {
		return errNoRoom
	}
	return nil
}

// freeUE passes over one that was never stored, or has not been copied.
func (a *applier) freeUE(id bpf.FrontID) {
	if ue := a.slotOf(id); ue.ID == id && ue.Phase != bpf.PhaseFree {
		a.memory.FreeUE(id)
	}
}
