package sctp

import "time"

// RFC 9260 §16, where this endpoint keeps the suggested value.
const (
	cookieLife         = 60 * time.Second
	maxRetransmits     = 10
	missesToRetransmit = 3
)

// RFC 9260 §16, tuned for signalling.
const (
	rtoInitial = 500 * time.Millisecond
	rtoMin     = 300 * time.Millisecond // peers hold a SACK back for 200 ms
	rtoMax     = 3 * time.Second
	maxInits   = 3                // the user dials again
	sackDelay  = time.Millisecond // most peers run Nagle's algorithm, and wait for the SACK

	frontHeartbeat      = 10 * time.Second
	backHeartbeat       = 30 * time.Second // the daemon probes each AMF more often, on one association
	heartbeatsPerSecond = 500              // over all idle associations
)

// Ours.
const (
	maxAddresses = 32   // of one peer
	maxHeldCells = 8192 // of one association
	maxReport    = 512  // octets of unknown chunks or parameters quoted back
	maxGapBlocks = 64
	mtuLife      = 10 * time.Minute // RFC 8201 §4
	minMTUv4     = 576
	minMTUv6     = 1280
	probeTimeout = time.Second
	proofLife    = time.Minute // Linux forgets a tracked association after 210 s
)
