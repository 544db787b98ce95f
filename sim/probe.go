package sim

import (
	"encoding/binary"
	"fmt"

	"ngaplb/ngap"
)

// IEProbe is a private IE in every UE message. It says whose the message is and its place in
// order, and what the AMF is to answer.
const IEProbe ngap.IEID = 60000

type probe struct {
	Serial, Sequence uint32
	Answer           Step
}

const probeSize = 11

// Step is a message type and a size in octets, which may be zero for as short as it can be.
type Step struct {
	Procedure ngap.Procedure
	Size      uint16
}

func readProbe(m *ngap.Message) (probe, bool) {
	b, _ := m.Get(IEProbe)
	if len(b) != probeSize {
		return probe{}, false
	}
	be := binary.BigEndian
	return probe{be.Uint32(b), be.Uint32(b[4:]), Step{ngap.Procedure(b[8]), be.Uint16(b[9:])}}, true
}

// buildUEMessage makes a UE message of about this size, with a ciphered NAS message as the filling.
func (w *World) buildUEMessage(kind ngap.Kind, size int, p probe, first []ngap.IE, more ...ngap.IE) []byte {
	be := binary.BigEndian
	value := be.AppendUint16(append(be.AppendUint32(be.AppendUint32(w.probe[:0], p.Serial), p.Sequence), byte(p.Answer.Procedure)), p.Answer.Size)
	w.ies = append(append(w.ies[:0], first...), more...)
	size -= 7 + 4 + probeSize + 5
	for _, ie := range w.ies {
		size -= 4 + len(ie.Value)
	}
	if size >= len(nasHeader)+3 {
		w.nas = ngap.AppendOctetString(w.nas[:0], filling[:size])
		w.ies = append(w.ies, ngap.IE{ID: ngap.IENASPDU, Criticality: ngap.Reject, Value: w.nas})
	}
	w.ies = append(w.ies, ngap.IE{ID: IEProbe, Criticality: ngap.Ignore, Value: value})
	w.out = ngap.Build(w.out[:0], kind, ngap.Ignore, w.ies...)
	return w.out
}

const nasHeader = "\x7e\x02\x01\x02\x03\x04\x05"

var filling = func() []byte {
	b := []byte(nasHeader)
	for i := range 1 << 18 {
		b = append(b, byte(i%251+1))
	}
	return b
}()

// checkArrival checks a UE message's place in order and its filling.
func (w *World) checkArrival(ue *UE, uplink bool, stream uint16, pdu []byte, p probe) {
	expected := &ue.gotDown
	if uplink {
		expected = &ue.gotUp
	}
	if p.Sequence != *expected {
		w.noteLostOrDoubled(fmt.Errorf("UE %d: %v is number %d, and %d was next", ue.Serial, w.message.Kind, p.Sequence, *expected))
	}
	if value, ok := w.message.Get(ngap.IENASPDU); ok && w.message.Procedure != ngap.InitialUEMessage {
		if nas, _ := ngap.OctetString(value); string(nas) != string(filling[:min(len(nas), len(filling))]) {
			w.Fault(fmt.Errorf("UE %d: the contents of %v changed", ue.Serial, w.message.Kind))
		}
	}
	*expected = p.Sequence + 1
	w.Delivered++
	if w.Observe != nil {
		w.Observe(ue, uplink, stream, pdu)
	}
}
