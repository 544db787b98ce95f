package gnbs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/pool"
	"ngaplb/internal/relay/warning"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// A gNB's NG Setup Request is stored, replayed on each link, and answered once. Some gNBs wait only
// 5 s for that.
const (
	setupTime         = 4 * time.Second
	afterFirstAMF     = time.Second
	defaultTimeToWait = 5 * time.Second
)

// BeginSetup starts a gNB afresh with this request. Most AMFs keep their UEs on a second NG Setup,
// so the links are made anew.
func (t *Table) BeginSetup(g *GNB, request []byte, who node.RANNode) {
	t.ForgetUEs(g)
	g.Ready = false
	t.forgetLinks(g)
	g.record = record{}
	t.storeSetup(g, slices.Clone(request), who)

	now := t.Clock()
	t.awaitAMFs(g, now)
	for a := range t.pool.All() {
		t.pool.RetrySoon(a)
		t.joinLine(g, a, now)
		t.serveLine(a)
	}
}

func (t *Table) awaitAMFs(g *GNB, now bpf.Instant) {
	if g.Accepted == 0 {
		t.waitUntil(g, now.Add(setupTime))
	} else {
		t.waitUntil(g, now.Add(afterFirstAMF))
	}
}

// ReplaySetup presents a gNB to an AMF, on a link whose association has come up.
func (t *Table) ReplaySetup(g *GNB, a *pool.AMF) {
	g.linkTo(a).askedAt = t.Clock()
	t.toAMF[a.Index].lastAsked = g
	// No UE outlives an NG Setup here, as the gNB is told, so no AMF may be asked to keep any (§8.7.1.2).
	request := g.scanSetup()
	request.Remove(ngap.IEUERetentionInformation)
	t.Post.Tell(g.Links[a.Index].Back, request.Append(nil))
}

// IsSettingUp tells a link that is dialled, and neither accepted nor refused yet.
func (g *GNB) IsSettingUp(amf bpf.AMFIndex) bool {
	l := g.links[amf]
	return l != nil && l.settingUp
}

// takeSetupAnswer is what an acceptance and a refusal have in common.
func (t *Table) takeSetupAnswer(g *GNB, a *pool.AMF) {
	t.pool.NoteSetupAnswered(a)
	t.toAMF[a.Index].answeredAt = t.Clock()
	t.endSettingUp(g, a)
	t.forgetRefusal(g, a)
}

// LinkAccepted puts a link to use.
func (t *Table) LinkAccepted(g *GNB, a *pool.AMF) {
	t.takeSetupAnswer(g, a)
	g.linkTo(a).failures = 0
	t.edit(g)
	g.Accepted |= a.Index.Mask()
	if a.Accepted() == 0 {
		t.toAMF[a.Index].lastHeartbeat = 0
	}
	t.pool.AddLink(a)
	if g.Ready {
		t.linksChanged = true
	} else {
		g.deadline = min(g.deadline, t.Clock().Add(afterFirstAMF))
	}
	t.reviewSetup(g)
	t.serveLine(a)
}

// LinkRefused shuts a link down, to be tried again some time after the AMF's Time to Wait.
func (t *Table) LinkRefused(g *GNB, a *pool.AMF, cause ngap.Cause, wait time.Duration) {
	t.takeSetupAnswer(g, a)
	t.pool.AddRefusal(a, fmt.Sprintf("refused %s: %v", g.NodeID(), cause))
	t.SCTP.Shutdown(g.Links[a.Index].Back)
	t.setBack(g, a, 0)

	l := g.linkTo(a)
	l.refusal = &cause
	l.wait = wait
	l.askedAt = 0
	l.retryAt = t.Clock().Add(wait + l.failures.Backoff(2*time.Second, 30*time.Second))
	l.failures.Extend()
	t.linksChanged = true
	t.reviewSetup(g)
	t.serveLine(a)
}

// Refusal is the cause with which an AMF has refused the gNB, if it has.
func (g *GNB) Refusal(amf bpf.AMFIndex) (_ ngap.Cause, refused bool) {
	l := g.links[amf]
	if l == nil || l.refusal == nil {
		return ngap.Cause{}, false
	}
	return *l.refusal, true
}

func (t *Table) forgetRefusal(g *GNB, a *pool.AMF) {
	if l := g.linkTo(a); l.refusal != nil {
		l.refusal = nil
		t.pool.RemoveRefusal(a)
	}
}

// reviewSetup answers as soon as there is nothing to wait for: every AMF has refused, or one has
// accepted and the others have answered or are down.
func (t *Table) reviewSetup(g *GNB) {
	if g.Ready || !g.HasSetup() {
		return
	}
	for index, l := range g.links {
		hasAnswered := g.Accepted.Has(index) || l.refusal != nil
		if hasAnswered {
			continue
		}
		isNextInLine := l.inLine && !t.pool.At(index).IsDown()
		if g.Accepted == 0 || l.settingUp || isNextInLine {
			return
		}
	}
	t.answerSetup(g)
}

// expireSetup answers at the deadline, unless the gNB has not had its turn. When thousands connect
// at once the line is long, and a failure is final for those that never ask again.
func (t *Table) expireSetup(g *GNB, now bpf.Instant) {
	if g.Accepted == 0 && t.awaitsTurn(g, now) {
		t.waitUntil(g, now.Add(afterFirstAMF))
		return
	}
	t.answerSetup(g)
}

func (t *Table) awaitsTurn(g *GNB, now bpf.Instant) bool {
	for index, l := range g.links {
		isJustDialled := l.settingUp && now.Sub(l.dialledAt) < setupTime
		isUntried := (l.inLine || isJustDialled) && l.failures == 0
		lineMoves := now.Sub(t.toAMF[index].answeredAt) < setupTime
		if isUntried && lineMoves {
			return true
		}
	}
	return false
}

func (t *Table) answerSetup(g *GNB) {
	g.deadline = 0
	if g.Accepted == 0 {
		t.failSetup(g)
		return
	}
	made := t.advertFor(g)
	t.edit(g)
	g.Ready = true
	t.advertise(g, made, made.response)
	t.tellOfPool(g)
	t.Log.Info("gNB is set up", "gnb", g.Label(), "name", g.Name(), "amfs", g.Accepted.Len())
}

func (t *Table) failSetup(g *GNB) {
	cause, wait := g.clearestRefusal()
	t.Log.Warn("NG Setup failed: no AMF accepted the gNB", "gnb", g.Label(), "cause", cause)
	t.Incidents.Note(t.Clock(), "", api.Warning{
		Kind:    api.WarnSetupFailed,
		Problem: fmt.Sprintf("no AMF accepted %s: %v", g.Label(), cause),
		Fix:     warning.CheckPLMN,
	})
	t.Post.Tell(g.Front, node.Failure(ngap.NGSetup, cause, cmp.Or(wait, defaultTimeToWait)))
	t.forgetLinks(g)
	t.editRecord(g)
	g.record.Setup = nil
	t.waitUntil(g, t.Clock().Add(silentTime))
}

// clearestRefusal prefers one that gives a cause, and then one that gives a Time to Wait.
func (g *GNB) clearestRefusal() (cause ngap.Cause, wait time.Duration) {
	cause = ngap.CauseUnspecified
	for _, index := range slices.Sorted(maps.Keys(g.links)) {
		l := g.links[index]
		addsWait := wait == 0 && l.wait != 0
		if l.refusal != nil && (cause == ngap.CauseUnspecified || addsWait) {
			cause, wait = *l.refusal, l.wait
		}
	}
	return cause, wait
}
