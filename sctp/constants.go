package sctp

import "time"

// RFC 9260 §16 and RFC 8899 §5.1, where this endpoint keeps the suggested value.
const (
	cookieLife         = 60 * time.Second
	missesToRetransmit = 3
	maxProbes          = 3
	longestRaiseTime   = 10 * time.Minute
)

// The same, tuned for signalling. Timers has those that the user may set.
const (
	maxPathErrors = 2                // Path.Max.Retrans; DATA leaves a path at its first
	maxInits      = 3                // the user dials again
	sackDelay     = time.Millisecond // most peers run Nagle's algorithm, and wait for the SACK

	firstRaiseTime      = 15 * time.Second
	heartbeatsPerSecond = 500 // over all idle associations
)

// Ours.
const (
	maxAddresses  = 32   // of one peer
	maxHeldCells  = 8192 // of one association
	maxReport     = 512  // octets of unknown chunks or parameters quoted back
	maxDoublings  = 16   // which take the least RTO past the greatest
	minMTUv4      = 576
	minMTUv6      = 1280
	probeTimeout  = time.Second
	proofLife     = time.Minute // Linux forgets a tracked association after 210 s
	cookieKeyLife = 10 * time.Minute
)
