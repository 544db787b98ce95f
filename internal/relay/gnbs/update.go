package gnbs

import (
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
)

// A change to a gNB's configuration. An AMF that fails an update which others accept *objects*: it
// keeps the UEs that it has, and gets no more from that gNB until it accepts the configuration.

// BeginUpdate folds a RAN Configuration Update into the stored NG Setup, and tells all AMFs.
func (t *Table) BeginUpdate(g *GNB, update []byte) {
	f := fanOut{
		Procedure: ngap.RANConfigurationUpdate,
		Setup:     g.record.Setup,
		Answer:    ngap.Build(nil, ngap.RANConfigurationUpdate.Success(), ngap.Reject),
	}
	folded, _ := node.FoldUpdate(g.record.Setup, update) // both were scanned
	t.replaceSetup(g, folded)
	f.Settling = t.sendWholeUpdate(g, g.Objecting)
	copied := t.CopyTo(g, g.Serving(), update)
	f.Waiting = f.Settling | copied

	// An AMF that refused the old configuration, or is being asked about it, gets the new one.
	for index, l := range g.links {
		if !g.Accepted.Has(index) && !l.killsAMF() {
			t.closeLink(g, t.pool.At(index))
			l.retryAt = 0
		}
	}
	t.startFanOut(g, f, t.Config.Timers.ProcedureTimeout)
}

// undoUpdate follows one that has failed: the gNB goes on as it was, and so do its AMFs.
func (t *Table) undoUpdate(g *GNB, f fanOut) {
	t.replaceSetup(g, f.Setup)
	for amf := range f.Objected.All() {
		t.withdrawObjection(g, amf)
	}
}

func (t *Table) replaceSetup(g *GNB, setup []byte) {
	var m ngap.Message
	if err := m.Scan(setup); err != nil {
		return
	}
	if who, fault := node.ReadRANNode(&m); fault == nil {
		t.storeSetup(g, setup, who)
	}
}

// sendWholeUpdate gives some AMFs all of a gNB's configuration, and returns those it was queued for.
func (t *Table) sendWholeUpdate(g *GNB, amfs bpf.AMFMask) (sent bpf.AMFMask) {
	for amf := range amfs.All() {
		queued := t.Post.Tell(g.Links[amf].Back, node.WholeUpdate(g.scanSetup()))
		if queued {
			sent |= amf.Mask()
		}
	}
	return sent
}

// UpdateFailed makes an AMF object, whether its answer is in time or not. TakeAnswer follows.
func (t *Table) UpdateFailed(g *GNB, amf bpf.AMFIndex, cause ngap.Cause, wait time.Duration) {
	i, inTime := g.oldestAwaiting(ngap.RANConfigurationUpdate, amf)
	if inTime && !g.Objecting.Has(amf) {
		t.editRecord(g)
		g.record.FanOuts[i].Objected |= amf.Mask()
	}
	l := g.links[amf]
	l.objection = cause
	l.askAgainAt = t.Clock().Add(wait + l.pauseAfterObjection())
	l.objections.Extend()
	t.edit(g)
	g.Objecting |= amf.Mask()
	t.watch(g)
	t.linksChanged = true
}

// UpdateAccepted ends an AMF's objection, if it had the whole configuration. TakeAnswer follows.
func (t *Table) UpdateAccepted(g *GNB, amf bpf.AMFIndex) {
	i, inTime := g.oldestAwaiting(ngap.RANConfigurationUpdate, amf)
	if inTime && g.record.FanOuts[i].Settling.Has(amf) {
		t.withdrawObjection(g, amf)
	}
}

// Objection is the cause with which an AMF objects, if it does.
func (g *GNB) Objection(amf bpf.AMFIndex) (_ ngap.Cause, objects bool) {
	if !g.Objecting.Has(amf) {
		return ngap.Cause{}, false
	}
	return g.links[amf].objection, true
}

func (l *link) pauseAfterObjection() time.Duration {
	return l.objections.Backoff(10*time.Second, time.Minute)
}

func (t *Table) withdrawObjection(g *GNB, amf bpf.AMFIndex) {
	if !g.Objecting.Has(amf) {
		return
	}
	t.edit(g)
	g.Objecting &^= amf.Mask()
	g.links[amf].objections = 0
	t.linksChanged = true
}

// askObjectorsAgain finds an AMF whose own configuration has been mended meanwhile.
func (t *Table) askObjectorsAgain(g *GNB, now bpf.Instant) {
	for amf := range g.Objecting.All() {
		l := g.links[amf]
		if now < l.askAgainAt || g.isAwaiting(ngap.RANConfigurationUpdate, amf) {
			continue
		}
		l.askAgainAt = now.Add(l.pauseAfterObjection())
		asked := t.sendWholeUpdate(g, amf.Mask())
		f := fanOut{Procedure: ngap.RANConfigurationUpdate, Waiting: asked, Settling: asked}
		t.startFanOut(g, f, t.Config.Timers.ProcedureTimeout)
	}
}
