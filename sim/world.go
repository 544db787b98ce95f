// Package sim has simulated gNBs and AMFs that check every message they get. They are state
// machines over any SCTP stack, and do no I/O of their own.
package sim

import (
	"context"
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
	// OnLostOrDoubled, if set, is told of such a message in place of Faults.
	OnLostOrDoubled func(error)
	// Delivered counts the UE messages, and a Load's Pagings, that arrived as they should.
	Delivered int
	// Observe, if set, sees each of those UE messages.
	Observe func(ue *UE, uplink bool, stream uint16, pdu []byte)

	ues      map[uint32]*UE // those that a peer still has
	gnbs     []*GNB
	amfs     []*AMF
	pagings  map[uint32]*paging // those on their way, by the serial number of the UE's last connection
	serial   uint32
	message  ngap.Message
	enclosed ngap.Message // in a Reroute NAS Request
	out      []byte
	ies      []ngap.IE
	nas      []byte
	probe    [probeSize]byte
}

// NumberUEsAfter sets where the serial numbers of its UEs go on from.
func (w *World) NumberUEsAfter(serial uint32) { w.serial = serial }

// Fault notes something wrong.
func (w *World) Fault(err error) {
	if len(w.Faults) < 20 {
		w.Faults = append(w.Faults, err)
	}
}

func (w *World) noteLostOrDoubled(err error) {
	if w.OnLostOrDoubled == nil {
		w.Fault(err)
		return
	}
	w.OnLostOrDoubled(err)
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
