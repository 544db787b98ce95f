package callflow

import (
	"net/netip"

	"ngaplb/ngap"
)

// association is a front one, a back one, or one from a gNB straight to an AMF.
type association struct {
	near, far *Node
	// gnb is the one whose UEs it carries. A back association's ports may have served others too.
	gnb    *Node
	others []*Node
}

func newBalancer() *Node { return &Node{Balancer, "ngaplb"} }

func (a *association) isFront() bool { return a.far.Role == Balancer }

func (a *association) isBack() bool { return a.near.Role == Balancer }

// balancer is for a front or a back association.
func (a *association) balancer() *Node {
	if a.isFront() {
		return a.far
	}
	return a.near
}

// ends gives a message's addresses, the one that is nearer to the UE first.
func (m *message) ends() (near, far netip.AddrPort) {
	if m.direction == ngap.Downlink {
		return m.Dst, m.Src
	}
	return m.Src, m.Dst
}

// cache makes a value for each key, once.
type cache[K comparable, V any] struct {
	create func(K) V
	values map[K]V
}

func (c *cache[K, V]) get(key K) V {
	if c.values == nil {
		c.values = make(map[K]V)
	}
	if _, isThere := c.values[key]; !isThere {
		c.values[key] = c.create(key)
	}
	return c.values[key]
}
