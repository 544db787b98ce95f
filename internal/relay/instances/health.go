package instances

import (
	"fmt"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
	"ngaplb/internal/instancewire"
	"ngaplb/internal/relay/warning"
)

// Pings show a silent instance before a handover fails by it, and get the tickets beforehand.
const (
	pingInterval = time.Second
	// mostUnanswered counts the ping that is on its way.
	mostUnanswered = 3
)

const silenceFix = "check that it runs and lists this instance, with the same key, and that UDP to instances.port passes both ways"

func (c *Channel) pingIfDue(now bpf.Instant) {
	if now < c.pingAt {
		return
	}
	c.pingAt = now.Add(pingInterval)
	for n := range config.Instance(config.MaxInstances) {
		_, isOther := c.endOfOther(n)
		if isOther && c.isOpen() {
			c.peer(n).unanswered++
			c.sendTo(n, instancewire.Message{Kind: instancewire.Ping})
		} else if c.peers[n] != nil {
			c.peers[n].unanswered = 0
		}
	}
}

// Findings name the members that do not answer.
func (c *Channel) Findings() (found []warning.Finding) {
	for n, p := range c.peers {
		end, isOther := c.endOfOther(config.Instance(n))
		if isOther && p != nil && p.unanswered > mostUnanswered {
			found = append(found, warning.Finding{Warning: api.Warning{
				Kind:    api.WarnInstanceSilent,
				Problem: fmt.Sprintf("instance %d (%v) does not answer, so Xn handovers from its gNBs fail", n, end),
				Fix:     silenceFix,
			}})
		}
	}
	return found
}

// NoteSilence tells the operator of a Path Switch that failed for want of an answer.
func (c *Channel) NoteSilence(q *Question) {
	c.Incidents.Note(c.Clock(), fmt.Sprint(q.of), api.Warning{
		Kind:    api.WarnInstanceSilent,
		Problem: fmt.Sprintf("an Xn handover failed, since instance %d did not answer in time", q.of),
		Fix:     silenceFix + "; on a slow way, raise instances.timeout",
	})
}
