// Package api is the control API: HTTP and JSON on a Unix socket. Fields and routes of /v1 are
// only ever added to.
package api

import (
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// Health sums a daemon up.
type Health string

// The degrees of health.
const (
	OK       Health = "ok"
	Degraded Health = "degraded" // it serves, but an AMF is not up, two gNBs evict each other, the host refuses its packets or has a new address that it does not serve, or its pair is not in sync
	Down     Health = "down"     // no AMF can be reached
	Standby  Health = "standby"  // the host has no listen address
)

// Status is the daemon at a glance.
type Status struct {
	Health        Health           `json:"health"`
	Warnings      []Warning        `json:"warnings"`
	Version       string           `json:"version"`
	PID           int              `json:"pid"`
	UptimeSeconds float64          `json:"uptime_seconds"`
	FastPath      bool             `json:"fast_path"`
	Listen        []netip.AddrPort `json:"listen"`
	Interfaces    []Interface      `json:"interfaces"`
	AMFs          int              `json:"amfs"`
	AMFsUp        int              `json:"amfs_up"`
	GNBs          int              `json:"gnbs"`
	UEs           int              `json:"ues"`
	Messages      Messages         `json:"messages"`
	// ByProcedure splits the relayed messages.
	ByProcedure []ProcedureCount `json:"by_procedure"`
	// These count by reason. Drops are packets or chunks; the messages among them are in MessageDrops.
	Steering        Counts           `json:"steering"`
	Punts           Counts           `json:"punts"`
	Drops           Counts           `json:"drops"`
	MessageDrops    Counts           `json:"message_drops"`
	Releases        Counts           `json:"releases"`
	Retransmissions uint64           `json:"retransmissions"`
	Tables          map[string]Table `json:"tables"`
	// ThroughStack counts, by reason, the associations that go through the host's stack now.
	ThroughStack Counts `json:"through_stack"`
	// Pair is absent unless the configuration has one.
	Pair *Pair `json:"pair,omitempty"`
}

// Counts are counters by reason.
type Counts map[string]uint64

// Interface is one that the datapath is attached to.
type Interface struct {
	Name string `json:"name"`
	Mode string `json:"mode"`
}

// Messages counts NGAP messages. Received is the sum of the next four.
type Messages struct {
	Received  uint64 `json:"received"`
	XDP       uint64 `json:"xdp"`
	Userspace uint64 `json:"userspace"`
	Consumed  uint64 `json:"consumed"`
	Dropped   uint64 `json:"dropped"`
	Generated uint64 `json:"generated"`
}

// XDPShare is the part of the relayed messages that never left the kernel.
func (m Messages) XDPShare() float64 { return float64(m.XDP) / float64(max(m.XDP+m.Userspace, 1)) }

// Since gives the counts after an earlier reading.
func (m Messages) Since(e Messages) Messages {
	return Messages{m.Received - e.Received, m.XDP - e.XDP, m.Userspace - e.Userspace, m.Consumed - e.Consumed, m.Dropped - e.Dropped, m.Generated - e.Generated}
}

// Path is what handled a message.
type Path string

// The paths.
const (
	XDP       Path = "xdp"
	Userspace Path = "userspace"
)

// ProcedureCount counts one procedure's relayed messages.
type ProcedureCount struct {
	Procedure string `json:"procedure"`
	Direction string `json:"direction"`
	Path      Path   `json:"path"`
	Count     uint64 `json:"count"`
}

// Table is the use of something bounded.
type Table struct {
	Used  int `json:"used"`
	Limit int `json:"limit"`
}

// AMFState is whether an AMF serves.
type AMFState string

// The states.
const (
	AMFUp          AMFState = "up"
	AMFIdle        AMFState = "idle" // it answers, and there is no gNB to present
	AMFConnecting  AMFState = "connecting"
	AMFRefusing    AMFState = "refusing" // it answers, and accepts no gNB
	AMFDown        AMFState = "down"
	AMFUnavailable AMFState = "unavailable" // it is connected, and has announced that it takes no UEs
)

// AMF is a member of the pool.
type AMF struct {
	Name          string           `json:"name"`
	Addresses     []netip.AddrPort `json:"addresses"`
	Origin        string           `json:"origin"`
	State         AMFState         `json:"state"`
	Admin         string           `json:"admin"`
	Overloaded    bool             `json:"overloaded"`
	Dedicated     bool             `json:"dedicated"`
	SharedContext bool             `json:"shared_context"`
	Weight        int              `json:"weight"`
	Capacity      int              `json:"capacity"`
	AnnouncedName string           `json:"announced_name"`
	GUAMIs        []string         `json:"guamis"`
	Slices        []string         `json:"slices"`
	GNBs          int              `json:"gnbs"`
	GNBsRefused   int              `json:"gnbs_refused"`
	UEs           int              `json:"ues"`
	Steered       uint64           `json:"steered"`
	Uplink        uint64           `json:"uplink"`
	Downlink      uint64           `json:"downlink"`
	FirstAnswer   Histogram        `json:"first_answer"`
	LastError     string           `json:"last_error"`
	// Rules are its tacs, slices and gnbs, as the configuration has them.
	Rules string `json:"rules,omitempty"`
	// Warnings are those of the status that are about it.
	Warnings []Warning `json:"warnings"`
}

// Histogram is a distribution of times.
type Histogram struct {
	Count      uint64   `json:"count"`
	SumSeconds float64  `json:"sum_seconds"`
	Buckets    []Bucket `json:"buckets"`
}

// Bucket counts the times up to a bound.
type Bucket struct {
	Seconds float64 `json:"seconds"`
	Count   uint64  `json:"count"`
}

// GNB is a RAN node.
type GNB struct {
	ID      bpf.GNBID      `json:"id"`
	NodeID  string         `json:"node_id"`
	Name    string         `json:"name"`
	Address netip.AddrPort `json:"address"`
	State   string         `json:"state"`
	UEs     int            `json:"ues"`
	AMFs    []string       `json:"amfs"`
	// Refusals gives the cause for each AMF that refused it.
	Refusals map[string]string `json:"refusals"`
	// Associations is given for a single gNB only, the front one first.
	Associations []Association `json:"associations,omitempty"`
}

// Association is an SCTP association.
type Association struct {
	AMF             string     `json:"amf,omitempty"`
	State           string     `json:"state"`
	Paths           []SCTPPath `json:"paths"`
	Streams         int        `json:"streams"`
	RTTSeconds      float64    `json:"rtt_seconds"`
	RTOSeconds      float64    `json:"rto_seconds"`
	Cwnd            uint32     `json:"cwnd"`
	PeerWindow      uint32     `json:"peer_window"`
	Flight          uint32     `json:"flight"`
	Queued          uint32     `json:"queued"`
	Retransmissions uint32     `json:"retransmissions"`
}

// SCTPPath is a pair of an association's addresses.
type SCTPPath struct {
	Local      netip.AddrPort `json:"local"`
	Peer       netip.AddrPort `json:"peer"`
	State      string         `json:"state"`
	Live       bool           `json:"live"`
	MTU        int            `json:"mtu"`
	RTTSeconds float64        `json:"rtt_seconds"`
	Way        Way            `json:"way"`
	// Reason says why it goes that way.
	Reason string `json:"reason"`
}

// Way is how a path's packets get between the wire and ngaplb.
type Way string

// The ways.
const (
	ByXDP   Way = "xdp"
	ByStack Way = "stack"
)

// UE is a UE connection.
type UE struct {
	FrontID bpf.FrontID   `json:"front_id"`
	RANID   *ngap.RANID   `json:"ran_ue_id"`
	AMFID   *ngap.AMFUEID `json:"amf_ue_id"`
	GNB     bpf.GNBID     `json:"gnb"`
	GNBName string        `json:"gnb_name"`
	AMF     string        `json:"amf"`
	State   string        `json:"state"`
	Why     string        `json:"why"`
	// Reason is Why in words, with the rules and steps that kept it from other AMFs.
	Reason string `json:"reason"`
}

// Filter narrows a list or a trace. A gNB is given by its number, Global RAN Node ID or name.
type Filter struct {
	GNB   string
	AMF   string
	State string
	UE    bpf.FrontID
	// After is the Next of the page before.
	After Cursor
	Limit int
	// Follow has a trace of a UE go on with the front IDs that N2 handovers give it.
	Follow bool
}

// Cursor is a place in a list.
type Cursor uint32

// Page is a part of a list, which goes on if Next is not zero, even after a page that is short.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  Cursor `json:"next"`
}

