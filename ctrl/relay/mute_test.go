package relay

import (
	"testing"
	"time"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sim"
)

func TestAnAMFIsEjectedOnlyOnEvidence(t *testing.T) {
	for name, c := range map[string]struct {
		phones, tries            int
		isMute, isAlone, ejected bool
	}{
		"one phone, thrice":                {phones: 1, tries: 3},
		"one phone, on and on":             {phones: 1, tries: 40},
		"a few phones":                     {phones: 5, tries: 5},
		"many phones":                      {phones: 12, tries: 1, ejected: true},
		"one phone, and the reset too":     {phones: 1, tries: 3, isMute: true, ejected: true},
		"no other AMF of the same network": {phones: 12, tries: 1, isMute: true, isAlone: true},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, 2, "")
			if c.isAlone {
				b.serve(1, away)
			}
			g, amf := b.gnb(), b.amfs[0]
			served := b.attach(g, of(amf))
			b.step()
			amf.Mute = c.isMute
			for range c.tries {
				for phone := range c.phones {
					ignored := sim.Access{NAS: of(amf).NAS.Short(), Answer: sim.Step{Size: 1}}
					ignored.NAS.TMSI = ngap.TMSI(100 + phone)
					b.attach(g, ignored)
				}
				b.pass(4 * time.Second)
			}
			b.pass(4 * time.Second)
			b.check(served.Ended == c.ejected && (b.Status().Releases["amf_lost"] > 0) == c.ejected, "%v", b.Status().Releases)
			b.check(c.ejected || b.amfInfo(0).State == api.AMFUp, "%v", b.amfInfo(0).State)
		})
	}
}

func TestPairGivesAnAMFTimeToSpeakAfterATakeover(t *testing.T) {
	b := unstartedPair(t, 1)
	b.cfg.Timers.AnswerTimeout = 5 * time.Second
	b.startPair(1)
	g, amf := b.gnbs[0], b.amfs[0]
	served := g.Attach(of(amf))
	b.wait(time.Second)
	amf.Mute = true // as while its stack waits for a timer that the outage has backed off
	b.failOver()

	tryFor := func(seconds int) {
		for range seconds {
			g.Attach(of(amf))
			b.wait(time.Second)
		}
	}
	tryFor(50)
	releases := b.active.relay.Status().Releases
	b.check(!served.Ended && releases["amf_lost"]+releases["timeout"] == 0, "%v", releases)
	tryFor(25)
	b.check(served.Ended, "an AMF that stayed mute was kept")
}
