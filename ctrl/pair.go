package ctrl

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"ngaplb/bpf"
	"ngaplb/bpf/shm"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
	"ngaplb/ctrl/relay"
	"ngaplb/internal/pair"
	"ngaplb/internal/rawsock"
	"ngaplb/internal/udpsock"
)

// pairing is the daemon's part in a pair. Without one its node is nil.
type pairing struct {
	node      *pair.Node
	key       config.Key
	socket    *udpsock.Polled
	sendError error // of the latest datagram
	hop       bpf.HopID
	// idle is the empty tables of the relay that stands in while this host does not serve.
	idle *shm.Memory

	announcer     rawsock.Announcer
	announcements int // that are yet to be sent
	announceAt    bpf.Instant
	early         earlyPackets
	stale         staleGNBs
}

func (d *daemon) isPaired() bool { return d.config.Pair != nil }

// isServing tells whether the relay is over the real tables.
func (d *daemon) isServing() bool { return d.relay.Memory == d.memory }

func (d *daemon) openPair() (err error) {
	if !d.isPaired() {
		return nil
	}
	local := d.config.Pair.LocalEnd()
	d.pair.socket, err = udpsock.OpenPolled(local, d.host.View().VRF(local.Addr()))
	if err != nil {
		return fmt.Errorf("cannot open the pair's link at %v: %w; if another program has that port, set pair.port on both hosts", local, err)
	}
	d.pair.announcer = rawsock.OpenAnnouncer()
	pair.Inherit(d.datapath.Pair)
	return nil
}

func (d *daemon) closePair() {
	if d.isPaired() {
		d.pair.socket.Close()
		d.pair.announcer.Close()
	}
}

// aboutPair is what a daemon tells the other host of its pair.
func aboutPair(cfg *config.Config, version string, regions bpf.Regions) pair.About {
	tables := pair.TablesOf(func(r bpf.Region) int { return len(regions[r]) })
	return pair.About{Release: version, Service: cfg.Service(), Tables: tables, Settings: cfg.Digests()}
}

// startPair makes the first relay: one that serves, or one that stands in.
func (d *daemon) startPair() {
	p, c := &d.pair, d.config.Pair
	p.idle = shm.Open(shm.Heap(bpf.Limits{GNBs: 1, Associations: 1, BufferBytes: 64 << 10}))
	d.standIn()
	environment := pair.Environment{Memory: d.memory, Clock: host.Now, Host: (*pairHost)(d), Log: d.log}
	about := aboutPair(d.config, d.Version, d.datapath.Regions)
	p.node = pair.New(environment, d.datapath.Pair, pair.Config{Key: pair.Key(p.key), Local: c.LocalEnd(), Peer: c.PeerEnd(), Timeout: c.Timeout, About: about}, d.pool)
	d.routePair()
	p.node.Start(d.pairAddresses())
}

func (d *daemon) pairAddresses() pair.Addresses {
	has := d.host.View().Has
	return pair.Addresses{Listen: len(d.presence.present) > 0, Source: slices.ContainsFunc(d.config.SourceAddrs(), has)}
}

// routePair lets the kernel send on the link if the host would send straight out of a device.
func (d *daemon) routePair() {
	local, peer := d.config.Pair.LocalEnd(), d.config.Pair.PeerEnd()
	route, _ := d.host.RouteFrom(local, peer)
	d.host.Release(d.pair.hop)
	d.pair.hop = route.Hop
	if d.host.View().Policies.CoverUDP(local, peer) {
		route.Hop = 0
	}
	d.pair.node.SetRoute(route.Hop, route.MTU)
}

// configurePair is for the start and each reload. A host that has never served has no relay to tell the kernel.
func (d *daemon) configurePair() {
	c := d.memory.Control
	c.TrafficClass = d.config.SCTP.DSCP.TrafficClass()
	c.FirstBackPort, c.LastBackPort = d.config.BackPorts.First, d.config.BackPorts.Last
	_ = d.pair.socket.SetTrafficClass(c.TrafficClass) // any value is allowed
	if d.pair.node != nil {
		d.pair.node.SetSettings(d.config.Digests())
	}
}

// readPair takes a batch of datagrams, and tells whether there may be more.
func (d *daemon) readPair() (hasMore bool) {
	for range batch {
		from, datagram, ok := d.pair.socket.Read()
		if !ok {
			return false
		}
		d.pair.node.Input(from, datagram)
	}
	return true
}

