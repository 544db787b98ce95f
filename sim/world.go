// Package sim has simulated gNBs and AMFs that check every message they get. They are state
// machines over any SCTP stack, and do no I/O of their own.
package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"ngaplb/ngap"
)

// Conn is an association. Its methods are called with the world locked, and do not block.
type Conn interface {
	Send(stream uint16, pdu []byte)
	Close()
	Abort()
}

// Receiver is told of an association's events, with the world locked.
type Receiver interface {
	Up(conn Conn, outStreams int)
	Receive(stream uint16, pdu []byte)
	Down()
}

// Stack is an SCTP implementation. Its methods are called with the world locked.
type Stack interface {
	Listen(accept func() Receiver)
	Dial(to netip.AddrPort, r Receiver)
}

// The network that the peers serve unless they are told otherwise.
var (
	HomePLMN     = ngap.PLMN{0x00, 0xf1, 0x10}
	DefaultSlice = ngap.Slice{SST: 1, SD: ngap.NoSD}
)

// World is the peers of one run, and the lock on them all.
type World struct {
	sync.Mutex
	// Faults is what the peers found wrong: a message lost, doubled, reordered or misrouted.
	Faults []error
	// Delivered counts the UE messages that arrived as they should.
	Delivered int
	// Observe, if set, sees each of them.
	Observe func(ue *UE, uplink bool, stream uint16, pdu []byte)

	ues     map[uint32]*UE // those that a peer still has
	gnbs    []*GNB
	serial  uint32
	message ngap.Message
	out     []byte
	ies     []ngap.IE
	nas     []byte
	probe   [probeSize]byte
}

// Fault notes something wrong.
func (w *World) Fault(err error) {
	if len(w.Faults) < 20 {
		w.Faults = append(w.Faults, err)
	}
}

// Do runs f with the world locked.
func (w *World) Do(f func()) {
	w.Lock()
	defer w.Unlock()
	f()
}

// Wait returns once done is true, or there is a fault, or the time is up.
func (w *World) Wait(ctx context.Context, limit time.Duration, done func() bool) (err error) {
	finished := false
	for deadline := time.Now().Add(limit); ; time.Sleep(2 * time.Millisecond) {
		w.Do(func() {
			finished = done()
			err = errors.Join(w.Faults...)
		})
		switch {
		case finished || err != nil:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Now().After(deadline):
			return fmt.Errorf("timed out after %v", limit)
		}
	}
}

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
		w.Fault(fmt.Errorf("UE %d: %v is number %d, and %d was next", ue.Serial, w.message.Kind, p.Sequence, *expected))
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

// Inbox is the messages without a probe that a peer has had, oldest first.
type Inbox [][]byte

// Of picks the messages of one type.
func (in Inbox) Of(kind ngap.Kind) (found []*ngap.Message) {
	for _, pdu := range in {
		m := new(ngap.Message)
		err := m.Scan(pdu)
		if err == nil && m.Kind == kind {
			found = append(found, m)
		}
	}
	return found
}

// streamOf is the stream that a peer sends a connection's messages on.
func streamOf(id uint64, streams int) uint16 {
	return uint16(min(1+id%uint64(max(streams-1, 1)), uint64(streams-1)))
}
