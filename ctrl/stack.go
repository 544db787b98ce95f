package ctrl

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"ngaplb/bpf"
	"ngaplb/ctrl/host"
	"ngaplb/internal/ip"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/rawsock"
	"ngaplb/internal/refusal"
	"ngaplb/sctp/chunk"
)

// stack is the daemon's end of the way through the host's stack.
type stack struct {
	guard    *netfilter.Guard
	services netfilter.Services
	inboxes  inboxes
	refusals refusal.Log

	notAllowed uint64
}

func (d *daemon) openStack() error {
	ports := d.config.BackPorts
	families, err := d.host.Listen(rawsock.Ports{Listen: d.config.Listen[0].Port, FirstBack: ports.First, LastBack: ports.Last})
	if err != nil {
		return err
	}
	for _, sockets := range families {
		d.stack.inboxes = append(d.stack.inboxes,
			inbox{Inbox: sockets.Traffic, take: d.takeFromStack, isTraffic: true},
			inbox{Inbox: sockets.Inits, take: d.takeFromStack},
			inbox{Inbox: sockets.Errors, take: d.takeICMPError})
	}
	d.host.OnSent = func(peer netip.Addr, errno unix.Errno) { d.stack.refusals.Sent(peer, errno, host.Now) }
	d.stack.guard, err = netfilter.OpenGuard(d.config.StateDir)
	return err
}

func isHandshake(packet []byte) bool {
	if len(packet) <= chunk.CommonHeader {
		return false
	}
	first := chunk.Type(packet[chunk.CommonHeader])
	return first == chunk.Init || first == chunk.InitAck
}

// takeWitness takes XDP's copy of a packet that went on to the stack.
func (d *daemon) takeWitness(p ip.Datagram) {
	if len(p.SCTP) < chunk.CommonHeader {
		return
	}
	h := chunk.ReadHeader(p.SCTP)
	d.relay.SCTP.Witness(p.Src, p.Dst, h)
	d.host.CheckPolicies() // the next tick would be too late for a gNB's first UEs
	if isHandshake(p.SCTP) {
		d.stack.refusals.Witnessed(netip.AddrPortFrom(p.Dst, h.DstPort), netip.AddrPortFrom(p.Src, h.SrcPort), h.Tag, host.Now())
	}
}

func (d *daemon) takeICMPError(p rawsock.Packet) {
	if quoted, ok := ip.ReadTooBig(p.Payload); ok {
		d.relay.SCTP.PacketTooBig(quoted.Dst, quoted.SCTP, quoted.MTU)
	}
	if quoted, ok := ip.ReadNoSCTP(p.Payload); ok {
		d.relay.SCTP.ProtocolUnreachable(quoted.Src, quoted.Dst, quoted.SCTP)
	}
}

// takeFromStack takes a packet that the host has delivered. The sockets also get some of its own.
func (d *daemon) takeFromStack(p rawsock.Packet) {
	if len(p.Payload) < chunk.CommonHeader {
		return
	}
	h := chunk.ReadHeader(p.Payload)
	src, dst := netip.AddrPortFrom(p.Src, h.SrcPort), netip.AddrPortFrom(p.Dst, h.DstPort)
	way, isKnown := d.relay.SCTP.WayOf(p.Src, h)
	isFront := d.stack.services.IsFront(dst)
	isOurs := isFront || isKnown || d.stack.services.IsBack(src, dst)
	if !isOurs {
		return
	}
	if isFront && !isKnown && !d.config.Allows(p.Src) {
		d.stack.notAllowed++
		return
	}
	isUnsummed := chunk.IsUnsummed(p.Payload) && d.mayBeUnsummed(p)
	if !d.isServing() {
		d.takeStray(p.Src, p.Dst, p.Payload, isUnsummed)
		return
	}
	if isHandshake(p.Payload) {
		d.stack.refusals.Delivered(p.Src, h.Tag)
	}
	if isKnown && way != bpf.WayStack {
		d.devices.noteArrival(p.Device)
	}
	d.relay.SCTP.Input(p.Src, p.Dst, p.Payload, isUnsummed)
}

// mayBeUnsummed tells whether a packet's sender may have left the CRC32c to an offload.
func (d *daemon) mayBeUnsummed(p rawsock.Packet) bool {
	view := d.host.View()
	return view.Has(p.Src) || view.IsOffloaded(p.Device)
}
