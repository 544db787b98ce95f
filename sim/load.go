package sim

import "math/rand/v2"

// Mix is the kind of lives that a Load has.
type Mix uint8

// The mixes.
const (
	// PlainMix has only first registrations, which stay on their gNB.
	PlainMix Mix = iota
	// CarrierMix has returns from idle, Paging and mobility too, in the shares from ReturnPercent on.
	// Its UEs move to any ready gNB of the world to which their AMF has a link.
	CarrierMix
)

// Load keeps UEs going through whole lives, each starting another when it ends.
type Load struct {
	Mix Mix
	// Completed counts the lives that ended as they should, and Dropped the rest.
	Completed, Dropped int
	// Astray counts the returns that reached another AMF than their own, and the moves that failed.
	Astray int
	// Active is the UEs under way, and Pagings the Paging messages that have yet to arrive.
	Active, Pagings int
	// OnRequest and OnAnswer, if set, are called as a UE asks something and has its answer.
	OnRequest, OnAnswer func(*UE)
	// OnDrop is called for a UE that is released before it asks for that.
	OnDrop  func(*UE)
	stopped bool
	seed    rand.PCG // the same for every load
}

// area is the gNBs on which some UEs begin their lives, in turn.
type area struct {
	gnbs []*GNB
	turn int
}

// next gives the first gNB in turn that suits, or nil.
func (a *area) next(suits func(*GNB) bool) *GNB {
	for range a.gnbs {
		g := a.gnbs[a.turn%len(a.gnbs)]
		a.turn++
		if suits(g) {
			return g
		}
	}
	return nil
}

func isReady(g *GNB) bool { return g.Ready }

// Start adds UEs on a gNB.
func (l *Load) Start(g *GNB, ues int) { l.StartAcross([]*GNB{g}, ues) }

// StartAcross adds so many UEs in all, and begins each life on the next of these gNBs.
func (l *Load) StartAcross(gnbs []*GNB, ues int) {
	home := &area{gnbs: gnbs}
	for range ues {
		returns := l.drawReturn()
		if returns {
			l.wake(home)
		} else {
			l.register(home)
		}
	}
}

// Stop lets the lives under way end, and begins no more.
func (l *Load) Stop() { l.stopped = true }

// Drained tells whether no life is under way, and no Paging.
func (l *Load) Drained() bool { return l.Active == 0 && l.Pagings == 0 }

func callIfSet(f func(*UE), ue *UE) {
	if f != nil {
		f(ue)
	}
}

// register begins the life of a UE that has no AMF.
func (l *Load) register(home *area) {
	g := home.next(isReady)
	switch {
	case g == nil:
	case l.Mix == CarrierMix:
		l.begin(home, g, l.drawRegistration(g.world), &life{script: l.drawScript(registration)})
	default:
		l.begin(home, g, firstRegistration, &life{script: registration})
	}
}

func (l *Load) begin(home *area, g *GNB, access Access, next *life) {
	if l.stopped || !g.Ready {
		return
	}
	l.Active++
	next.load = l
	next.UE = g.Attach(access)
	callIfSet(l.OnRequest, next.UE)
	next.OnAnswer = next.goOn
	next.OnEnd = func(ue *UE) { l.end(home, ue) }
}

func (l *Load) end(home *area, ue *UE) {
	l.Active--
	if ue.Dropped {
		l.Dropped++
		callIfSet(l.OnDrop, ue)
	} else {
		l.Completed++
		callIfSet(l.OnAnswer, ue)
	}
	returns := l.drawReturn()
	if returns && !ue.Dropped && !l.stopped {
		l.goIdle(home, ue)
	} else {
		l.register(home)
	}
}
