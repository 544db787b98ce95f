package pair

import (
	"time"

	"ngaplb/bpf"
)

// Who serves, and who leads. Nobody is elected: a host serves only while it has the addresses, and
// takes over when they arrive. Should both have them, the one that got them last serves, as it is
// the one that the network was last told of. The host with the better state leads.

// claim is how a daemon stands.
type claim struct {
	IsActive bool `json:"active"` // it has a listen address
	Holds    bool `json:"holds"`  // and a source address too
	Serves   bool `json:"serves"`
	// IsStuck says that it has taken over, and has yet to show any gNB current.
	IsStuck bool `json:"stuck"`
	IsReady bool `json:"ready"` // for a session
	// Term is that of its state, and zero for none. IsCopy says that it has only followed that.
	Term    uint64    `json:"term"`
	IsCopy  bool      `json:"copy"`
	Offers  sessionID `json:"offers"`
	Follows sessionID `json:"follows"`
}

const (
	// firstWait is how long a daemon listens for the other before it serves without.
	firstWait = 200 * time.Millisecond
	// longestJoin is how long a host with the addresses waits for a copy that is under way.
	longestJoin = 15 * time.Second
	// stuckTimeouts of the link's pass before a takeover that no gNB answers is called stuck.
	stuckTimeouts = 3
)

func (n *Node) claim() claim {
	c := claim{
		IsActive: n.isActive, Holds: n.isServing || n.wantsToServe(), Serves: n.isServing, IsStuck: n.isStuck(), IsReady: n.isReady,
		IsCopy: n.shared.stance() == bpf.StanceFollowing, Offers: n.lead.id, Follows: n.follows,
	}
	if n.shared.IsWhole {
		c.Term = n.shared.Term
	}
	return c
}

// service is a stretch in which this host serves.
type service struct {
	since bpf.Instant
	// doubted and mostDoubted count the gNBs in doubt: now, and at its start.
	doubted, mostDoubted int
}

func (n *Node) isStuck() bool {
	s := &n.service
	hasShownNone := s.doubted > 0 && s.doubted == s.mostDoubted
	return hasShownNone && n.now.Sub(s.since) > stuckTimeouts*n.config.Timeout
}

// outranks tells whether this host's state is the one to go on from.
func (n *Node) outranks(c *contact) bool {
	switch ours := n.claim(); {
	case ours.Serves != c.Serves:
		return ours.Serves
	case ours.Term != c.Term:
		return ours.Term > c.Term
	case ours.IsCopy != c.IsCopy:
		return c.IsCopy
	}
	return n.nonce > c.Nonce
}

// decide draws the consequences of all that has changed. It must come between steps.
func (n *Node) decide() {
	if n.hasFollowerServed() {
		n.shared.endLogging(bpf.StanceSuperseded)
	}
	if n.shared.stance() == bpf.StanceSuperseded {
		n.yield()
	}
	n.reviewLead()
	if why := n.causeToRest(); why != "" {
		n.rest(why)
	}
	if c := n.other; !n.wantsToServe() || (c != nil && c.Holds) {
		n.neededSince = n.now
	}
	if n.wantsToServe() && n.mayServe() {
		n.serve()
	}
	switch c := n.other; {
	case c == nil:
	case n.outranks(c):
		n.offer(c)
	default:
		n.endLeading("the other host has the newer state")
		if c.Offers != 0 && c.Offers != n.lastOffer && n.isReady {
			n.follow(c)
		}
	}
	n.noteState()
}

func (n *Node) hasFollowerServed() bool {
	c := n.other
	hasLeftSession := c != nil && c.Nonce == n.lead.follower && c.Follows != n.lead.id
	return hasLeftSession && c.Term > n.shared.Term
}