func (d *daemon) flushPair() {
	if d.isServing() {
		d.pair.node.SetInDoubt(d.relay.SCTP.Stats().GNBsInDoubt)
	}
	d.pair.node.Flush()
}

func (d *daemon) pairHoldUp() time.Duration {
	if !d.isPaired() {
		return 0
	}
	return d.pair.node.HoldUp()
}

func (d *daemon) tickPair(now bpf.Instant) (busy bool) {
	d.announce(now)
	d.pair.stale.follow(d.relay.SCTP.Stats().Stale, now)
	if d.isServing() {
		d.pair.early.drain(now, d.relay.SCTP.Input)
	}
	return d.pair.node.Tick()
}

// awaitPair keeps a daemon from answering before it knows whether it serves.
func (d *daemon) awaitPair() {
	for isSettled := !d.isPaired(); !isSettled; time.Sleep(fastTick) {
		if err := d.do(func() { isSettled = d.pair.node.IsSettled() }); err != nil {
			return
		}
	}
}

// Whatever moves the addresses should tell the neighbours too. But it does not when a second holder
// lets go of them.
const announcements, announcementSpacing = 5, 100 * time.Millisecond

func (d *daemon) announce(now bpf.Instant) {
	p := &d.pair
	if p.announcements == 0 || now < p.announceAt {
		return
	}
	p.announcements--
	p.announceAt = now.Add(announcementSpacing)
	view := d.host.View()
	for _, addr := range append(d.config.ListenAddrs(), d.config.SourceAddrs()...) {
		link := view.Links[view.Holders[addr]]
		if link == nil || link.Attrs().EncapType != "ether" {
			continue
		}
		err := p.announcer.Announce(addr, link.Attrs().Index, link.Attrs().HardwareAddr)
		if err != nil && p.announcements == 0 {
			d.log.Warn("cannot tell the neighbours that an address is here", "address", addr, "error", err)
		}
	}
}

// standIn makes the relay of a host that does not serve. It shows the pool, and is never ticked.
func (d *daemon) standIn() {
	environment := relay.Environment{Memory: d.pair.idle, Clock: host.Now, Wire: d.host, Log: quiet, Pool: d.storedPool(), Save: func(relay.Pool) {}}
	d.useRelay(relay.New(environment, d.config, nil))
}

// pairWire has the pair withhold what the relay sends.
type pairWire struct {
	*host.Host
	node *pair.Node
}

func (w pairWire) Send(src, dst netip.Addr, mtu int, packet []byte) {
	w.node.Send(src, dst, mtu, packet)
}

// pairHost is the daemon as pair.Host.
type pairHost daemon

func (h *pairHost) Serve(isCopy bool) {
	d := (*daemon)(h)
	if !isCopy {
		d.serveWith(relay.New, pairWire{d.host, d.pair.node})
		return
	}
	d.pair.announcements, d.pair.announceAt = announcements, 0
	d.announce(host.Now())
	d.serveWith(relay.NewFromCopy, pairWire{d.host, d.pair.node})
	d.loop.tickAt = 0
}

func (h *pairHost) Rest() {
	d := (*daemon)(h)
	for d.relay.SCTP.HasParked() {
		d.relay.SCTP.TakeParked()
	}
	d.pair.stale.endRelay(d.relay.SCTP.Stats().Stale, host.Now())
	d.pair.announcements = 0
	d.relay.SCTP.LetGo()
	d.memory.ResetCounters()
	d.standIn()
}

func (h *pairHost) Input(src, dst netip.Addr, packet []byte, isUnsummed bool) {
	h.relay.SCTP.Input(src, dst, packet, isUnsummed)
}

func (h *pairHost) Send(src, dst netip.Addr, mtu int, packet []byte) {
	h.host.Send(src, dst, mtu, packet)
}

func (h *pairHost) SendDatagram(to netip.AddrPort, datagram []byte) {
	h.pair.sendError = h.pair.socket.Send(to, datagram)
}

func (h *pairHost) KeepPool(text []byte) error {
	var pool relay.Pool
	if err := json.Unmarshal(text, &pool); err != nil {
		return err
	}
	if err := pool.Check(); err != nil {
		return err
	}
	d := (*daemon)(h)
	d.storePool(pool)
	d.standIn()
	return nil
}
