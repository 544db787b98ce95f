// Package ues keeps the UE connections: their phases (phase.go), how a message finds one, and how
// one is released, cleared from its AMF and swept away. Nothing else in the daemon writes to them.
//
// A bpf.UE is a copy of a connection's entry. A method that changes the entry gives the new copy.
package ues

import (
	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/internal/recent"
	"ngaplb/internal/relay/env"
	"ngaplb/internal/relay/gnbs"
	"ngaplb/internal/relay/instances"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap"
)

// Table is the UE connections.
type Table struct {
	*env.Env
	pool      *pool.Pool
	gnbs      *gnbs.Table
	instances *instances.Channel

	sweeper   sweeper
	evictions [bpf.MaxAMFs]eviction
	departed  *recent.Map[pairAt, bpf.UE]

	// Scratch space, so that relaying allocates nothing.
	out  []byte
	legs []bpf.UE
}

// New goes on with whatever connections the memory holds.
func New(e *env.Env, p *pool.Pool, g *gnbs.Table, i *instances.Channel) *Table {
	t := &Table{Env: e, pool: p, gnbs: g, instances: i, departed: recent.New[pairAt, bpf.UE](keptDepartures)}
	t.HurrySweeper()
	t.reopenQuestions()
	return t
}

// anchored puts a connection on a gNB and an AMF, from now.
func (t *Table) anchored(ue bpf.UE, g *gnbs.GNB, amf bpf.AMFIndex) bpf.UE {
	ue.GNB, ue.GNBEpoch = g.ID, g.Epoch
	ue.AMF, ue.LinkEpoch = amf, g.Links[amf].Epoch
	ue.Since = t.Clock()
	return ue
}

// isOnPresentLink is false once the link that a connection was put on has been reset or lost.
func (t *Table) isOnPresentLink(ue *bpf.UE) bool {
	return ue.LinkEpoch == t.Memory.GNBs[ue.GNB].Links[ue.AMF].Epoch
}

// HasReachedAMF is KnownToAMF, for a stand-in too.
func (t *Table) HasReachedAMF(ue *bpf.UE) bool {
	mayBeThere := shm.OnAMF(ue.Phase) || ue.Phase == bpf.PhaseSwitching
	return mayBeThere && t.isOnPresentLink(ue)
}

// IsHeldByAMF tells whether a connection's AMF has heard of it, and has not forgotten it.
func (t *Table) IsHeldByAMF(ue *bpf.UE) bool { return t.HasReachedAMF(ue) && !t.awaitsInitial(ue) }

// AtAMF names a connection as its AMF knows it.
func AtAMF(ue bpf.UE) ngap.Connection {
	return ngap.Connection{
		AMFID: ngap.AMFUEID(ue.AMFID), HasAMFID: shm.HasAMFID(ue.Phase),
		RANID: ngap.RANID(ue.RAN), HasRANID: ue.Phase != bpf.PhaseTarget,
	}
}
