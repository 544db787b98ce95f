package ctrl

import (
	"bytes"
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
)

// Packets that reach a host of a pair while it does not serve. Dropped, each would cost its peer a
// timeout, which is most often a second.

// earlyPackets are those that came in the moment between the addresses and the takeover.
type earlyPackets []earlyPacket

type earlyPacket struct {
	at         bpf.Instant
	src, dst   netip.Addr
	data       []byte
	isUnsummed bool
}

const (
	// earlyTime is short, since a SACK among them is taken to say where its peer is now.
	earlyTime = 200 * time.Millisecond
	mostEarly = 4096
)

func (e *earlyPackets) expire(now bpf.Instant) {
	for len(*e) > 0 && now.Sub((*e)[0].at) > earlyTime {
		*e = (*e)[1:]
	}
}

func (e *earlyPackets) add(p earlyPacket) {
	e.expire(p.at)
	if len(*e) < mostEarly {
		p.data = bytes.Clone(p.data)
		*e = append(*e, p)
	}
}

func (e *earlyPackets) drain(now bpf.Instant, input func(src, dst netip.Addr, data []byte, isUnsummed bool)) {
	e.expire(now)
	for _, p := range *e {
		input(p.src, p.dst, p.data, p.isUnsummed)
	}
	*e = nil
}

// takeStray is for a packet that the host's stack has delivered.
func (d *daemon) takeStray(src, dst netip.Addr, data []byte, isUnsummed bool) {
	d.pair.early.add(earlyPacket{host.Now(), src, dst, data, isUnsummed})
	d.passOn(src, dst, data, isUnsummed)
}

func (d *daemon) passOn(src, dst netip.Addr, data []byte, isUnsummed bool) {
	passed := d.pair.node.PassOn(src, dst, data, isUnsummed)
	if !passed {
		d.punts.notPresent++
	}
}
