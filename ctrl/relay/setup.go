package relay

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"reflect"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// NG Setup (TS 38.413 §8.7.1). The request is replayed to every AMF and answered once. Some gNBs
// wait only 5 s for that.
const (
	setupTime         = 4 * time.Second
	afterFirstAMF     = time.Second
	defaultTimeToWait = 5 * time.Second
)

func (r *Relay) setup(from origin) outcome {
	g := from.gnb
	who, fault := node.ReadRANNode(&r.message)
	if fault != nil {
		return r.refuseFaulty(from, fault)
	}
	// A gNB may reconnect before its old association is found dead. No AMF may see it twice.
	for _, old := range r.registry.GNBsWithNodeID(who.ID) {
		if old.ID != g.id {
			r.dropGNB(r.gnbs[old.ID], "its Global RAN Node ID was set up again from "+g.peer.String())
		}
	}
	// Most AMFs keep their UEs on a second NG Setup, so the back associations are made anew.
	r.forgetUEs(g)
	g.Ready, g.record = false, record{Setup: slices.Clone(r.pdu), NodeID: who.ID, Name: who.Name}
	r.closeLinks(g)
	r.registry.PutGNBs(routing.GNB{ID: g.id, NodeID: who.ID, Name: who.Name})

	r.awaitAMFs(g)
	for _, a := range r.amfs {
		if a != nil {
			a.retryAt = min(a.retryAt, max(a.failedAt.Add(quickestRetry), a.barredUntil))
			r.wantLink(g, a, g.setupAt)
			r.dialSome(a)
		}
	}
	return consumed
}

func (r *Relay) awaitAMFs(g *gnb) {
	g.setupAt = r.Clock()
	if g.Accepted == 0 {
		r.waitUntil(g, g.setupAt.Add(setupTime))
	} else {
		r.waitUntil(g, g.setupAt.Add(afterFirstAMF))
	}
}

func (r *Relay) replaySetup(g *gnb, a *amf) {
	g.link(a).askedAt, a.lastAsked = r.Clock(), g
	r.answer(origin{g, a}, g.Setup)
}

func (r *Relay) setupAnswer(from origin) outcome {
	g, a, m := from.gnb, from.amf, &r.message
	l := g.link(a)
	if !l.settingUp {
		return dropUnexpected
	}
	a.failures, a.answeredAt = 0, r.Clock()
	cause, _ := m.Cause()
	if m.Type == ngap.Successful {
		fault := r.learnProfile(a)
		if fault == nil {
			r.accept(g, a)
			return consumed
		}
		r.Log.Warn("an AMF's NG Setup Response is faulty", append(from.attrs(), "error", fault)...)
		cause = fault.Cause
	}

	r.Log.Warn("an AMF refused a gNB", append(from.attrs(), "cause", cause)...)
	a.lastRefusal = fmt.Sprintf("refused %s: %v", g.NodeID, cause)
	a.lastError, a.answers = a.lastRefusal, true
	r.SCTP.Shutdown(from.association())
	r.edit(g).Links[a.Index].Back = 0
	r.setUp(g, a)
	r.setRefusal(g, a, &cause)
	l.wait, l.askedAt = node.TimeToWait(m), 0
	l.retryAt = r.Clock().Add(l.wait + backoff(2*time.Second, 30*time.Second, l.failures))
	l.failures = min(l.failures+1, 16)
	r.stale = true
	r.reviewSetup(g)
	r.dialSome(a)
	return consumed
}

// learnProfile reads an NG Setup Response, unless it is the same as the AMF's last.
func (r *Relay) learnProfile(a *amf) *node.Fault {
	if a.accepted > 0 && bytes.Equal(r.pdu, a.lastResponse) {
		return nil
	}
	profile, fault := node.Profile{}.Updated(&r.message)
	if fault != nil {
		return fault
	}
	a.lastResponse = slices.Clone(r.pdu)
	if a.accepted > 0 {
		profile = profile.Including(a.Profile)
	}
	if a.accepted == 0 && a.Unavailable != nil || !reflect.DeepEqual(profile, a.Profile) {
		r.update(a, func(info *routing.AMF) {
			if info.Profile = profile; a.accepted == 0 {
				info.Unavailable = nil
			}
		})
		r.publish()
	}
	return nil
}

