// Package env is what every part of the relay works with. It knows none of them.
package env

import (
	"log/slog"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/post"
	"ngaplb/internal/relay/tally"
	"ngaplb/internal/relay/warning"
	"ngaplb/sctp"
)

// Env is shared by the parts of one relay.
type Env struct {
	Memory *shm.Memory
	Clock  func() bpf.Instant
	Log    *slog.Logger
	Config *config.Config // replaced at a reload
	SCTP   Transport
	Post   *post.Post
	News   News

	Counts    tally.Counts
	Incidents warning.Incidents
}

// Transport is as much of sctp.Endpoint as the parts may use. Messages leave by Post.
type Transport interface {
	Dial(gnb bpf.GNBID, amf bpf.AMFIndex, localPort uint16, peers []netip.Addr, port uint16) (sctp.ID, error)
	Probe(localPort uint16, peer netip.AddrPort, done func(failure sctp.Reason)) error
	Shutdown(id sctp.ID)
	Abort(id sctp.ID)

	Heartbeat(id sctp.ID)
	Suspect(id sctp.ID)

	Room(id sctp.ID, size int) bool
	Draining(id sctp.ID) bool
	Unacknowledged(id sctp.ID) [][]byte
}

// News is the only way by which a part reaches those above it. Each is dealt with before the call
// returns.
type News interface {
	// AMFLost says that the pool has given up on an AMF, whose links must be aborted.
	AMFLost(amf bpf.AMFIndex, why string)
	// AMFRemoved says that an AMF is about to leave the pool, and its links must go first.
	AMFRemoved(amf bpf.AMFIndex)
	// UEIgnored says that an AMF has left a new connection unanswered, which must now be ended.
	UEIgnored(ue bpf.UE)

	// UEsLost says that an epoch has ended, and its connections must be swept.
	UEsLost()
	// Undelivered gives the messages that a gNB's lost link never had acknowledged.
	Undelivered(gnb bpf.GNBID, messages [][]byte)
	// RANIDCleared says that a connection's Initial UE Message need wait no longer.
	RANIDCleared(id bpf.FrontID)
}
