// Package tally counts what becomes of messages and UE connections.
package tally

import "ngaplb/internal/instancewire"

// Outcome is what became of a message.
type Outcome uint8

// The outcomes.
const (
	Held Outcome = iota // not taken yet: it will be offered again
	Kept                // taken, and counted once another instance has said where it goes
	Relayed
	Consumed
	DropMalformed
	DropInvalid // well formed, but a mandatory IE is missing or cannot be decoded
	DropOversized
	DropWrongDirection
	DropNotSetUp
	DropUnknownUE
	DropUEReleased // its UE is being released by ngaplb
	DropUnexpected // an answer to nothing
	DropQueueFull
	DropNoAMF
	DropUELimit
	DropUERate
	DropOverload // its AMFs have asked to be spared it
	DropInstanceSilent
	DropMoving // its UE is in another Path Switch
	outcomeCount
)

// DropNames are the reasons as the metrics give them.
var DropNames = map[Outcome]string{
	DropMalformed:      "malformed",
	DropInvalid:        "invalid",
	DropOversized:      "oversized",
	DropWrongDirection: "wrong_direction",
	DropNotSetUp:       "not_set_up",
	DropUnknownUE:      "unknown_ue",
	DropUEReleased:     "ue_released",
	DropUnexpected:     "unexpected",
	DropQueueFull:      "queue_full",
	DropNoAMF:          "no_amf",
	DropUELimit:        "ue_limit",
	DropUERate:         "ue_rate",
	DropOverload:       "overload",
	DropInstanceSilent: "instance_silent",
	DropMoving:         "ue_moving",
}

// RefusalNames are the reasons for refusing a datagram, as the metrics give them.
var RefusalNames = map[instancewire.Refusal]string{
	instancewire.Damaged:      "instance_damaged",
	instancewire.OtherVersion: "instance_version",
	instancewire.WrongKey:     "instance_key",
	instancewire.Foreign:      "instance_foreign",
	instancewire.Replayed:     "instance_replayed",
	instancewire.Stale:        "instance_stale",
}

// Release is why ngaplb ended a UE connection itself.
type Release uint8

// The reasons.
const (
	ReleaseAMFLost Release = iota
	ReleaseAMFReset
	ReleaseEvicted
	ReleaseRefused // no AMF, a limit, or overload
	ReleaseUndeliverable
	ReleaseReroute
	ReleaseTimeout
	ReleaseReplaced     // the gNB used its RAN ID again
	ReleaseInconsistent // a peer named it by a wrong pair of IDs
	ReleasePathSwitch   // its Path Switch broke off
	releaseCount
)

// ReleaseNames are the reasons as the metrics give them.
var ReleaseNames = [releaseCount]string{
	ReleaseAMFLost:       "amf_lost",
	ReleaseAMFReset:      "amf_reset",
	ReleaseEvicted:       "evicted",
	ReleaseRefused:       "refused",
	ReleaseUndeliverable: "undeliverable",
	ReleaseReroute:       "reroute_failed",
	ReleaseTimeout:       "timeout",
	ReleaseReplaced:      "replaced",
	ReleaseInconsistent:  "inconsistent_ids",
	ReleasePathSwitch:    "path_switch_lost",
}

// Counts are those that begin again with each process.
type Counts struct {
	Received  uint64
	Generated uint64 // messages in ngaplb's own name
	Unsent    uint64 // those, and copies, that found no room
	Outcomes  [outcomeCount]uint64
	Releases  [releaseCount]uint64

	// On the channel to the other instances.
	RefusedDatagrams [instancewire.RefusalCount]uint64
	UnsentDatagrams  uint64
}

// Receive counts a message that was taken, and what became of it.
func (c *Counts) Receive(result Outcome) {
	c.Received++
	c.Outcomes[result]++
}
