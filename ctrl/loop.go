package ctrl

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/ip"
)

// The loop ticks slowly while there is little traffic, and the kernel then sends each SACK at
// once. Under load it ticks fast and promises so in Control.AcksUntil, and SACKs wait for DATA to
// ride on. A daemon that stops or dies breaks no promise for long, so no message ever wakes it.
const (
	slowTick    = 20 * time.Millisecond
	fastTick    = time.Millisecond
	promise     = 10 * time.Millisecond
	busyPackets = 10 // in a slow tick
	batch       = 64 // punts between flushes
	// pollSpacing is how long the sockets go unpolled while the ring keeps the loop busy.
	pollSpacing = 200 * time.Microsecond
	// shutdownTime is how long peers get to finish a shutdown.
	shutdownTime = time.Second
)

// ending is how the loop ends.
type ending int

const (
	running ending = iota
	leaveDatapath
	leaveNothing
)

type loop struct {
	punts  *bpf.Ring
	reader ip.Reader

	polled []unix.PollFd // the ring, wakeFD, and then the inboxes
	pollAt bpf.Instant

	calls  chan func()
	ended  chan struct{}
	wakeMu sync.Mutex
	wakeFD int // an eventfd

	ending  ending
	endAt   bpf.Instant
	tickAt  bpf.Instant
	gaugeAt bpf.Instant
	packets uint64 // at gaugeAt
	loaded  bool

	// All that was punted before readAt has been read. At markedAt the ring ended at mark.
	readAt, markedAt bpf.Instant
	mark             uint64

	badIP, notPresent uint64
}

func (d *daemon) openLoop() (err error) {
	d.markedAt = host.Now()
	d.calls, d.ended = make(chan func(), 16), make(chan struct{})
	if d.wakeFD, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC); err == nil {
		d.punts, err = d.datapath.Punts()
	}
	return err
}

func (d *daemon) closeLoop() {
	close(d.ended)
	d.wakeMu.Lock()
	defer d.wakeMu.Unlock()
	_ = unix.Close(d.wakeFD)
	d.wakeFD = -1
	d.punts.Close()
}

var errStopping = errors.New("the daemon is stopping")

