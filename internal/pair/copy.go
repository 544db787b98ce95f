package pair

import (
	"ngaplb/bpf"
)

// copier puts all that the tables hold in the log, a little at a time, between the records of the
// traffic. Each part is read while its gNB is owned, so it takes its place among that gNB's records.
// The follower passes over those about an association that it does not have yet.
//
// The gNBs come first. Once each has been owned, no packet is left that began before the log did.
type copier struct {
	gnb         bpf.GNBID
	association bpf.AssociationID
	slot        int
}

const (
	// One step looks at so many entries at most, and copies so many UE connections.
	copyLooks, copyUEs = 4096, 128
	// longestCopiedQueue leaves the log room for the traffic. A longer one is waited for.
	longestCopiedQueue = ringSize / 4
)

func (c *copier) isDone(r *recorder) bool { return c.slot == len(r.memory.UEs) }

// step copies a little more, and commits. It fails while a queue is too long.
func (c *copier) step(r *recorder) (wentOn bool) {
	defer r.memory.Commit()
	r.begin()
	defer r.end()
	switch {
	case int(c.gnb) < len(r.memory.GNBs):
		r.memory.Own(c.gnb)
		r.addGNB(c.gnb, &bpf.GNB{})
		c.gnb++
	case int(c.association) < len(r.memory.Associations):
		return c.copyAssociation(r)
	default:
		c.copyUEs(r)
	}
	return true
}

func (c *copier) copyAssociation(r *recorder) (wentOn bool) {
	all := r.memory.Associations
	for end := min(int(c.association)+copyLooks, len(all)); int(c.association) < end; c.association++ {
		a := &all[c.association]
		if a.State == bpf.StateClosed {
			continue
		}
		r.memory.Own(a.GNB)
		if a.QueuedBytes > longestCopiedQueue {
			return false
		}
		r.addOpened(c.association)
		c.association++
		break
	}
	return true
}

func (c *copier) copyUEs(r *recorder) {
	table := r.memory.UEs
	end := min(c.slot+copyLooks, len(table))
	for copied := 0; c.slot < end && copied < copyUEs; c.slot++ {
		id := table[c.slot].ID
		if id == 0 {
			continue
		}
		if _, isInUse := r.memory.UE(id); isInUse {
			r.addUE(id)
			copied++
		}
	}
}
