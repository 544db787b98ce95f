package sim

import "ngaplb/ngap"

// life is a UE's way from its Initial UE Message to its release.
type life struct {
	*UE
	load *Load
	// script is what it has yet to do, and awaited the answers that it needs before it goes on.
	script  []act
	awaited int
	// dueAMF and dueGNB, if set, are where it must be once it has those.
	dueAMF *AMF
	dueGNB *GNB
}

// act sends some of a life's messages, and says how many answers they ask for.
type act func(*life) (answers int)

func ask(size int, answer Step) act {
	return func(l *life) int {
		l.Send(ngap.UplinkNASTransport.Request(), size, answer)
		return 1
	}
}

func confirm(procedure ngap.Procedure) act {
	return func(l *life) int {
		l.Send(procedure.Success(), 0, Step{})
		return 0
	}
}

// firstRegistration is how a UE without an identity begins.
var firstRegistration = Access{Answer: nasAnswer}

// Answers that several acts ask for.
var (
	nasAnswer    = Step{ngap.DownlinkNASTransport, 66}
	contextSetup = Step{ngap.InitialContextSetup, 181}
)

// registration is a UE's messages after its first: authentication, security, registration and a PDU
// session. The sizes follow captures of real peers, whose median is 66 octets.
var registration = []act{
	ask(66, Step{ngap.DownlinkNASTransport, 52}),
	ask(98, contextSetup),
	sendCapabilities,
	confirm(ngap.InitialContextSetup),
	ask(58, nasAnswer),
	ask(112, Step{ngap.PDUSessionResourceSetup, 170}),
	confirm(ngap.PDUSessionResourceSetup),
}

// Every so many UEs sends its radio capabilities, which makes 1% of a registration's messages large.
const (
	largeEvery = 7
	largeSize  = 1200
)

func sendCapabilities(l *life) int {
	if l.Serial%largeEvery == 0 {
		l.Send(ngap.UplinkNASTransport.Request(), largeSize, Step{})
	}
	return 0
}

// goOn takes an answer, and acts until the UE must wait again.
func (l *life) goOn(ue *UE) {
	l.awaited--
	if l.awaited > 0 {
		return
	}
	callIfSet(l.load.OnAnswer, ue)
	defer callIfSet(l.load.OnRequest, ue)
	l.checkPlace()
	for len(l.script) > 0 {
		next := l.script[0]
		l.script = l.script[1:]
		l.awaited = next(l)
		if l.awaited > 0 {
			return
		}
	}
	ue.Release()
}

func (l *life) checkPlace() {
	isAtWrongAMF := l.dueAMF != nil && l.AMF != l.dueAMF
	isAtWrongGNB := l.dueGNB != nil && l.GNB != l.dueGNB
	if isAtWrongAMF || isAtWrongGNB {
		l.load.Astray++
	}
	l.dueAMF = nil
	l.dueGNB = nil
}
