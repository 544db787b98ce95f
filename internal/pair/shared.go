package pair

import (
	"math/rand/v2"
	"sync/atomic"

	"ngaplb/bpf"
)

// shared is the memory of a pair, which the kernel programs change at any time.
type shared struct {
	*bpf.Pair
	log, withheld ring
}

func sharedOf(memory bpf.PairMemory) shared {
	return shared{memory.Pair, memory.Rings[:ringSize], memory.Rings[ringSize:]}
}

// Heap makes the memory of a pair that no kernel program sees.
func Heap() bpf.PairMemory {
	return bpf.PairMemory{Pair: new(bpf.Pair), Rings: make([]byte, 2*ringSize)}
}

// Inherit must come before shm.Open, which lets the kernel at whatever a predecessor left. That one's
// session ends, since it may have died before it logged a step.
func Inherit(memory bpf.PairMemory) {
	s := sharedOf(memory)
	if s.stance() == bpf.StanceSuperseded {
		s.discardWithheld()
		s.setStance(bpf.StanceAlone)
	}
	s.endLogging(bpf.StanceAlone)
	if s.IsInDoubt {
		s.setResting(true)
	}
	if s.WithheldHead == 0 {
		s.WithheldHead = firstOffset(rand.Uint64())
		s.WithheldTail = s.WithheldHead
	}
}

// IsLeftToOther tells whether the associations in a dead daemon's tables are for the other host to go on with.
func IsLeftToOther(memory bpf.PairMemory) bool {
	return memory.Pair != nil && (memory.Resting != 0 || memory.Stance == bpf.StanceWithholding)
}

// firstOffset makes of a random number one that is never zero, and never wraps.
func firstOffset(random uint64) bpf.LogOffset { return bpf.LogOffset(1<<61 | random>>3&^(wordSize-1)) }

func (s shared) stanceWord() *uint32 { return (*uint32)(&s.Stance) }

func (s shared) stance() bpf.Stance { return bpf.Stance(atomic.LoadUint32(s.stanceWord())) }

func (s shared) setStance(to bpf.Stance) { atomic.StoreUint32(s.stanceWord(), uint32(to)) }

// moveStance changes nothing if the kernel has moved it first.
func (s shared) moveStance(from, to bpf.Stance) {
	atomic.CompareAndSwapUint32(s.stanceWord(), uint32(from), uint32(to))
}

func (s shared) isLogging() bool {
	stance := s.stance()
	return stance == bpf.StanceCopying || stance == bpf.StanceWithholding
}

func (s shared) endLogging(next bpf.Stance) {
	s.moveStance(bpf.StanceCopying, next)
	s.moveStance(bpf.StanceWithholding, next)
}

func (s shared) isResting() bool { return atomic.LoadUint32(&s.Resting) != 0 }

func (s shared) setResting(isResting bool) {
	var word uint32
	if isResting {
		word = 1
	}
	atomic.StoreUint32(&s.Resting, word)
}

// appendRecord puts a record in the log. Its first word is room for the stamp. If the log is full
// the session ends.
func (s shared) appendRecord(record []byte) {
	if !s.isLogging() {
		return
	}
	size := bpf.LogOffset(len(record))
	end := bpf.LogOffset(atomic.AddUint64((*uint64)(&s.Reserved), uint64(size)))
	if end-load(&s.Confirmed) > ringSize {
		s.endLogging(bpf.StanceAlone)
		return
	}
	s.log.put(end-size+stampSize, record[stampSize:])
	store(s.log.wordAt(end-size), end)
}

// isReleased tells whether what waits for the log before an offset may leave.
func (s shared) isReleased(after bpf.LogOffset) bool {
	if stance := s.stance(); stance != bpf.StanceWithholding {
		return stance != bpf.StanceSuperseded
	}
	confirmed := load(&s.Confirmed)
	return !isBetween(confirmed, after, load(&s.Reserved))
}

func (s shared) discardWithheld() { raise(&s.WithheldTail, load(&s.WithheldHead)) }
