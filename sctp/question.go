package sctp

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/sctp/chunk"
)

// Asking the peers of the gNBs in doubt how far they have got. The answers set the pace, since more
// questions at once would only have those overflow the punt ring.

const (
	// questionWindow may be unanswered. They are taken for lost once no answer has come for quietTime.
	questionWindow, quietTime = 128, 5 * time.Millisecond
	// A gNB is asked again after that spacing, and sooner and out of turn if it has sent DATA.
	askSpacing, urgentAskSpacing = 100 * time.Millisecond, 20 * time.Millisecond
)

// questions is whom to ask next.
type questions struct {
	urgent []*doubt
	turns  []*doubt // by rising turnAt
	open   int
	// movedAt is when one was last asked or answered.
	movedAt bpf.Instant
}

func (q *questions) noteAnswer(now bpf.Instant) {
	q.open = max(q.open-1, 0)
	q.movedAt = now
}

func (q *questions) isAnyDue(now bpf.Instant) bool {
	return len(q.urgent) > 0 || (len(q.turns) > 0 && q.turns[0].turnAt <= now)
}

// takeNext is for when one is due. It gives nil for a gNB that need not be asked after all.
func (q *questions) takeNext(now bpf.Instant) *doubt {
	if len(q.urgent) > 0 {
		d := q.urgent[0]
		q.urgent = q.urgent[1:]
		d.isUrgent = false
		return d
	}
	d := q.turns[0]
	q.turns = q.turns[1:]
	if d.unanswered > 0 {
		d.turnAt = now.Add(askSpacing)
		q.turns = append(q.turns, d)
	}
	if now.Sub(d.askedAt) < urgentAskSpacing {
		return nil
	}
	return d
}

// HasPeersToAsk tells whether the next Flush should come soon.
func (e *Endpoint) HasPeersToAsk() bool { return e.doubts.questions.isAnyDue(e.now) }

// askSoon is for an association in doubt that has had DATA.
func (e *Endpoint) askSoon(a *association) {
	if d := a.doubt; !d.isUrgent && e.now.Sub(d.askedAt) >= urgentAskSpacing {
		d.isUrgent = true
		e.doubts.questions.urgent = append(e.doubts.questions.urgent, d)
	}
}

// askPeers commits.
func (e *Endpoint) askPeers() {
	q := &e.doubts.questions
	if e.now.Sub(q.movedAt) >= quietTime {
		q.open = 0
	}
	for q.open < questionWindow && q.isAnyDue(e.now) {
		d := q.takeNext(e.now)
		if d != nil {
			e.ask(d)
			e.mem.Commit()
		}
	}
}

func (e *Endpoint) ask(d *doubt) {
	d.askedAt = e.now
	for _, a := range d.members {
		switch {
		case !a.isUnanswered:
		case e.now.Sub(e.doubts.since) > doubtTime:
			e.endAsStale(a)
		default:
			e.sendQuestion(a)
			e.doubts.questions.open++
			e.doubts.questions.movedAt = e.now
		}
	}
}

// sendQuestion draws a SACK at once (§6.2). The peer looks at no more of a duplicate than its TSN. It
// gets a SACK too, since the other host's last one may never have left.
func (e *Endpoint) sendQuestion(a *association) {
	e.edit(a)
	repeated := chunk.DataFields{Flags: chunk.Immediate, TSN: uint32(a.AckedTSN), PPID: e.config.PPID}
	for i := range pathIndex(bpf.MaxPaths) {
		if a.isConfirmed(i) {
			e.out = repeated.Append(e.appendSACK(e.beginPacket(a), a), []byte{0})
			e.send(a, i)
		}
	}
}
