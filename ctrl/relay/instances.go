package relay

import (
	"net/netip"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
)

// JoinInstances has the relay speak for its instance, whenever the configuration lists instances and
// the host has a listen address. Until then it answers nobody. The key is asked for at each use.
func (r *Relay) JoinInstances(key func() config.Key) { r.instances.Join(key) }

// TakeDatagram takes one that came to the instances' port.
func (r *Relay) TakeDatagram(from netip.AddrPort, data []byte) {
	r.instances.SetPaused(r.isStandby())
	r.procedures.ReceiveDatagram(from, data)
}

// FlushDatagrams gives those for the other instances. It must follow Flush.
func (r *Relay) FlushDatagrams(send func(to netip.AddrPort, data []byte) error) {
	r.instances.Flush(send)
}

func (r *Relay) tickInstances(now bpf.Instant) {
	r.instances.SetPaused(r.isStandby())
	r.procedures.TickInstances(now, r.Lag)
}