// yield is for a leader that the follower has taken over from. It serves again only if that one
// falls silent, or is heard to have stopped.
func (n *Node) yield() {
	const why = "the other host has taken over"
	if n.isServing {
		n.rest(why)
	}
	n.shared.discardWithheld()
	n.shared.setStance(bpf.StanceAlone)
	n.lost = n.lead.id
	n.endLeading(why)
	if c := n.other; c != nil && c.Follows == n.lost {
		c.claim = claim{IsActive: true, Holds: true, Serves: true, Term: n.shared.Term + 1}
	}
}

func (n *Node) causeToRest() string {
	c := n.other
	switch {
	case !n.isServing:
		return ""
	case !n.holds:
		return "the addresses have left this host"
	case c == nil:
		return ""
	case !n.outranks(c):
		return "the other host has taken over"
	case !c.IsCopy && c.Term >= n.shared.Term && !c.Serves: // it serves again at once, and asks the peers
		return "the other host has served meanwhile"
	}
	return ""
}

func (n *Node) wantsToServe() bool { return n.holds && !n.isServing && !n.isRetired }

func (n *Node) mayServe() bool {
	c := n.other
	waited := n.now.Sub(n.neededSince)
	switch {
	case c == nil:
		return n.lastHeard.Nonce != 0 || n.now.Sub(n.startedAt) >= firstWait
	case n.outranks(c) || n.mayResume:
		return true
	case c.Holds && !n.hasJustArrived && !n.mayTakeBack(c):
		return false
	case n.isFollowing() && n.shared.IsWhole:
		return true
	case c.Holds: // no copy, but the other can go on
		return false
	case n.isFollowing():
		return waited > longestJoin
	}
	return waited > n.silence()
}

// mayTakeBack is for a host that the peers did reach, when the one that has displaced it is deaf, as
// behind a blocked port. That one was stuck, so it does not take back in turn.
func (n *Node) mayTakeBack(c *contact) bool { return c.IsStuck && n.wasReached }

func (n *Node) serve() {
	s := n.shared
	isCopy := s.stance() == bpf.StanceFollowing
	n.makeOwn()
	if isCopy && s.Term > 0 {
		n.counts.takeovers++
		n.whyAlone = "this host has taken over"
	}
	s.Term++
	if c := n.other; c != nil {
		s.Term = max(s.Term, c.Term+1)
	}
	s.IsInDoubt = true
	n.service = service{since: n.now}
	n.isServing, n.hasJustArrived, n.mayResume = true, false, false
	n.Log.Info("this host of the pair serves", "from_copy", isCopy, "ues", n.Memory.Control.UEs)
	n.Host.Serve(true)
	s.setResting(false)
}

// rest leaves the associations as they are, for whichever host gets the addresses. What was yet to
// leave is dropped: whoever serves next asks the peers what they have.
func (n *Node) rest(why string) {
	n.Log.Info("this host of the pair no longer serves", "reason", why)
	c := n.other
	isOtherResting := c != nil && !c.Serves && n.shared.stance() != bpf.StanceSuperseded
	n.mayResume = n.holds && isOtherResting
	n.shared.setResting(true)
	n.Memory.AwaitKernel()
	n.Host.Rest()
	n.isServing = false
	n.wasReached = n.holds && n.service.doubted == 0
	n.service = service{}
	n.outbox = outbox{}
	n.shared.discardWithheld()
	n.setAside()
}

// setAside takes from the tables all that only the host that serves them has.
func (n *Node) setAside() {
	m := n.Memory
	for id := range bpf.AssociationID(len(m.Associations)) {
		if m.Associations[id].State == bpf.StateClosed {
			continue
		}
		a := m.EditAssociation(id)
		if a.Docket != 0 {
			m.FreeCell(a.Docket)
		}
		a.Docket = 0
		forgetWays(a)
		m.Commit()
	}
	for id := range bpf.GNBID(len(m.GNBs)) {
		if m.GNBs[id].Areas != 0 {
			m.PutAreas(id, 0, nil)
			m.Commit()
		}
	}
}
