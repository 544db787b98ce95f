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
	largeEvery = 7
	largeSize  = 1200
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
		l.begin(g)
	}
}

// Stop lets the lives under way end, and begins no more.
func (l *Load) Stop() { l.stopped = true }

func call(f func(*UE), ue *UE) {
	if f != nil {
		f(ue)
	}
}

func (l *Load) begin(g *GNB) {
	if l.stopped || !g.Ready {
		return
	}
	l.Active++
	ue, next := g.Attach(Access{Answer: Step{ngap.DownlinkNASTransport, 66}}), 0
	call(l.OnRequest, ue)
	ue.OnAnswer = func(ue *UE) {
		call(l.OnAnswer, ue)
		defer call(l.OnRequest, ue)
		for next < len(life) {
			step := life[next]
			if next++; next == 3 && ue.Serial%largeEvery == 0 {
				ue.Send(ngap.UplinkNASTransport.Request(), largeSize, Step{})
			}
			if ue.Send(step.kind, step.size, step.answer); step.answer != (Step{}) {
				return
			}
		}
		ue.Release()
	}
	ue.OnEnd = func(ue *UE) {
		if l.Active--; ue.Dropped {
			l.Dropped++
			call(l.OnDrop, ue)
		} else {
			l.Completed++
			call(l.OnAnswer, ue)
		}
		l.begin(g)
	}
}
