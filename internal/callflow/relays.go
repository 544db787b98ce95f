package callflow

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"ngaplb/ngap"
)

// ngaplb shows in a plain capture by its twins: a message on one association, and then its like on
// another. Its addresses are no guide, since the front and the back ones may differ.

const (
	// relayTime is longer than ngaplb keeps a message, but for one that waits for a slow peer.
	relayTime = 10 * time.Second
	// maxLookBack bounds the earlier messages that one is compared with.
	maxLookBack = 16
)

// crossing is a pair of associations that may be the two sides of ngaplb.
type crossing struct{ front, back endpoints }

// traffic counts UE messages.
type traffic struct{ up, down, withNAS int }

func (t traffic) plus(m *message) traffic {
	if m.direction == ngap.Uplink {
		t.up++
	} else {
		t.down++
	}
	if m.Has(ngap.IENASPDU) {
		t.withNAS++
	}
	return t
}

func (t traffic) total() int { return t.up + t.down }

// relays is what a capture shows of ngaplb.
type relays struct {
	carried map[endpoints]traffic
	twins   map[crossing]traffic
	fronts  map[endpoints][]endpoints // those that have twins with a back association
	// keepsIDs is true if all twins with an AMF-UE-NGAP-ID have the same one, as through a NAT.
	keepsIDs map[crossing]bool
	listens  map[netip.AddrPort]bool
	sources  map[netip.Addr]bool
}

func findRelays(messages []*message) *relays {
	r := &relays{
		carried: make(map[endpoints]traffic), twins: make(map[crossing]traffic), fronts: make(map[endpoints][]endpoints),
		keepsIDs: make(map[crossing]bool), listens: make(map[netip.AddrPort]bool), sources: make(map[netip.Addr]bool),
	}
	recent := make(map[likeness][]*message)
	for _, m := range messages {
		if !m.namesUE() || !m.hasAddresses() || m.direction == 0 {
			continue
		}
		like := m.likeness()
		r.count(m, recent[like])
		recent[like] = append(recent[like][max(len(recent[like])-maxLookBack, 0):], m)
	}
	for c := range r.twins {
		if r.isProven(c) {
			r.listens[c.front.far] = true
			r.sources[c.back.near.Addr()] = true
		}
	}
	return r
}

func (r *relays) count(m *message, alike []*message) {
	r.carried[m.endpoints()] = r.carried[m.endpoints()].plus(m)
	var crossings []crossing
	for _, earlier := range alike {
		c := crossing{earlier.endpoints(), m.endpoints()}
		if m.direction == ngap.Downlink {
			c.front, c.back = c.back, c.front
		}
		sharesAnEnd := c.front.near == c.back.near || c.front.far == c.back.far
		if !sharesAnEnd && mayFollow(earlier, m) {
			crossings = including(crossings, c)
			r.compareIDs(c, earlier.ids, m.ids)
		}
	}
	for _, c := range crossings {
		r.twins[c] = r.twins[c].plus(m)
		r.fronts[c.back] = including(r.fronts[c.back], c.front)
	}
}

func (r *relays) compareIDs(c crossing, one, other ngap.Connection) {
	keptSoFar, hasCompared := r.keepsIDs[c]
	if one.HasAMFID && (keptSoFar || !hasCompared) {
		r.keepsIDs[c] = one.AMFID == other.AMFID
	}
}

func mayFollow(earlier, m *message) bool {
	return m.Time.Sub(earlier.Time) < relayTime && ranIDsAgree(earlier.ids, m.ids)
}

// isProven tells a relay from two gNBs that happen to say the same, of which one leads both ways.
func (r *relays) isProven(c crossing) bool {
	twins, reversed := r.twins[c], r.twins[crossing{c.back, c.front}]
	front, back := r.carried[c.front], r.carried[c.back]
	uplinkFits := twins.up > reversed.up || min(front.up, back.up) == 0
	downlinkFits := twins.down > reversed.down || min(front.down, back.down) == 0
	isTelling := twins.withNAS > 0 || min(twins.up, twins.down) > 0
	isCommon := 2*twins.total() >= min(front.total(), back.total())
	isRelayed := uplinkFits && downlinkFits && isTelling
	return isRelayed && isCommon && !r.keepsIDs[c]
}

func (r *relays) isFront(e endpoints) bool { return r.listens[e.far] }

func (r *relays) isBack(e endpoints) bool { return r.sources[e.near.Addr()] }

// frontsOf gives the front associations whose messages a back one carries, the likeliest last.
func (r *relays) frontsOf(back endpoints) []endpoints {
	twinsWith := func(front endpoints) traffic { return r.twins[crossing{front, back}] }
	fronts := slices.DeleteFunc(slices.Clone(r.fronts[back]), func(e endpoints) bool { return !r.isFront(e) })
	slices.SortStableFunc(fronts, func(a, b endpoints) int { return cmp.Compare(twinsWith(a).total(), twinsWith(b).total()) })
	if len(fronts) == 0 {
		return nil
	}
	likeliest := fronts[len(fronts)-1]
	return slices.DeleteFunc(fronts, func(e endpoints) bool { return e != likeliest && twinsWith(e).withNAS == 0 })
}
