package sim

import (
	"slices"

	"ngaplb/ngap"
)

// The shares of CarrierMix, in percent of its lives. Every life has a Path Switch.
const (
	// ReturnPercent come back from idle by 5G-S-TMSI. The rest are first registrations.
	ReturnPercent = 85
	// PagedPercent is of those returns.
	PagedPercent = 40
	// ReroutePercent are first registrations that their AMF sends to another set.
	ReroutePercent = 2
	// HandoverPercent have an N2 handover as well.
	HandoverPercent = 10
	// TwoPacketPercent have a message of TwoPacketSize in each direction.
	TwoPacketPercent = 3
)

// The messages of CarrierMix that need two packets. No other has their procedures, so counters by
// procedure tell them apart.
const (
	TwoPacketSize     = 2000
	TwoPacketUplink   = ngap.UERadioCapabilityInfoIndication
	TwoPacketDownlink = ngap.DownlinkUEAssociatedNRPPaTransport
)

// serviceRequest is a returning UE's messages after its first.
var serviceRequest = []act{confirm(ngap.InitialContextSetup)}

var (
	// A move follows an answer, since the target's messages could overtake one that asks for none.
	beforeMove = ask(66, Step{ngap.DownlinkNASTransport, 52})
	afterMove  = ask(58, nasAnswer)
)

// draw gives a number below n.
func (l *Load) draw(n int) int { return int(l.seed.Uint64() % uint64(n)) }

func (l *Load) happens(times, outOf int) bool { return l.draw(outOf) < times }

func (l *Load) drawReturn() bool { return l.Mix == CarrierMix && l.happens(ReturnPercent, 100) }

func (l *Load) drawRegistration(w *World) Access {
	isRerouted := l.happens(ReroutePercent, 100-ReturnPercent)
	if isRerouted && len(w.amfs) > 1 {
		return Access{Answer: rerouteElsewhere}
	}
	return firstRegistration
}

// drawScript adds what a connected UE does to the way that it connects.
func (l *Load) drawScript(opening []act) []act {
	const mostAdded = 5
	script := append(slices.Grow(slices.Clip(opening), mostAdded), beforeMove)
	if l.happens(TwoPacketPercent, 100) {
		script = append(script, sendTwoPackets)
	}
	script = append(script, switchPath, afterMove)
	if l.happens(HandoverPercent, 100) {
		script = append(script, handOver)
	}
	return script
}

// sendTwoPackets has a small message follow the large one at once, in each direction.
func sendTwoPackets(l *life) int {
	l.Send(TwoPacketUplink.Request(), TwoPacketSize, Step{TwoPacketDownlink, TwoPacketSize})
	return 1 + afterMove(l)
}

func switchPath(l *life) int {
	l.dueGNB = l.load.drawNeighbour(l.GNB, l.AMF)
	l.PathSwitch(l.dueGNB)
	return 1
}

// handOver waits for a NAS message after the source's release. The UE's next message, from the
// target, could else overtake the Release Complete.
func handOver(l *life) int {
	l.dueGNB = l.load.drawNeighbour(l.GNB, l.AMF)
	l.afterHandover = nasAnswer
	l.Handover(l.dueGNB)
	return 1
}

func (a *AMF) reaches(g *GNB) bool { return g.Ready && a.LinkTo(g) != nil }

// drawNeighbour gives another gNB of the AMF, or this one if there is none.
func (l *Load) drawNeighbour(of *GNB, amf *AMF) *GNB {
	all := area{gnbs: of.world.gnbs, turn: l.draw(len(of.world.gnbs))}
	found := all.next(func(g *GNB) bool { return g != of && amf.reaches(g) })
	if found == nil {
		return of
	}
	return found
}

// wake begins with a UE that was idle before the load, at some AMF of its gNB. A load that began
// with registrations alone would take a whole life to reach its shares.
func (l *Load) wake(home *area) {
	g := home.next(isReady)
	if g == nil {
		return
	}
	amfs := slices.DeleteFunc(slices.Clone(g.world.amfs), func(a *AMF) bool { return !a.reaches(g) })
	if len(amfs) == 0 {
		l.register(home)
		return
	}
	l.comeBack(home, g, &UE{Serial: g.world.serial, AMF: amfs[l.draw(len(amfs))]}, ngap.MOData)
}

// goIdle has a released UE come back: at once, or paged as soon as its AMF has let go of it.
func (l *Load) goIdle(home *area, ue *UE) {
	g := home.next(ue.AMF.reaches)
	if g == nil {
		l.register(home)
		return
	}
	isPaged := l.happens(PagedPercent, 100)
	isHeldByAMF := ue.holders > 0
	if !isPaged || !isHeldByAMF {
		l.comeBack(home, g, ue, ngap.MOData)
		return
	}
	l.Pagings += pagedGNBs
	ue.onForgotten = func() { l.page(home, g, ue) }
}

func (l *Load) page(home *area, g *GNB, ue *UE) {
	if !ue.AMF.reaches(g) {
		l.Pagings -= pagedGNBs
		l.register(home)
		return
	}
	ue.page([pagedGNBs]*GNB{g, l.drawNeighbour(g, ue.AMF)}, func(isHeard bool) {
		l.Pagings--
		if isHeard {
			l.comeBack(home, g, ue, ngap.MTAccess)
		}
	})
}

func (l *Load) comeBack(home *area, g *GNB, idle *UE, cause ngap.EstablishmentCause) {
	id := idle.Return().NAS.Short()
	access := Access{NAS: id, IE: id, IEs: []ngap.IE{cause.IE()}, Answer: contextSetup}
	l.begin(home, g, access, &life{script: l.drawScript(serviceRequest), dueAMF: idle.AMF})
}
