package sctp

import (
	"math"

	"ngaplb/bpf"
)

// timer has the time beside the pointer, so that comparing touches no association.
type timer struct {
	wakeAt bpf.Instant
	*association
}

type timerHeap []timer

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].wakeAt < h[j].wakeAt }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapIndex, h[j].heapIndex = i, j
}

func (h *timerHeap) Push(a any) {
	a.(*association).heapIndex = len(*h)
	*h = append(*h, timer{math.MaxInt64, a.(*association)})
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	a := (*h)[last].association
	(*h)[last] = timer{}
	*h = (*h)[:last]
	return a
}
