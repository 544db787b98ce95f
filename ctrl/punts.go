package ctrl

import (
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/ip"
)

// puntReader is the daemon's end of the punt ring.
type puntReader struct {
	ring      *bpf.Ring
	datagrams ip.Reader

	// All that was punted before readAt has been read. At markedAt the ring ended at mark.
	readAt, markedAt bpf.Instant
	mark             uint64

	badIP, notPresent uint64
}

func (p *puntReader) open(datapath *bpf.Datapath) (err error) {
	p.markedAt = host.Now()
	p.ring, err = datapath.Punts()
	return err
}

// measureLag bounds the age of the oldest unread punt.
func (p *puntReader) measureLag(now bpf.Instant) time.Duration {
	read, written := p.ring.Positions()
	if read >= p.mark {
		p.readAt = p.markedAt
		p.markedAt, p.mark = now, written
	}
	if read == written {
		p.readAt = now
	}
	return now.Sub(p.readAt)
}

func (d *daemon) takePunt(header bpf.PuntHeader, packet []byte) {
	d.relay.SCTP.TakeParked()
	if header.Reason == bpf.PuntTick {
		d.answerCall(packet)
		return
	}
	d.creditShare(header)
	reason := header.Reason &^ bpf.Punt(bpf.PuntFlagWitness)
	isWitness := reason != header.Reason
	if isWitness {
		d.loop.pollAt = 0 // so that the sockets keep pace with the ring, which bounds what they are sent
	}
	if isWitness && reason == bpf.PuntIPFragment {
		return // the stack has the others
	}
	datagram, outcome := d.punts.datagrams.Read(packet, host.Now())
	switch {
	case outcome == ip.Dropped:
		d.punts.badIP++
	case outcome == ip.TooBig:
		d.relay.SCTP.PacketTooBig(datagram.Dst, datagram.SCTP, datagram.MTU)
	case outcome == ip.Pending:
	case !d.isServing():
		if !d.host.View().Has(datagram.Dst) { // else the stack delivers it
			d.passOn(datagram.Src, datagram.Dst, datagram.SCTP, header.Offloaded)
		}
	case slices.Contains(d.presence.absent, datagram.Dst):
		d.punts.notPresent++ // a standby must not answer for the active node
	case isWitness:
		d.takeWitness(datagram)
	default:
		d.relay.SCTP.Input(datagram.Src, datagram.Dst, datagram.SCTP, header.Offloaded)
	}
}

const maxPacket = 1 << 16

// creditShare gives the room that a punt took back to its share of the ring.
func (d *daemon) creditShare(header bpf.PuntHeader) {
	share := &d.memory.Control.PuntedBytes[header.Share]
	unread := atomic.AddInt32(share, -int32(header.Len))
	if unread < -2*maxPacket {
		atomic.StoreInt32(share, 0) // these were in the ring when the count began
	}
}

// answerCall does what the kernel cannot: for the association that a record names, or else for any.
func (d *daemon) answerCall(record []byte) {
	if !d.isServing() {
		return
	}
	if len(record) == 0 {
		d.relay.SCTP.Kick()
	} else {
		d.relay.SCTP.Attend(bpf.AssociationID(binary.NativeEndian.Uint32(record)))
	}
}
