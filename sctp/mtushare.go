package sctp

import (
	"maps"
	"time"

	"ngaplb/bpf"
)

// Every gNB has an association to each AMF, all by the same path. So that the probes do not grow with
// the gNBs, those associations share the searches that no timeout has asked for.

// shareTime is how long a search speaks for the others.
const shareTime = 10 * time.Second

type addressPair struct{ local, peer bpf.Address }

type sharedSearch struct {
	at  bpf.Instant
	mtu packetSize // zero while it is under way
	// passed says that a probe of that size did. Else it only bounds the others.
	passed bool
}

func (a *association) pairOf(i pathIndex) addressPair {
	return addressPair{a.Paths[i].Local, a.Paths[i].Peer}
}

// shareSearch takes another association's result, or waits for it. If there is none, this one must search.
func (e *Endpoint) shareSearch(a *association, i pathIndex) (shared bool) {
	if a.Side != bpf.SideBack {
		return false
	}
	maps.DeleteFunc(e.searches, func(_ addressPair, s sharedSearch) bool { return e.now.Sub(s.at) > shareTime })
	other, ok := e.searches[a.pairOf(i)]
	switch s := &a.paths[i].search; {
	case !ok:
		e.searches[a.pairOf(i)] = sharedSearch{at: e.now}
	case other.mtu == 0:
		s.dueAt = e.now.Add(Jitter(time.Second))
	default:
		mtu := min(other.mtu, s.ceiling)
		isNarrower := mtu < a.Paths[i].MTU
		isProvenWider := mtu > a.Paths[i].MTU && other.passed
		if isNarrower || isProvenWider {
			e.edit(a)
			a.setMTU(i, mtu)
		}
		e.endSearch(a, i)
	}
	return ok
}

// concludeSearch is endSearch with a result for the others.
func (e *Endpoint) concludeSearch(a *association, i pathIndex) {
	if mtu := a.Paths[i].MTU; a.Side == bpf.SideBack {
		e.searches[a.pairOf(i)] = sharedSearch{at: e.now, mtu: mtu, passed: a.paths[i].search.passed == largestPacket(mtu)}
	}
	e.endSearch(a, i)
}
