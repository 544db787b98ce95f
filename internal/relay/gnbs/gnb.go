package gnbs

import (
	"fmt"
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/internal/relay/pool"
	"ngaplb/ngap"
	"ngaplb/ngap/node"
	"ngaplb/routing"
)

// GNB is a front association and all that hangs on it. Only the methods of Table change it.
type GNB struct {
	*bpf.GNB // the shared state
	ID       bpf.GNBID
	Address  netip.AddrPort

	record   record
	unsaved  bool
	links    map[bpf.AMFIndex]*link
	site     *routing.Site // nil until it is needed
	departed departures
	// deadline ends the wait for its NG Setup Request, for the AMFs' answers to that, or, once
	// it has left, for its back associations to shut down.
	deadline bpf.Instant
}

// record is what a successor needs of a gNB besides the shared state. It is stored as JSON.
type record struct {
	Setup  []byte         `json:"setup,omitempty"` // its NG Setup Request, with later updates folded in
	NodeID node.RANNodeID `json:"node,omitempty"`
	Name   string         `json:"name,omitempty"`
	// Advertised is what it was last told of the pool.
	Advertised pool.Digest `json:"advertised,omitempty"`
	ToldGone   bool        `json:"told_gone,omitempty"` // that no AMF is left
	// ToldOverload says that an Overload Start holds, and OverloadDigest which.
	ToldOverload   bool        `json:"told_overload,omitempty"`
	OverloadDigest uint32      `json:"overload_digest,omitempty"`
	Overloaded     bpf.AMFMask `json:"overloaded,omitempty"` // the AMFs that said so on its associations
	FanOuts        []fanOut    `json:"fan_outs,omitempty"`
	Topics         []Topic     `json:"topics,omitempty"`
	// Clears are connections that ngaplb has ended, and has yet to tell their AMFs of.
	Clears map[bpf.AMFIndex][]ngap.Connection `json:"clears,omitempty"`
}

// NodeID is its Global RAN Node ID, once it has asked for NG Setup.
func (g *GNB) NodeID() node.RANNodeID { return g.record.NodeID }

// Name is its RAN Node Name, if it gave one.
func (g *GNB) Name() string { return g.record.Name }

// Label names it to the operator.
func (g *GNB) Label() string {
	if g.NodeID() == "" {
		return g.Address.String()
	}
	return fmt.Sprintf("%s (%v)", g.NodeID(), g.Address)
}

// HasLeft tells a gNB of which only back associations remain.
func (g *GNB) HasLeft() bool { return g.Front == 0 }

// HasSetup tells whether it has asked for NG Setup, and has not been refused.
func (g *GNB) HasSetup() bool { return g.record.Setup != nil }

// Serving is the AMFs that its new UEs may be sent to.
func (g *GNB) Serving() bpf.AMFMask { return g.Accepted &^ g.Objecting }

// Advertised is the digest of what it was last told of the pool.
func (g *GNB) Advertised() pool.Digest { return g.record.Advertised }

// departures are the latest UEs that have switched their path away from a gNB.
type departures struct {
	ids  [32]bpf.FrontID
	next int
}

// Departed lists them.
func (g *GNB) Departed() []bpf.FrontID { return g.departed.ids[:] }

// NoteDeparture adds one, if the gNB is still there.
func (t *Table) NoteDeparture(from bpf.GNBID, ue bpf.FrontID) {
	if g := t.byID[from]; g != nil {
		d := &g.departed
		d.ids[d.next] = ue
		d.next = (d.next + 1) % len(d.ids)
	}
}
