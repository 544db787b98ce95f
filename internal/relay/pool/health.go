package pool

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/tally"
	"ngaplb/sctp"
)

// silence is how long an AMF that is up has said nothing, and how often it was asked to.
type silence struct {
	heardAt  bpf.Instant
	downlink uint64 // its count of messages then

	askedAt    bpf.Instant
	unanswered int
	askedOn    [16]sctp.ID // the associations of the latest heartbeats
}

const (
	// fatalHeartbeats are counted as well as time, so that a stall of this process blames no AMF.
	fatalHeartbeats = 8
	// suspectHeartbeats may go unanswered before the next hop's MAC address is doubted.
	suspectHeartbeats = 2
)

// CheckHealth gives up on an AMF that is up and has become silent, or mute. Else it tells whether
// SendHeartbeat is due. The cost is the same for any number of gNBs: any message counts, and
// heartbeats go one at a time. Lag is how long an answer may have waited unread.
func (p *Pool) CheckHealth(a *AMF, now bpf.Instant, lag time.Duration) (needsHeartbeat bool) {
	counters := tally.OfAMF(p.Memory, a.Index)
	p.listenTo(a, &counters, now)
	isMute := p.weighMuteness(a, &counters, now, lag)

	s, limit := &a.silence, p.Config.Timers.FailureDetection
	quietFor := now.Sub(s.heardAt)
	isSilent := quietFor > limit*9/10 && s.unanswered >= fatalHeartbeats
	isTimeToAsk := quietFor > limit/4 && now.Sub(s.askedAt)-lag >= limit/20
	switch {
	case isSilent:
		p.News.AMFLost(a.Index, "it fell silent")
	case isMute:
		a.barredUntil = now.Add(a.ejections.Backoff(time.Second, time.Minute))
		a.ejections.Extend()
		p.News.AMFLost(a.Index, "it acknowledges SCTP but answers no NGAP")
	case isTimeToAsk:
		s.askedAt = now
		s.unanswered++
		return true
	}
	return false
}

// listenTo ends the silence if a message has come, or anything on an association that was asked.
func (p *Pool) listenTo(a *AMF, counters *bpf.AMFCounters, now bpf.Instant) {
	s := &a.silence
	heardAt := s.heardAt
	if counters.Messages[bpf.SideBack] != s.downlink {
		s.downlink = counters.Messages[bpf.SideBack]
		heardAt = now
	}
	for _, id := range s.askedOn {
		back := &p.Memory.Associations[id]
		isStillItsOwn := back.State == bpf.StateEstablished && back.Side == bpf.SideBack && back.AMF == a.Index
		if isStillItsOwn {
			heardAt = max(heardAt, back.HeardAt)
		}
	}
	if heardAt > s.heardAt {
		s.heardAt = heardAt
		s.unanswered = 0
	}
}

// SendHeartbeat asks an AMF for a sign of life, on one of its associations.
func (p *Pool) SendHeartbeat(a *AMF, back sctp.ID) {
	s := &a.silence
	copy(s.askedOn[1:], s.askedOn[:])
	s.askedOn[0] = back
	p.SCTP.Heartbeat(back)
	if s.unanswered > suspectHeartbeats {
		p.SCTP.Suspect(back)
	}
}
