package gnbs

import (
	"errors"
	"time"

	"ngaplb/bpf"
	"ngaplb/internal/relay/pool"
	"ngaplb/sctp"
)

// The making of links. For each AMF the gNBs that lack one stand in line.

const (
	// dialWindow bounds the links to one AMF that are being set up at once.
	dialWindow = 128
	// replayTime is how long an AMF has to answer an NG Setup Request.
	replayTime = 5 * time.Second
	// scanInterval is how often the gNBs are searched for those that lack a link.
	scanInterval = 100 * time.Millisecond
)

// MakeLinks gives up on the links that an AMF is slow to accept, and dials those that are due. Lag
// is how long an answer may have waited unread.
func (t *Table) MakeLinks(a *pool.AMF, now bpf.Instant, lag time.Duration) {
	all := &t.toAMF[a.Index]
	for g := range all.settingUp {
		if l := g.linkTo(a); l.askedAt != 0 && now.Sub(l.askedAt)-lag > replayTime {
			t.LinkFailed(g, a, "no answer to NG Setup")
		}
	}
	someLackOne := a.Accepted() < t.Count()
	if someLackOne && len(all.line) == 0 && now >= all.scanAt {
		all.scanAt = now.Add(scanInterval)
		for g := range t.All() {
			t.joinLine(g, a, now)
		}
	}
	t.serveLine(a)
}

// HasLine tells whether gNBs are waiting to be dialled for.
func (t *Table) HasLine(a *pool.AMF) bool { return len(t.toAMF[a.Index].line) > 0 }

func (g *GNB) lacksLink(a *pool.AMF) bool {
	return !g.HasLeft() && g.HasSetup() && g.Links[a.Index].Back == 0
}

// joinLine puts a gNB in line for a link to an AMF, if it is due one.
func (t *Table) joinLine(g *GNB, a *pool.AMF, now bpf.Instant) {
	if !g.lacksLink(a) {
		return
	}
	l, all := g.linkTo(a), &t.toAMF[a.Index]
	if !l.inLine && l.retryAt <= now {
		l.inLine = true
		all.line = append(all.line, g)
	}
}

// serveLine dials for as many gNBs as may be.
func (t *Table) serveLine(a *pool.AMF) {
	all, now := &t.toAMF[a.Index], t.Clock()
	for len(all.line) > 0 && len(all.settingUp) < dialWindow && a.MayBeDialled(now) {
		g := all.line[0]
		all.line = all.line[1:]
		if l := g.links[a.Index]; l != nil && l.inLine {
			t.dial(g, a)
		}
	}
}

func (t *Table) dial(g *GNB, a *pool.AMF) {
	back, err := t.dialFromFreePort(g, a)
	t.beginSettingUp(g, a, back)
	if err != nil {
		t.noteFailure(g, a, err.Error())
	}
}

func (t *Table) dialFromFreePort(g *GNB, a *pool.AMF) (sctp.ID, error) {
	for range t.Config.BackPorts.Len() {
		port := t.pool.NextPort(a)
		back, err := t.SCTP.Dial(g.ID, a.Index, port, a.Addresses, a.Port)
		if !errors.Is(err, sctp.ErrPortInUse) {
			return back, err
		}
	}
	return 0, sctp.ErrPortInUse
}

// LinkRestarted takes an association by which an AMF has restarted a link's (TS 38.412 §7). What was
// in flight on the old one is lost, so its UEs are released as at any loss, and NG Setup comes anew.
func (t *Table) LinkRestarted(back sctp.ID) {
	restarted := &t.Memory.Associations[back]
	g, a := t.byID[restarted.GNB], t.pool.At(restarted.AMF)
	if g == nil || a == nil || !g.lacksLink(a) {
		t.SCTP.Abort(back)
		return
	}
	t.beginSettingUp(g, a, back)
	t.ReplaySetup(g, a)
}

// beginSettingUp takes a link from the line into its AMF's dial window.
func (t *Table) beginSettingUp(g *GNB, a *pool.AMF, back sctp.ID) {
	l := g.linkTo(a)
	l.inLine = false
	l.settingUp = true
	l.dialledAt = t.Clock()
	l.askedAt = 0
	t.setBack(g, a, back)

	all := &t.toAMF[a.Index]
	if all.settingUp == nil {
		all.settingUp = make(map[*GNB]struct{})
	}
	all.settingUp[g] = struct{}{}
	t.pool.CountSettingUp(a, len(all.settingUp))
}

// endSettingUp takes it out of the window.
func (t *Table) endSettingUp(g *GNB, a *pool.AMF) {
	g.linkTo(a).settingUp = false
	all := &t.toAMF[a.Index]
	delete(all.settingUp, g)
	t.pool.CountSettingUp(a, len(all.settingUp))
}
