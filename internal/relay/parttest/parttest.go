// Package parttest lets a part of the relay be tested without the parts above it, and without SCTP.
package parttest

import (
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/post"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/sctp"
	"ngaplb/sim"
)

// Rig is an environment whose clock the test moves, and whose transport only records.
type Rig struct {
	*env.Env
	*Transport
	testing.TB
	Now bpf.Instant
}

// New takes the configuration but for its listen address. The test must set News.
func New(t testing.TB, yaml string) *Rig {
	memory := shm.Open(shm.Heap(bpf.Limits{GNBs: 8, Associations: 200, UEs: 500, BufferBytes: 1 << 20}))
	r := &Rig{TB: t, Now: bpf.Instant(time.Hour), Transport: &Transport{memory: memory, Full: make(map[sctp.ID]bool)}}
	r.Env = &env.Env{Memory: memory, Clock: func() bpf.Instant { return r.Now }, Log: slog.New(slog.DiscardHandler), SCTP: r.Transport}
	r.Post = post.New(memory, r.Transport, &r.Counts, noTracer{})
	r.Configure(yaml)
	memory.DrawFrontIDsFrom(r.Config.FrontIDs())
	return r
}

// Configure replaces the configuration.
func (r *Rig) Configure(yaml string) {
	r.Helper()
	cfg, err := config.Parse("test", []byte("listen: [192.0.2.1]\n"+yaml))
	r.Check(err == nil, "%v", err)
	r.Config = cfg
}

// Check ends the test unless something holds.
func (r *Rig) Check(holds bool, format string, args ...any) {
	r.Helper()
	if !holds {
		r.Fatalf(format, args...)
	}
}

// Scan reads a message that the test has built.
func (r *Rig) Scan(pdu []byte) *ngap.Message {
	r.Helper()
	m := new(ngap.Message)
	err := m.Scan(pdu)
	r.Check(err == nil, "%v: %x", err, pdu)
	return m
}

// Profile is that of an AMF of set 1 in the simulators' network.
func Profile(pointer ngap.Pointer) node.Profile {
	return new(sim.World).NewAMF("core", 1, pointer, 100).Profile
}

type noTracer struct{}

func (noTracer) IsTracing() bool   { return false }
func (noTracer) TraceLeg(post.Leg) {}

// Transport stands for the SCTP endpoint. What it dials is established at once.
type Transport struct {
	// Full are the associations that take no message.
	Full map[sctp.ID]bool
	// InFlight is what any association has sent, and not had acknowledged.
	InFlight [][]byte

	Sent       []Sent
	Probes     []func(failure sctp.Reason)
	Heartbeats int
	Suspicions int

	memory *shm.Memory
	lastID sctp.ID
}

// Sent is a message that was queued.
type Sent struct {
	To  sctp.ID
	PDU []byte
}

// Establish makes an association.
func (t *Transport) Establish(side bpf.Side, gnb bpf.GNBID, amf bpf.AMFIndex) sctp.ID {
	t.lastID++
	t.memory.Associations[t.lastID] = bpf.Association{State: bpf.StateEstablished, Side: side, GNB: gnb, AMF: amf, OutStreams: 2}
	return t.lastID
}

// SendUrgent implements post.Sender.
func (t *Transport) SendUrgent(id sctp.ID, _ uint16, pdu []byte) error {
	if t.Full[id] {
		return sctp.ErrFull
	}
	t.Sent = append(t.Sent, Sent{id, slices.Clone(pdu)})
	return nil
}

// The rest implements env.Transport.

func (t *Transport) Dial(gnb bpf.GNBID, amf bpf.AMFIndex, _ uint16, _ []netip.Addr, _ uint16) (sctp.ID, error) {
	return t.Establish(bpf.SideBack, gnb, amf), nil
}

func (t *Transport) Probe(_ uint16, _ netip.AddrPort, done func(sctp.Reason)) error {
	t.Probes = append(t.Probes, done)
	return nil
}

func (t *Transport) Shutdown(id sctp.ID)             { t.Abort(id) }
func (t *Transport) Abort(id sctp.ID)                { t.memory.Associations[id].State = bpf.StateClosed }
func (t *Transport) Heartbeat(sctp.ID)               { t.Heartbeats++ }
func (t *Transport) Suspect(sctp.ID)                 { t.Suspicions++ }
func (t *Transport) Room(id sctp.ID, _ int) bool     { return !t.Full[id] }
func (t *Transport) Draining(sctp.ID) bool           { return false }
func (t *Transport) Unacknowledged(sctp.ID) [][]byte { return t.InFlight }
