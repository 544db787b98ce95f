package sim

import "ngaplb/ngap"

// life is a UE's messages after its first: authentication, security, registration, a PDU session,
// and release. The sizes follow captures of real peers, whose median is 66 octets.
var life = [...]struct {
	kind   ngap.Kind
	size   int
	answer Step
}{
	{ngap.UplinkNASTransport.Request(), 66, Step{ngap.DownlinkNASTransport, 52}},
	{ngap.UplinkNASTransport.Request(), 98, Step{ngap.InitialContextSetup, 181}},
	{ngap.InitialContextSetup.Success(), 0, Step{}},
	{ngap.UplinkNASTransport.Request(), 58, Step{ngap.DownlinkNASTransport, 66}},
	{ngap.UplinkNASTransport.Request(), 112, Step{ngap.PDUSessionResourceSetup, 170}},
	{ngap.PDUSessionResourceSetup.Success(), 0, Step{}},
}

// Every so many UEs sends its radio capabilities, which makes 1% of the messages large.
const (
	largeEvery  = 7
	largeSize   = 1200
	largeBefore = 3 // they go before this message of its life, counted from 1
)

// Load keeps UEs going through whole lives, each starting another when it ends.
type Load struct {
	// Completed counts the lives that ended as they should, and Dropped the rest.
	Completed, Dropped int
	// Active is the UEs under way.
	Active int
	// OnRequest and OnAnswer, if set, are called as a UE asks something and has its answer.
	OnRequest, OnAnswer func(*UE)
	// OnDrop is called for a UE that is released before it asks for that.
	OnDrop  func(*UE)
	stopped bool
}

// Start adds UEs on a gNB.
func (l *Load) Start(g *GNB, ues int) {
	for range ues {
		l.beginLife(g)
	}
}

// Stop lets the lives under way end, and begins no more.
func (l *Load) Stop() { l.stopped = true }

func callIfSet(f func(*UE), ue *UE) {
	if f != nil {
		f(ue)
	}
}

func (l *Load) beginLife(g *GNB) {
	if l.stopped || !g.Ready {
		return
	}
	l.Active++
	ue := g.Attach(Access{Answer: Step{ngap.DownlinkNASTransport, 66}})
	next := 0
	callIfSet(l.OnRequest, ue)
	ue.OnAnswer = func(ue *UE) {
		callIfSet(l.OnAnswer, ue)
		defer callIfSet(l.OnRequest, ue)
		for next < len(life) {
			step := life[next]
			next++
			if next == largeBefore && ue.Serial%largeEvery == 0 {
				ue.Send(ngap.UplinkNASTransport.Request(), largeSize, Step{})
			}
			ue.Send(step.kind, step.size, step.answer)
			if step.answer != (Step{}) {
				return
			}
		}
		ue.Release()
	}
	ue.OnEnd = func(ue *UE) {
		l.Active--
		if ue.Dropped {
			l.Dropped++
			callIfSet(l.OnDrop, ue)
		} else {
			l.Completed++
			callIfSet(l.OnAnswer, ue)
		}
		l.beginLife(g)
	}
}
