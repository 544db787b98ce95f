package ctrl

import (
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/host"
)

// The loop ticks slowly while there is little traffic, and the kernel then sends each SACK at
// once. Under load it ticks fast and promises so in Control.AcksUntil. SACKs then wait for DATA to
// ride on, and DATA to fill its packet. A daemon that stops or dies breaks no promise for long, so no
// message that the kernel can relay ever wakes it.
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
	leaveToOther // nothing is left here, and the other host of the pair goes on with the associations
)

// loop is the event loop's schedule: what it polls, and when it next polls, ticks and ends.
type loop struct {
	polled []unix.PollFd
	pollAt bpf.Instant
	tickAt bpf.Instant
	load   loadGauge

	ending ending
	endAt  bpf.Instant
}

// The places in loop.polled.
const (
	polledPunts = iota
	polledCalls
	polledPair
	polledFirstInbox
)

// loadGauge tells from the kernel's counters whether there is enough traffic for fast ticks.
type loadGauge struct {
	dueAt   bpf.Instant
	packets uint64 // at the last reading
	isBusy  bool
}

func countPackets(memory *shm.Memory) (packets uint64) {
	for i := range memory.CPUs {
		packets += memory.CPUs[i].Counters.Packets
	}
	return packets
}

func (g *loadGauge) read(memory *shm.Memory, now bpf.Instant) {
	packets := countPackets(memory)
	g.isBusy = packets >= g.packets+busyPackets
	g.packets = packets
	g.dueAt = now.Add(slowTick)
}

func (d *daemon) openLoop() error {
	if err := d.calls.open(); err != nil {
		return err
	}
	return d.punts.open(d.datapath)
}

func (d *daemon) closeLoop() {
	d.calls.close()
	d.punts.ring.Close()
}

// do runs f on the loop's goroutine, and waits for it.
func (d *daemon) do(f func()) error { return d.calls.do(f) }

func (d *daemon) stop(how ending) {
	if d.loop.ending != running {
		d.loop.endAt = 0 // a second signal does not wait
		return
	}
	if how == leaveNothing && d.isPaired() {
		areLeftToOther := d.pair.node.Retire()
		if areLeftToOther {
			how = leaveToOther
		}
	}
	d.loop.ending = how
	switch how {
	case leaveNothing:
		d.log.Info("shutting down")
		d.relay.ShutDown()
		d.loop.endAt = host.Now().Add(shutdownTime)
	case leaveToOther:
		d.log.Info("shutting down; the associations are left to the other host of the pair")
	default:
		d.log.Info("stopping; the datapath goes on for a successor")
	}
}

// keepsRunning tells whether the daemon still serves, or still waits for peers to finish a shutdown.
func (d *daemon) keepsRunning() bool {
	if d.loop.ending == running {
		return true
	}
	return host.Now() < d.loop.endAt && d.relay.SCTP.Stats().Associations > 0
}

func (d *daemon) run() ending {
	d.loop.polled = []unix.PollFd{
		polledPunts: {Fd: int32(d.punts.ring.FD), Events: unix.POLLIN},
		polledCalls: {Fd: int32(d.calls.wakeFD), Events: unix.POLLIN},
		polledPair:  {Fd: -1, Events: unix.POLLIN},
	}
	if d.isPaired() {
		d.loop.polled[polledPair].Fd = int32(d.pair.socket.FD)
	}
	for _, in := range d.stack.inboxes {
		d.loop.polled = append(d.loop.polled, unix.PollFd{Fd: int32(in.FD), Events: unix.POLLIN})
	}
	d.loop.load.packets = countPackets(d.memory) // a predecessor's are no load
	for d.keepsRunning() {
		d.poll()
		// XDP's copy of a packet is in the ring before the packet is in a socket, and is taken first.
		for record := range d.punts.ring.Records(batch) {
			d.takePunt(bpf.SplitPunt(record))
		}
		d.relay.SCTP.TakeParked()
		d.stack.inboxes.deliver()
		d.calls.runOne()
		if now := host.Now(); now >= d.loop.tickAt {
			d.tick(now)
		}
		d.flush()
	}

	d.memory.Control.AcksUntil = 0
	d.relay.SCTP.TakeParked()
	if d.loop.ending == leaveNothing {
		d.relay.DropAll("ngaplb is shutting down")
	}
	d.relay.SCTP.Kick()
	d.flush()
	return d.loop.ending
}

// poll waits for work if there is none, and reads the inboxes.
func (d *daemon) poll() {
	now := host.Now()
	wait := max(d.loop.tickAt.Sub(now), 0)
	if !d.punts.ring.Empty() || !d.calls.isEmpty() || d.relay.SCTP.HasParked() {
		wait = 0
	}
	if wait == 0 && now < d.loop.pollAt {
		return
	}
	d.loop.pollAt = now.Add(pollSpacing)
	timeout := unix.NsecToTimespec(int64(wait))
	if _, err := unix.Ppoll(d.loop.polled, &timeout, nil); err != nil {
		return
	}
	if d.loop.polled[polledCalls].Revents != 0 {
		d.calls.clearWake()
	}
	hasBacklog := d.stack.inboxes.read(d.loop.polled[polledFirstInbox:])
	if d.loop.polled[polledPair].Revents != 0 {
		hasMore := d.readPair()
		hasBacklog = hasBacklog || hasMore
	}
	if hasBacklog {
		d.loop.pollAt = 0
	}
}

func (d *daemon) flush() {
	d.relay.Flush()
	poolChanged := d.relay.PoolChanged()
	if poolChanged || d.devices.hasNewArrival { // the answers to what is queued must find the datapath ready
		d.hostChanged()
	}
	d.flushInstances()
	if d.isPaired() {
		d.flushPair()
	}
	d.host.Flush()
}

func (d *daemon) tick(now bpf.Instant) {
	if now >= d.loop.load.dueAt {
		d.loop.load.read(d.memory, now)
		d.checkStandby(now)
	}
	if d.loop.load.isBusy {
		d.memory.Control.AcksUntil = now.Add(promise)
	}
	d.host.CheckPolicies()
	mustAttachAgain := d.devices.review(d.relay.SCTP.Stats().Retransmissions, now)
	if mustAttachAgain {
		d.hostChanged()
	}
	puntLag := d.punts.measureLag(now)
	d.relay.Lag = max(puntLag, d.stack.inboxes.lag(now)) + d.pairHoldUp()
	d.loop.tickAt = now.Add(slowTick)
	var isRelayBusy, isPairBusy bool
	if d.isServing() {
		isRelayBusy = d.relay.Tick()
	}
	if d.isPaired() {
		isPairBusy = d.tickPair(now)
	}
	owesSACKs := now < d.memory.Control.AcksUntil.Add(2*fastTick)
	if isRelayBusy || isPairBusy || owesSACKs {
		d.loop.tickAt = now.Add(fastTick)
	}
}