func (r *Relay) accept(g *gnb, a *amf) {
	r.setUp(g, a)
	r.setRefusal(g, a, nil)
	g.link(a).failures = 0
	r.edit(g).Accepted |= a.Index.Mask()
	if a.accepted++; a.accepted == 1 {
		r.Log.Info("AMF is up", "amf", a.Name, "announced_name", a.Profile.Name)
		a.lastError, a.health = "", health{heardAt: r.Clock(), ejections: a.health.ejections}
	}
	if g.Ready {
		r.stale = true
	} else {
		g.deadline = min(g.deadline, r.Clock().Add(afterFirstAMF))
	}
	r.reviewSetup(g)
	r.dialSome(a)
}

// reviewSetup answers as soon as there is nothing to wait for: every AMF has refused, or one has
// accepted and the others have answered or are down.
func (r *Relay) reviewSetup(g *gnb) {
	if g.Ready || g.Setup == nil {
		return
	}
	for index, l := range g.links {
		answered := g.Accepted.Has(index) || l.refusal != nil
		if !answered && (g.Accepted == 0 || l.settingUp || l.queued && !r.amfs[index].isDown()) {
			return
		}
	}
	r.answerSetup(g)
}

// expireSetup answers at the deadline, unless the gNB has not had its turn. When thousands connect
// at once the line is long, and a failure is final for those that never ask again.
func (r *Relay) expireSetup(g *gnb, now bpf.Instant) {
	for index, l := range g.links {
		inLine := l.queued || l.settingUp && now.Sub(l.dialledAt) < setupTime
		if g.Accepted == 0 && inLine && l.failures == 0 && now.Sub(r.amfs[index].answeredAt) < setupTime {
			r.waitUntil(g, now.Add(afterFirstAMF))
			return
		}
	}
	r.answerSetup(g)
}

func (r *Relay) answerSetup(g *gnb) {
	g.deadline = 0
	if g.Accepted != 0 {
		advert := r.advertFor(g)
		r.changed(r.edit(g)).Ready, g.Advertised = true, advert.digest
		r.answer(origin{gnb: g}, advert.response)
		r.tellOverload(g)
		r.Log.Info("gNB is set up", "gnb", g.label(), "name", g.Name, "amfs", g.Accepted.Len())
		return
	}

	cause, wait := ngap.CauseUnspecified, time.Duration(0)
	for _, index := range slices.Sorted(maps.Keys(g.links)) {
		if l := g.links[index]; l.refusal != nil && (cause == ngap.CauseUnspecified || wait == 0 && l.wait != 0) {
			cause, wait = *l.refusal, l.wait
		}
	}
	r.Log.Warn("NG Setup failed: no AMF accepted the gNB", "gnb", g.label(), "cause", cause)
	r.lastSetupFailure, r.setupFailedAt = fmt.Sprintf("no AMF accepted %s: %v", g.label(), cause), r.Clock()
	r.answer(origin{gnb: g}, node.Failure(ngap.NGSetup, cause, cmp.Or(wait, defaultTimeToWait)))
	r.closeLinks(g)
	r.changed(g).Setup = nil
	r.waitUntil(g, r.Clock().Add(silentTime))
}

// advert is the pool as one AMF.
type advert struct {
	profile  node.Profile
	response []byte
	digest   uint32
}

// advertFor merges the AMFs that have not refused a gNB. One that is down just now is among
// them, since most gNBs cannot be told when it is back.
func (r *Relay) advertFor(g *gnb) advert {
	mask := g.Accepted
	for _, a := range r.amfs {
		if a != nil && a.Admin != routing.Leaving && (g.links[a.Index] == nil || g.links[a.Index].refusal == nil) {
			mask |= a.Index.Mask()
		}
	}
	made, ok := r.adverts[mask]
	if !ok {
		var profiles []node.Profile
		for index := range mask.All() {
			profiles = append(profiles, r.amfs[index].Profile)
		}
		made.profile = node.Merge(r.config.Name, profiles, r.config.AdvertiseGUAMIs == config.AdvertisePerPLMN)
		made.response = made.profile.SetupResponse()
		made.digest = crc32.ChecksumIEEE(made.response)
		if len(r.adverts) > 256 {
			clear(r.adverts)
		}
		r.adverts[mask] = made
	}
	return made
}