// do runs f on the loop's goroutine, and waits for it.
func (d *daemon) do(f func()) error {
	done := make(chan struct{})
	select {
	case d.calls <- func() { f(); close(done) }:
	case <-d.ended:
		return errStopping
	}
	d.wakeMu.Lock()
	_, _ = unix.Write(d.wakeFD, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // the next tick would find it too
	d.wakeMu.Unlock()
	select {
	case <-done:
		return nil
	case <-d.ended:
		return errStopping
	}
}

func (d *daemon) stop(how ending) {
	if d.ending != running {
		d.endAt = 0 // a second signal does not wait
		return
	}
	if d.ending = how; how == leaveNothing {
		d.log.Info("shutting down")
		d.relay.ShutDown()
		d.endAt = host.Now().Add(shutdownTime)
	} else {
		d.log.Info("stopping; the datapath goes on for a successor")
	}
}

func (d *daemon) run() ending {
	d.polled = []unix.PollFd{{Fd: int32(d.punts.FD), Events: unix.POLLIN}, {Fd: int32(d.wakeFD), Events: unix.POLLIN}}
	for _, in := range d.inboxes {
		d.polled = append(d.polled, unix.PollFd{Fd: int32(in.FD), Events: unix.POLLIN})
	}
	for d.ending == running || host.Now() < d.endAt && d.relay.SCTP.Stats().Associations > 0 {
		d.poll()
		// XDP's copy of a packet is in the ring before the packet is in a socket, and is taken first.
		for record := range d.punts.Records(batch) {
			d.takePunt(bpf.SplitPunt(record))
		}
		for i := range d.inboxes {
			d.inboxes[i].deliver()
		}
		if len(d.calls) > 0 {
			(<-d.calls)()
		}
		if now := host.Now(); now >= d.tickAt {
			d.tick(now)
		}
		d.flush()
	}

	d.memory.Control.AcksUntil = 0
	if d.ending == leaveNothing {
		d.relay.DropAll("ngaplb is shutting down")
	}
	d.relay.SCTP.Kick()
	d.flush()
	return d.ending
}

// poll waits for work if there is none, and reads the inboxes.
func (d *daemon) poll() {
	now := host.Now()
	wait := max(d.tickAt.Sub(now), 0)
	if !d.punts.Empty() || len(d.calls) > 0 {
		wait = 0
	}
	if wait == 0 && now < d.pollAt {
		return
	}
	d.pollAt = now.Add(pollSpacing)
	timeout := unix.NsecToTimespec(int64(wait))
	if _, err := unix.Ppoll(d.polled, &timeout, nil); err != nil {
		return
	}
	if d.polled[1].Revents != 0 {
		var count [8]byte
		_, _ = unix.Read(d.wakeFD, count[:])
	}
	for i := range d.inboxes {
		d.inboxes[i].read(d.polled[2+i].Revents != 0)
		if d.inboxes[i].backlogSince != 0 {
			d.pollAt = 0
		}
	}
}

func (d *daemon) flush() {
	d.relay.Flush()
	if d.relay.PoolChanged() || d.newArrival { // the answers to what is queued must find the datapath ready
		d.hostChanged()
	}
	d.host.Flush()
}

func (d *daemon) takePunt(header bpf.PuntHeader, packet []byte) {
	if header.Reason == bpf.PuntTick {
		d.sendForKernel(packet)
		return
	}
	if share := &d.memory.Control.PuntedBytes[header.Share]; atomic.AddInt32(share, -int32(header.Len)) < -2*maxPacket {
		atomic.StoreInt32(share, 0) // these were in the ring when the count began
	}
	reason := header.Reason &^ bpf.Punt(bpf.PuntFlagWitness)
	isWitness := reason != header.Reason
	if isWitness {
		d.pollAt = 0 // so that the sockets keep pace with the ring, which bounds what they are sent
	}
	if isWitness && reason == bpf.PuntIPFragment {
		return // the stack has the others
	}
	switch datagram, outcome := d.reader.Read(packet, host.Now()); {
	case outcome == ip.Dropped:
		d.badIP++
	case outcome == ip.TooBig:
		d.relay.SCTP.PacketTooBig(datagram.Dst, datagram.SCTP, datagram.MTU)
	case outcome == ip.Pending:
	case slices.Contains(d.absent, datagram.Dst):
		d.notPresent++ // a standby must not answer for the active node
	case isWitness:
		d.takeWitness(datagram)
	default:
		d.relay.SCTP.Input(datagram.Src, datagram.Dst, datagram.SCTP, header.Offloaded)
	}
}

// sendForKernel sends what the kernel cannot: for the association that a record names, or else for any.
func (d *daemon) sendForKernel(record []byte) {
	if len(record) == 0 {
		d.relay.SCTP.Kick()
	} else {
		d.relay.SCTP.SendQueued(bpf.AssociationID(binary.NativeEndian.Uint32(record)))
	}
}

const maxPacket = 1 << 16

func (d *daemon) tick(now bpf.Instant) {
	if now >= d.gaugeAt {
		var packets uint64
		for i := range d.memory.CPUs {
			packets += d.memory.CPUs[i].Counters.Packets
		}
		d.loaded, d.packets, d.gaugeAt = packets-d.packets >= busyPackets, packets, now.Add(slowTick)
		d.checkStandby(now)
	}
	if d.loaded {
		d.memory.Control.AcksUntil = now.Add(promise)
	}
	d.host.CheckPolicies()
	d.checkDevices(now)
	d.relay.Lag = max(d.lag(now), d.stackLag(now))
	d.tickAt = now.Add(slowTick)
	if busy := d.relay.Tick(); busy || now < d.memory.Control.AcksUntil.Add(2*fastTick) {
		d.tickAt = now.Add(fastTick)
	}
}

// lag bounds the age of the oldest unread punt.
func (l *loop) lag(now bpf.Instant) time.Duration {
	read, written := l.punts.Positions()
	if read >= l.mark {
		l.readAt, l.markedAt, l.mark = l.markedAt, now, written
	}
	if read == written {
		l.readAt = now
	}
	return now.Sub(l.readAt)
}
