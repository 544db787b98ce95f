package gnbs

import (
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// fanOut is a request that went to several AMFs. It ends, with one answer to the gNB, when they
// have all answered or are lost, or at its deadline.
type fanOut struct {
	Procedure ngap.Procedure `json:"procedure"`
	Waiting   bpf.AMFMask    `json:"waiting"`
	Deadline  bpf.Instant    `json:"deadline"`
	// Answer is for the gNB, unless the request was ngaplb's own.
	Answer []byte `json:"answer,omitempty"`
	// Failure replaces it if an AMF failed the request and none accepted it. Setup is then restored.
	Failure  []byte `json:"failure,omitempty"`
	Accepted bool   `json:"accepted,omitempty"`
	Setup    []byte `json:"setup,omitempty"`
	// Settling are the objecting AMFs that were sent the whole configuration, and Objected those
	// that this update has made object.
	Settling bpf.AMFMask `json:"settling,omitempty"`
	Objected bpf.AMFMask `json:"objected,omitempty"`
	// Then are UEs whose Initial UE Message waits for it.
	Then []bpf.FrontID `json:"then,omitempty"`
}

func (f *fanOut) awaits(p ngap.Procedure, amf bpf.AMFIndex) bool {
	return f.Procedure == p && f.Waiting.Has(amf)
}

func (f *fanOut) isOwn() bool { return f.Answer == nil }

func (f *fanOut) hasFailed() bool { return f.Failure != nil && !f.Accepted }

// maxFanOuts bounds a gNB's. One more ends the oldest early.
const maxFanOuts = 32

// AnswerAfter gives a gNB an answer once some AMFs have answered their copies of its request.
func (t *Table) AnswerAfter(g *GNB, p ngap.Procedure, asked bpf.AMFMask, answer []byte) {
	t.startFanOut(g, fanOut{Procedure: p, Waiting: asked, Answer: answer}, t.Config.Timers.ProcedureTimeout)
}

// RestartFanOuts gives each its whole time again, for records whose deadlines are by another host's clock.
func (t *Table) RestartFanOuts() {
	for g := range t.All() {
		for i := range g.record.FanOuts {
			t.editRecord(g)
			g.record.FanOuts[i].Deadline = t.Clock().Add(t.Config.Timers.ProcedureTimeout)
		}
		t.Commit()
	}
}

func (t *Table) startFanOut(g *GNB, f fanOut, timeout time.Duration) {
	f.Deadline = t.Clock().Add(timeout)
	t.editRecord(g)
	g.record.FanOuts = append(g.record.FanOuts, f)
	t.watch(g)
	count := len(g.record.FanOuts)
	if f.Waiting == 0 {
		t.finishFanOut(g, count-1)
	} else if count > maxFanOuts {
		t.finishFanOut(g, 0)
	}
}

// oldestAwaiting finds the first request of a procedure that an AMF has yet to answer.
func (g *GNB) oldestAwaiting(p ngap.Procedure, amf bpf.AMFIndex) (i int, found bool) {
	i = slices.IndexFunc(g.record.FanOuts, func(f fanOut) bool { return f.awaits(p, amf) })
	return i, i >= 0
}

func (g *GNB) isAwaiting(p ngap.Procedure, amf bpf.AMFIndex) bool {
	_, found := g.oldestAwaiting(p, amf)
	return found
}

// TakeAnswer takes an AMF's answer to the oldest such request that it has, unless it is too late.
func (t *Table) TakeAnswer(from Peer, answer *ngap.Message) {
	g, amf := from.GNB, from.AMF.Index
	i, inTime := g.oldestAwaiting(answer.Procedure, amf)
	if !inTime {
		return
	}
	t.editRecord(g)
	f := &g.record.FanOuts[i]
	if answer.Type == ngap.Successful {
		f.Accepted = true
	} else {
		cause, _ := answer.Cause()
		f.Failure = node.Failure(answer.Procedure, cause, node.TimeToWait(answer))
		t.Log.Warn("an AMF refused a gNB's request", from.Attrs("message", answer.Kind, "cause", cause)...)
	}
	f.Waiting &^= amf.Mask()
	if f.Waiting == 0 {
		t.finishFanOut(g, i)
	}
	t.sendClearsIfDue(g, amf)
}

// withdrawFromFanOuts stops waiting for an AMF. What that completes is answered at the next tick.
func (g *GNB) withdrawFromFanOuts(amf bpf.AMFIndex) {
	for i := range g.record.FanOuts {
		g.record.FanOuts[i].Waiting &^= amf.Mask()
	}
}

func (t *Table) expireFanOuts(g *GNB, now bpf.Instant) {
	isOver := func(f fanOut) bool { return f.Waiting == 0 || f.Deadline <= now }
	for {
		i := slices.IndexFunc(g.record.FanOuts, isOver)
		if i < 0 {
			return
		}
		silent := g.record.FanOuts[i].Waiting
		t.finishFanOut(g, i)
		for amf := range silent.All() {
			t.sendClearsIfDue(g, amf)
		}
	}
}

func (t *Table) finishFanOut(g *GNB, i int) {
	f := g.record.FanOuts[i]
	t.editRecord(g)
	g.record.FanOuts = slices.Delete(g.record.FanOuts, i, i+1)
	switch {
	case f.isOwn():
	case f.hasFailed():
		t.undoUpdate(g, f)
		t.Post.Tell(g.Front, f.Failure)
	default:
		t.Post.Tell(g.Front, f.Answer)
	}
	for _, id := range f.Then {
		t.News.RANIDCleared(id)
	}
}
