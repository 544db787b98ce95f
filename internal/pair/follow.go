package pair

import (
	"math"

	"ngaplb/bpf"
)

// The follower's side of a session.

// appliedAtOnce bounds the octets of log that one tick applies.
const appliedAtOnce = 1 << 20

// follow takes an offer, and gives up whatever the tables held.
func (n *Node) follow(c *contact) {
	s := n.shared
	s.setStance(bpf.StanceAlone)
	n.wipe()
	start := n.useSession(n.signer.session(c.Offers, c.Nonce, n.nonce))
	s.ClockOffset = int64(c.heardAt.Sub(c.SentAt))
	clear(s.Early[:])
	store(&s.Received, start)
	store(&s.Applied, start)
	n.Memory.SetAppliedLog(start)
	n.Memory.Commit()
	s.setStance(bpf.StanceFollowing)
	n.follows, n.lastOffer = c.Offers, c.Offers
	n.Log.Info("copying from the other host of the pair")
}

func (n *Node) wipe() {
	n.shared.IsWhole = false
	n.shared.Term = 0
	clear(n.applier.lastHeld)
	n.Memory.Wipe()
}

// isFollowing tells whether the leader, as last heard, is in the session that this host follows.
func (n *Node) isFollowing() bool {
	return n.follows != 0 && n.other != nil && n.other.Offers == n.follows
}

// applyLog tells whether there is more.
func (n *Node) applyLog(most bpf.LogOffset) (hasMore bool) {
	hasMore, err := n.applier.applyUpTo(most, n.now)
	if err != nil {
		n.refuse(&Fault{Damaged, err.Error()})
		n.whyAlone = err.Error()
		n.shared.setStance(bpf.StanceAlone)
		n.follows = 0
		n.wipe()
	}
	return hasMore
}

// makeOwn makes the tables a state that this host can serve or lead from. A follower tells its old
// leader so from now on. A copy that was not completed is of no use.
func (n *Node) makeOwn() {
	s := n.shared
	if s.stance() == bpf.StanceFollowing {
		s.setStance(bpf.StanceTakenOver)
		n.applyLog(math.MaxUint64)
		n.skipFrontIDs()
	}
	n.follows = 0
	if !s.IsWhole {
		n.wipe()
		s.IsWhole = true
	}
}

// skipFrontIDs passes over those that the other host may have given since. A UE that still has one
// could name it in a Path Switch.
func (n *Node) skipFrontIDs() {
	const shareOfRange = 8
	c := n.Memory.Control
	c.LastFrontID += ^c.FrontIDFixed / shareOfRange
}
