package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"

	"ngaplb/bpf"
)

// Site is a pair that can take over: both hosts are on a bridge with the gNBs, and on one with the
// AMFs. Its addresses are those of a Line.
type Site struct {
	*Pair
	RAN, Core *Namespace

	lab    *Lab
	wiring *Namespace // has the bridges
}

// side is a network of a site. Its name is that of its bridge, and of each host's device on it.
type side struct {
	name   string
	moving netip.Addr
}

var (
	frontSide = side{"front", Listen.Addr()}
	backSide  = side{"back", BackAddr}
	sides     = [...]side{frontSide, backSide}
)

func (s side) portOf(h *Host) string { return fmt.Sprint(s.name, h.Number) }

// addressOf is the one that stays with a host.
func (s side) addressOf(h *Host) string {
	octets := s.moving.As4()
	octets[3] = byte(100 + h.Number)
	return netip.AddrFrom4(octets).String() + "/24"
}

// Site builds one for so many AMFs.
func (l *Lab) Site(amfs int, binary string) *Site {
	s := &Site{RAN: l.Namespace(), Core: l.Namespace(), lab: l, wiring: l.Namespace()}
	s.Pair = l.pairOf(l.Namespace(), l.Namespace(), binary)
	s.plug(s.RAN, "eth0", frontSide, "ran")
	s.RAN.Up("eth0", RANAddr.String()+"/24")
	s.plug(s.Core, "eth0", backSide, "core")
	for i := range amfs {
		s.Core.Up("eth0", AMFAddr(i).String()+"/24")
	}
	for _, side := range sides {
		for _, h := range s.hosts() {
			s.plug(h.ns, side.name, side, side.portOf(h))
			s.wiring.GRO(side.portOf(h))
			h.ns.Up(side.name, side.addressOf(h))
		}
	}
	s.Active.takeAddresses()
	return s
}

func (s *Site) plug(n *Namespace, device string, to side, port string) {
	s.wiring.Veth(port, n, device)
	s.wiring.Bridge(to.name, port)
}

func (h *Host) takeAddresses() {
	for _, side := range sides {
		h.ns.Up(side.name, side.moving.String()+"/24")
	}
}

// CutPower takes the active host's links down, and then its memory.
func (s *Site) CutPower() error {
	h := s.Active
	for _, side := range sides {
		s.wiring.down(side.portOf(h))
	}
	// A host that lost this link first would go on alone, and leave the copy behind.
	h.ns.down(linkDevice)
	h.Stop(syscall.SIGKILL)
	for _, side := range sides {
		h.ns.removeAddress(side.name, side.moving.String()+"/24")
	}
	errPins := h.ns.Do(func() error { return bpf.Remove(h.StateDir()) })
	return errors.Join(s.lab.Err, errPins, os.RemoveAll(h.StateDir()))
}

// MoveAddresses follows CutPower, as keepalived would. The two hosts change places in the Pair.
func (s *Site) MoveAddresses() error {
	s.Active, s.Standby = s.Standby, s.Active
	s.Active.takeAddresses()
	return s.lab.Err
}

// RestorePower brings the standby's links up, and leaves its daemon to be started.
func (s *Site) RestorePower() error {
	for _, side := range sides {
		s.wiring.Up(side.portOf(s.Standby))
	}
	s.Standby.ns.Up(linkDevice)
	return s.lab.Err
}
