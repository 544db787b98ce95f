package relay

import (
	"errors"
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// link is the making and keeping of one back association. Whether there is one, and whether it
// was accepted, is in the shared state.
type link struct {
	queued    bool
	settingUp bool // dialled, and neither accepted nor refused yet
	dialledAt bpf.Instant
	askedAt   bpf.Instant // when the NG Setup Request was replayed
	retryAt   bpf.Instant
	failures  uint8
	// strikes counts the times in a row that the association died right after the replay.
	strikes uint8
	refusal *ngap.Cause
	wait    time.Duration // the refusal's Time to Wait
	// While the AMF objects to the gNB's configuration: why, how often in a row, and when it is asked again.
	objection  ngap.Cause
	objections uint8
	askAgainAt bpf.Instant
	// resetEpoch is one past the epoch that the AMF last ended by an NG Reset.
	resetEpoch uint32
}

const (
	// dialWindow bounds the links to one AMF that are being set up at once.
	dialWindow = 128
	// replayTime is how long an AMF has to answer an NG Setup Request.
	replayTime = 5 * time.Second
	// suspectTime is how soon after a replay a loss is held against the request.
	suspectTime = time.Second
)

// backoff doubles from first to most, with a jitter of half either way.
func backoff(first, most time.Duration, doublings uint8) time.Duration {
	return sctp.Jitter(min(first<<min(doublings, 16), most))
}

func (g *gnb) link(a *amf) *link {
	if g.links[a.Index] == nil {
		g.links[a.Index] = &link{}
	}
	return g.links[a.Index]
}

func (r *Relay) adoptLinks(g *gnb) {
	for i := range g.Links {
		index, back := bpf.AMFIndex(i), g.Links[i].Back
		if a := r.amfs[index]; a != nil && g.Accepted.Has(index) {
			g.link(a).objection = ngap.CauseUnspecified
			a.accepted++
			if g.Overloaded.Has(index) {
				a.overloadedLinks++
			}
		} else if back != 0 {
			r.SCTP.Abort(back)
			r.edit(g).Links[i] = bpf.Link{Epoch: g.Links[i].Epoch + 1}
			g.Accepted &^= index.Mask()
		}
	}
	if g.Objecting&^g.Accepted != 0 {
		r.edit(g).Objecting &= g.Accepted
	}
}

// wantLink puts a gNB in line for a link to an AMF, if it is due one.
func (r *Relay) wantLink(g *gnb, a *amf, now bpf.Instant) {
	if !g.lacksLink(a) {
		return
	}
	if l := g.link(a); !l.queued && l.retryAt <= now {
		l.queued, a.queue = true, append(a.queue, g)
	}
}

// dialSome dials for the gNBs in line. While an AMF does not answer, one at a time tries it.
func (r *Relay) dialSome(a *amf) {
	for now := r.Clock(); len(a.queue) > 0 && len(a.settingUp) < dialWindow; {
		if a.isDown() && (len(a.settingUp) > 0 || now < a.retryAt) {
			return
		}
		g := a.queue[0]
		a.queue = a.queue[1:]
		if l := g.links[a.Index]; l != nil && l.queued {
			r.dial(g, a)
		}
	}
}

func (r *Relay) dial(g *gnb, a *amf) {
	var back sctp.ID
	err := sctp.ErrPortInUse
	for tries := r.config.BackPorts.Len(); tries > 0 && errors.Is(err, sctp.ErrPortInUse); tries-- {
		back, err = r.SCTP.Dial(g.id, a.Index, r.freshPort(a), a.Addresses, a.Port)
	}
	r.beginLink(g, a, back)
	if err != nil {
		r.noteFailure(g, a, err.Error())
	}
}

func (r *Relay) beginLink(g *gnb, a *amf, back sctp.ID) {
	l := g.link(a)
	l.queued, l.settingUp, l.dialledAt, l.askedAt = false, true, r.Clock(), 0
	a.settingUp[g] = struct{}{}
	r.edit(g).Links[a.Index].Back = back
}

// linkRestarted takes an association by which an AMF has restarted a link's (TS 38.412 §7). What was
// in flight on the old one is lost, so its UEs are released as at any loss, and NG Setup comes anew.
func (r *Relay) linkRestarted(back sctp.ID) {
	restarted := &r.Memory.Associations[back]
	g, a := r.gnbs[restarted.GNB], r.amfs[restarted.AMF]
	if a == nil || !g.lacksLink(a) {
		r.SCTP.Abort(back)
		return
	}
	r.beginLink(g, a, back)
	r.replaySetup(g, a)
}

func (g *gnb) lacksLink(a *amf) bool {
	return g != nil && g.Front != 0 && g.Setup != nil && g.Links[a.Index].Back == 0
}

// freshPort goes round the range, for each AMF by itself: one that sees a port again too soon may
// take the association for a restart of the old one, and keep the old UEs.
func (r *Relay) freshPort(a *amf) uint16 {
	ports := r.config.BackPorts
	if a.lastPort++; a.lastPort < ports.First || a.lastPort > ports.Last {
		a.lastPort = ports.First
	}
	r.Memory.Control.LastBackPortUsed = a.lastPort
	return a.lastPort
}

// setUp takes a link out of its AMF's dial window.
func (r *Relay) setUp(g *gnb, a *amf) {
	g.link(a).settingUp = false
	delete(a.settingUp, g)
}

// unaccept stops all use of a link. The sweeper deals with the UEs that were on it.
func (r *Relay) unaccept(g *gnb, a *amf) {
	r.setUp(g, a)
	if !g.Accepted.Has(a.Index) {
		return
	}
	r.edit(g).Accepted &^= a.Index.Mask()
	if g.Links[a.Index].Epoch++; g.UEs > 0 {
		r.sweeper.hurry(r.Memory)
	}
	delete(r.changed(g).Clears, a.Index)
	r.endOverloadOn(g, a)
	r.withdrawObjection(g, a.Index)
	r.withdrawFromFanOuts(g, a.Index)
	a.accepted--
	r.stale = true
}

// closeLink aborts a link's association, if it has not ended already.
func (r *Relay) closeLink(g *gnb, a *amf) {
	back := g.Links[a.Index].Back
	if state := r.Memory.Associations[back].State; state != bpf.StateShutdownReceived && state != bpf.StateShutdownAckSent {
		r.SCTP.Abort(back)
	}
	r.edit(g).Links[a.Index].Back = 0
	r.unaccept(g, a)
}

func (r *Relay) closeLinks(g *gnb) {
	for index := range g.links {
		r.forgetLink(g, r.amfs[index])
	}
}

func (r *Relay) forgetLink(g *gnb, a *amf) {
	r.closeLink(g, a)
	r.setRefusal(g, a, nil)
	delete(g.links, a.Index)
}

func (r *Relay) setRefusal(g *gnb, a *amf, cause *ngap.Cause) {
	l := g.link(a)
	if l.refusal != nil {
		a.refused--
	}
	if l.refusal = cause; cause != nil {
		a.refused++
	}
}

// linkFailed deals with a back association that has ended, or could not be made.
func (r *Relay) linkFailed(g *gnb, a *amf, why string) {
	if g.Front == 0 {
		r.closeLink(g, a)
		r.freeIfGone(g)
		return
	}
	wasAccepted := g.Accepted.Has(a.Index)
	r.noteFailure(g, a, why)
	if wasAccepted {
		// If the AMF has restarted, each heartbeat draws an ABORT, which brings two more.
		r.sound(a)
		r.sound(a)
	}
	r.reviewSetup(g)
	r.dialSome(a)
}

// noteFailure closes a link, and sets when it is tried again.
func (r *Relay) noteFailure(g *gnb, a *amf, why string) {
	l, now, wasAccepted := g.link(a), r.Clock(), g.Accepted.Has(a.Index)
	var inFlight [][]byte
	if wasAccepted && r.table.Shared.Has(a.Index) {
		inFlight = r.SCTP.Unacknowledged(g.Links[a.Index].Back)
	}
	r.closeLink(g, a)
	r.handOn(g, inFlight)

	// Of the requests that the AMF lived to answer, only the last is suspect.
	if l.askedAt != 0 && now.Sub(l.askedAt) < suspectTime && (!wasAccepted || a.lastAsked == g) {
		l.strikes = min(l.strikes+1, 16)
	} else if wasAccepted {
		l.strikes = 0
	}
	l.askedAt, l.retryAt = 0, now.Add(backoff(100*time.Millisecond, 10*time.Second, l.failures))
	if l.strikes >= 2 {
		l.retryAt = now.Add(backoff(4*time.Second, 10*time.Minute, 3*(l.strikes-2)))
		why += " right after this gNB's NG Setup Request, again"
	}
	if a.accepted == 0 {
		r.amfFailed(a, why)
	} else {
		l.failures = min(l.failures+1, 16)
	}
	if wasAccepted || l.strikes >= 2 {
		r.Log.Warn("back association lost", "gnb", g.label(), "amf", a.Name, "reason", why)
	}
}
