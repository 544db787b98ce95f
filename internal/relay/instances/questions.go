package instances

import (
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
)

// Each end of a move has one question, which it repeats until it has the answer. The target asks for
// the UE, and the source then follows up on it. So no answer needs an acknowledgement.

// Question is an Ask or a FollowUp that is open.
type Question struct {
	Kind instancewire.Kind
	Move instancewire.Move
	// Hindrance is why it is still open.
	Hindrance tally.Outcome

	of       config.Instance
	pause    time.Duration
	askAt    bpf.Instant
	deadline bpf.Instant
	isClosed bool
}

// questions has one at most for each entry of the UE table, and for those freed before the deadline.
type questions struct {
	byMove map[instancewire.Move]*Question
	byAge  []*Question
	lookAt bpf.Instant
}

const (
	// asksInTimeout is how often an Ask is sent before it is given up.
	asksInTimeout = 10
	// The Report most often comes unasked, and an AMF may be slow, so follow-ups grow rarer.
	firstFollowUp   = 100 * time.Millisecond
	longestFollowUp = time.Second
	lookInterval    = 5 * time.Millisecond
	// keptOutcomes need only outlast the loss of a few Reports.
	keptOutcomes = 32768
)

// Ask has a move's source asked for the UE, at once.
func (c *Channel) Ask(move instancewire.Move) {
	var timeout time.Duration // none, if a restart has taken `instances` away
	if c.Config.Instances != nil {
		timeout = c.Config.Instances.Timeout
	}
	q := c.pose(instancewire.Ask, move, timeout)
	q.pause = timeout / asksInTimeout
	c.ask(q)
}

// FollowUp has a move's target asked for the outcome, unless it reports that soon.
func (c *Channel) FollowUp(move instancewire.Move) {
	q := c.pose(instancewire.FollowUp, move, c.Config.Timers.PendingTimeout)
	q.pause = firstFollowUp
	q.askAt = c.Clock().Add(q.pause)
}

func (c *Channel) pose(kind instancewire.Kind, move instancewire.Move, timeout time.Duration) *Question {
	c.Close(move)
	q := &Question{Kind: kind, Move: move, Hindrance: tally.DropInstanceSilent, deadline: c.Clock().Add(timeout)}
	_, receivers := endsOf(q.message())
	q.of, _ = config.InstanceOf(ngap.AMFUEID(receivers))
	c.questions.byMove[move] = q
	c.questions.byAge = append(c.questions.byAge, q)
	return q
}

func (q *Question) message() instancewire.Message {
	return instancewire.Message{Kind: q.Kind, Move: q.Move}
}

func (c *Channel) ask(q *Question) {
	c.Send(q.message())
	if q.Kind == instancewire.FollowUp {
		q.pause = min(2*q.pause, longestFollowUp)
	}
	q.askAt = c.Clock().Add(q.pause)
}

func (c *Channel) askAllAgain(of config.Instance) {
	for _, q := range c.questions.byAge {
		if q.of == of && !q.isClosed {
			c.Send(q.message())
		}
	}
}

// KeepAsking takes an answer that does not close a move's question.
func (c *Channel) KeepAsking(move instancewire.Move, why tally.Outcome) {
	if q := c.questions.byMove[move]; q != nil {
		q.Hindrance = why
	}
}

// Close ends the question about a move, if there is one.
func (c *Channel) Close(move instancewire.Move) {
	if q := c.questions.byMove[move]; q != nil {
		q.isClosed = true
		delete(c.questions.byMove, move)
	}
}

// Tick sends what is due, and closes and gives the questions whose time is up. An answer may have
// waited for as long as lag without being read.
func (c *Channel) Tick(now bpf.Instant, lag time.Duration) (expired []*Question) {
	c.pingIfDue(now)
	s := &c.questions
	if now < s.lookAt {
		return nil
	}
	s.lookAt = now.Add(lookInterval)
	for _, q := range s.byAge {
		switch {
		case q.isClosed:
		case now >= q.deadline.Add(lag):
			c.Close(q.Move)
			expired = append(expired, q)
		case now >= q.askAt:
			c.ask(q)
		}
	}
	s.byAge = slices.DeleteFunc(s.byAge, func(q *Question) bool { return q.isClosed })
	return expired
}

// Conclude tells a move's source what became of it. The first word stands.
func (c *Channel) Conclude(move instancewire.Move, outcome instancewire.Outcome) {
	c.Close(move)
	if _, isConcluded := c.outcomes.Get(move); !isConcluded {
		c.outcomes.Put(move, outcome)
		c.Send(instancewire.Message{Kind: instancewire.Report, Move: move, Outcome: outcome})
	}
}

// OutcomeOf gives what this process has concluded of a move, if that was not long ago.
func (c *Channel) OutcomeOf(move instancewire.Move) (instancewire.Outcome, bool) {
	return c.outcomes.Get(move)
}
