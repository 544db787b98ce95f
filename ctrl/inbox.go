package ctrl

import (
	"time"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/rawsock"
)

// inbox is a socket, and the batch that was last read from it.
type inbox struct {
	*rawsock.Inbox
	take      func(rawsock.Packet)
	isTraffic bool
	batch     []rawsock.Packet
	// backlogSince is when it first had more than one batch, or zero.
	backlogSince bpf.Instant
}

func (in *inbox) read(isReady bool) {
	drained := true
	if isReady {
		in.batch, drained = in.Read(in.batch)
	}
	if drained {
		in.backlogSince = 0
	} else if in.backlogSince == 0 {
		in.backlogSince = host.Now()
	}
}

func (in *inbox) deliver() {
	for _, packet := range in.batch {
		in.take(packet)
	}
	in.batch = in.batch[:0]
}

// inboxes are the sockets at which the host's stack delivers.
type inboxes []inbox

// read takes a batch from each that a poll found ready, and tells whether any holds more.
func (all inboxes) read(polled []unix.PollFd) (hasBacklog bool) {
	for i := range all {
		all[i].read(polled[i].Revents != 0)
		if all[i].backlogSince != 0 {
			hasBacklog = true
		}
	}
	return hasBacklog
}

func (all inboxes) deliver() {
	for i := range all {
		all[i].deliver()
	}
}

// maxStackLag keeps a daemon that never catches up from never finding an AMF silent.
const maxStackLag = time.Second

// lag estimates the age of the oldest unread packet of an association.
func (all inboxes) lag(now bpf.Instant) (lag time.Duration) {
	for _, in := range all {
		if in.isTraffic && in.backlogSince != 0 {
			lag = max(lag, now.Sub(in.backlogSince))
		}
	}
	return min(lag, maxStackLag)
}

func (all inboxes) drops() (n uint64) {
	for _, in := range all {
		n += in.Drops()
	}
	return n
}
