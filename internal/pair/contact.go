package pair

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"ngaplb/bpf"
)

// Keeping in touch with the other daemon.

const (
	helloSpacing = 20 * time.Millisecond
	// settingsSpacing is between the hellos that have the settings.
	settingsSpacing = time.Second
	// A silence is counted in hellos too, so that a stall of this process blames nobody.
	leastSilence, silentHellos = time.Second, 10
)

// contact is the other daemon, as last heard.
type contact struct {
	hello
	heardAt   bpf.Instant
	unheard   int // hellos sent since
	roundTrip time.Duration
}

func (n *Node) silence() time.Duration { return max(leastSilence, 2*n.config.Timeout) }

func (n *Node) noteSilence() {
	if c := n.other; c != nil && c.unheard >= silentHellos && n.now.Sub(c.heardAt) > n.silence() {
		n.Log.Warn("the other host of the pair has fallen silent", "peer", n.config.Peer)
		n.other = nil
	}
}

func (n *Node) newHello() hello {
	h := hello{Nonce: n.nonce, SentAt: max(n.now, n.told.SentAt+1), About: n.config.About, claim: n.claim()}
	n.told.SentAt = h.SentAt
	return h
}

// sendHello sends one if it is time to, or there is news.
func (n *Node) sendHello() {
	if n.now < n.helloAt && n.claim() == n.told.claim {
		return
	}
	h := n.newHello()
	if n.now < n.settingsAt {
		h.Settings = nil
	} else {
		n.settingsAt = n.now.Add(settingsSpacing)
	}
	if c := n.other; c != nil {
		h.Echo, h.EchoAt, h.Held = c.Nonce, c.SentAt, n.now.Sub(c.heardAt)
		c.unheard++
	}
	n.told = h
	n.helloAt = n.now.Add(helloSpacing - time.Millisecond)
	n.Host.SendDatagram(n.config.Peer, n.signer.helloLetter(kindHello, &h, 0))
}

// answer echoes a hello that is not known to be fresh, so that its sender's next one can be.
func (n *Node) answer(to netip.AddrPort, question *hello, leastSize int) {
	h := n.newHello()
	h.Echo, h.EchoAt = question.Nonce, question.SentAt
	if leastSize < leastMTU { // the settings alone would make it too large for a narrow link
		h.Settings = nil
	}
	n.Host.SendDatagram(to, n.signer.helloLetter(kindHello, &h, leastSize))
}

func (n *Node) takeLetter(from netip.AddrPort, letter []byte) *Fault {
	contents, fault := n.signer.open(letter)
	var h hello
	if fault == nil && kindOf(letter) != kindStray {
		h, fault = readHello(contents)
	}
	switch kind := kindOf(letter); {
	case kind == kindInquiry: // even with the wrong key, which the answer then shows
		n.answer(from, &h, len(letter))
		return nil
	case fault != nil:
		return fault
	case kind == kindHello:
		return n.takeHello(&h)
	case kind == kindStray:
		return n.takeStray(contents)
	}
	return nil // of a later release
}

var faultReplayed = &Fault{Replayed, "an old datagram of the other host's came again"}

func (n *Node) takeHello(h *hello) *Fault {
	c := n.other
	isSameRun := c != nil && h.Nonce == c.Nonce
	switch {
	case h.Nonce == n.nonce:
		return &Fault{Foreign, "this host's own datagrams come back to it"}
	case h.Nonce == n.lastHeard.Nonce && h.SentAt <= n.lastHeard.SentAt:
		return faultReplayed
	case h.Echo != n.nonce:
		n.answer(n.config.Peer, h, 0)
		if c != nil && !isSameRun && h.Echo != 0 {
			return faultReplayed
		}
		return nil
	case h.Nonce != n.lastHeard.Nonce && h.EchoAt <= n.lastEchoAt:
		return faultReplayed
	}
	if fault := n.config.About.Bar(&h.About); fault != nil {
		return fault
	}
	if !isSameRun {
		n.meet(h)
	}
	n.hear(h)
	return nil
}

func (n *Node) meet(h *hello) {
	n.Log.Info("the other host of the pair answers", "peer", n.config.Peer, "version", h.Release)
	n.other = &contact{roundTrip: time.Hour}
	n.helloAt, n.settingsAt = 0, 0
	n.forgetBars()
}

func (n *Node) hear(h *hello) {
	c := n.other
	if h.Settings == nil {
		h.Settings = c.Settings
	}
	if isFromBeforeTakeover := n.lost != 0 && h.Follows == n.lost; isFromBeforeTakeover {
		h.claim = c.claim
	}
	c.hello = *h
	n.lastHeard = *h
	c.heardAt = n.now
	c.unheard = 0
	c.roundTrip = min(c.roundTrip, max(n.now.Sub(h.EchoAt)-h.Held, 0))
	n.lastEchoAt = max(n.lastEchoAt, h.EchoAt)
	n.shared.ResendAfter = int64(leastResendAfter + 2*c.roundTrip)
}

// stray comes before a packet of SCTP that reached the host that does not serve.
type stray struct {
	For        nonce
	Src, Dst   bpf.Address
	IsUnsummed uint64
}

// PassOn gives a packet to the other host, if that serves. The network may go on sending it here
// for a while.
func (n *Node) PassOn(src, dst netip.Addr, packet []byte, isUnsummed bool) (passed bool) {
	c := n.other
	if c == nil || !c.Serves {
		return false
	}
	header := stray{For: c.Nonce, Src: bpf.AddressOf(src), Dst: bpf.AddressOf(dst)}
	if isUnsummed {
		header.IsUnsummed = 1
	}
	contents, _ := binary.Append(nil, binary.LittleEndian, header) // a fixed-size struct cannot fail
	n.Host.SendDatagram(n.config.Peer, n.signer.letter(kindStray, append(contents, packet...)))
	return true
}

func (n *Node) takeStray(contents []byte) *Fault {
	header, packet, ok := cut[stray](contents)
	switch {
	case !ok:
		return faultDamaged
	case header.For != n.nonce:
		return faultReplayed
	case n.isServing:
		n.Host.Input(header.Src.Addr(), header.Dst.Addr(), packet, header.IsUnsummed != 0)
	}
	return nil
}

func foreignSender(from netip.AddrPort) *Fault {
	return &Fault{Foreign, fmt.Sprintf("%v, which is not the other host, sent to the pair's port", from.Addr())}
}
