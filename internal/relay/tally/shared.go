package tally

import (
	"math/bits"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
)

// The counters in shared memory, which the kernel keeps too, and which outlive the process.

// RelayedByGo counts the messages that this daemon and its predecessors have relayed.
func RelayedByGo(memory *shm.Memory) (n uint64) {
	for _, side := range memory.Counters.Relayed {
		for _, count := range side {
			n += count
		}
	}
	return n
}

// firstAnswerShift makes the first bucket about an eighth of a millisecond, as in src/commit.h.
const firstAnswerShift = 17

// CountFirstAnswer adds the time that an AMF took to answer an Initial UE Message.
func CountFirstAnswer(c *bpf.AMFCounters, took time.Duration) {
	ns := uint64(max(took, 0))
	bucket := min(bits.Len64(ns>>firstAnswerShift), bpf.MaxAnswerBuckets-1)
	c.Answers[bucket]++
	c.AnswerNs += ns
}

// FirstAnswerBound is where a bucket of those times ends.
func FirstAnswerBound(bucket int) time.Duration { return 1 << (bucket + firstAnswerShift) }

// OfAMF sums an AMF's counters over the CPUs and the daemon.
func OfAMF(memory *shm.Memory, amf bpf.AMFIndex) (sum bpf.AMFCounters) {
	for i := range memory.CPUs {
		c := &memory.CPUs[i].Counters.AMFs[amf]
		sum.Initials += c.Initials
		sum.AnswerNs += c.AnswerNs
		add(sum.Messages[:], c.Messages[:])
		add(sum.Answers[:], c.Answers[:])
	}
	return sum
}

// ResetAMF clears the counters at an index that a new AMF takes.
func ResetAMF(memory *shm.Memory, amf bpf.AMFIndex) {
	for i := range memory.CPUs {
		memory.CPUs[i].Counters.AMFs[amf] = bpf.AMFCounters{}
	}
}

// OfKernel sums the kernel's counters over the CPUs, but for those of the AMFs.
func OfKernel(memory *shm.Memory) (sum bpf.Counters) {
	// An errand counts these among the daemon's.
	sum.Punts, sum.Drops = memory.Counters.Punts, memory.Counters.Drops
	for i := range len(memory.CPUs) - 1 {
		c := &memory.CPUs[i].Counters
		add(sum.Punts[:], c.Punts[:])
		add(sum.Drops[:], c.Drops[:])
		add(sum.Steered[:], c.Steered[:])
		add(sum.Relayed[bpf.SideFront][:], c.Relayed[bpf.SideFront][:])
		add(sum.Relayed[bpf.SideBack][:], c.Relayed[bpf.SideBack][:])
	}
	return sum
}

func add(sum, terms []uint64) {
	for i, n := range terms {
		sum[i] += n
	}
}
