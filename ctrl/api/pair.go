package api

import "net/netip"

// Pair is how a host stands to the other one of its pair.
type Pair struct {
	Role  PairRole  `json:"role"`
	State PairState `json:"state"`
	// Reason says why the state is not in_sync.
	Reason string `json:"reason,omitempty"`
	// Serving says that this host relays. Where both are active and hear each other, only one does.
	Serving bool           `json:"serving"`
	Peer    netip.AddrPort `json:"peer"`
	// PeerRole and PeerVersion are empty while the other host is not heard.
	PeerRole    PairRole `json:"peer_role,omitempty"`
	PeerVersion string   `json:"peer_version,omitempty"`

	// LagSeconds is the age of the oldest change that the other host has not confirmed. LagBytes is
	// how much of the log has yet to reach the tables of the copy.
	LagSeconds float64 `json:"lag_seconds"`
	LagBytes   uint64  `json:"lag_bytes"`
	// GNBs and UEs are in this host's tables, which on a standby are the copy.
	GNBs int `json:"gnbs"`
	UEs  int `json:"ues"`
	// GNBsInDoubt wait, after a takeover, for their peers to show that the copy is current.
	GNBsInDoubt int `json:"gnbs_in_doubt"`

	// These count since the daemon started.
	Takeovers uint64 `json:"takeovers"`
	// Joins counts the copies that were completed, and Splits the times that the pair fell out of sync.
	Joins  uint64 `json:"joins"`
	Splits uint64 `json:"splits"`
	// StaleGNBs were aborted, since their copy could not be shown to be current.
	StaleGNBs uint64 `json:"stale_gnbs"`
	// Resends counts the times that log was sent again.
	Resends uint64 `json:"resends"`
	// Refused counts the link's datagrams that changed nothing, by reason.
	Refused Counts `json:"refused"`
}

// PairRole follows from the listen address alone.
type PairRole string

// The roles.
const (
	RoleActive  PairRole = "active"
	RoleStandby PairRole = "standby"
)

// PairState is whether a takeover would keep everything.
type PairState string

// The states.
const (
	InSync  PairState = "in_sync"
	Syncing PairState = "syncing"
	Alone   PairState = "alone"
)