// Change is what is asked of an AMF.
type Change struct {
	Action Action `json:"-"`
	// Rate is the UEs a second to evict. Weight is absent for the default one.
	Rate   int  `json:"rate,omitempty"`
	Weight *int `json:"weight,omitempty"`
	Force  bool `json:"force,omitempty"`
}

// DefaultEvictRate is the Rate of a Change that gives none.
const DefaultEvictRate = 100

// Action is a kind of Change.
type Action string

// The actions.
const (
	Drain     Action = "drain"
	Resume    Action = "resume"
	Evict     Action = "evict"
	SetWeight Action = "weight"
	Remove    Action = "remove"
)

// Event is a message on one leg. A relayed message is two.
type Event struct {
	Time    time.Time      `json:"time"`
	Path    Path           `json:"path"`
	Sent    bool           `json:"sent"`
	GNB     bpf.GNBID      `json:"gnb"`
	AMF     string         `json:"amf"`
	Front   bool           `json:"front"`
	FrontID bpf.FrontID    `json:"front_id"`
	Src     netip.AddrPort `json:"src"`
	Dst     netip.AddrPort `json:"dst"`
	Stream  uint16         `json:"stream"`
	PDU     []byte         `json:"pdu"`
	// Lost counts the events before this one that the reader was too slow for.
	Lost uint64 `json:"lost,omitempty"`
	// Why and Reason are those of the UE, on a leg between ngaplb and the AMF that has it.
	Why    string `json:"why,omitempty"`
	Reason string `json:"reason,omitempty"`
}
