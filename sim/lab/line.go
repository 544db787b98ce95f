package lab

import (
	"fmt"
	"net/netip"
	"strings"

	"ngaplb/ngap"
)

// The addresses of a Line.
var (
	Listen   = netip.MustParseAddrPort(fmt.Sprint("10.0.1.1:", ngap.Port))
	BackAddr = netip.MustParseAddr("10.0.2.1")
	RANAddr  = netip.MustParseAddr("10.0.1.2")
)

// AMFAddr is the address of a Line's i-th AMF.
func AMFAddr(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 2, byte(11 + i)}) }

// Line is three namespaces in a row: gNBs, the balancer, and AMFs.
type Line struct{ RAN, Balancer, Core *Namespace }

// Line builds one for so many AMFs. The balancer's devices are front and back, and the others' eth0.
func (l *Lab) Line(amfs int) Line {
	n := Line{l.Namespace(), l.Namespace(), l.Namespace()}
	n.Balancer.Veth("front", n.RAN, "eth0")
	n.Balancer.Veth("back", n.Core, "eth0")
	n.Balancer.Up("front", Listen.Addr().String()+"/24")
	n.Balancer.Up("back", BackAddr.String()+"/24")
	n.RAN.Up("eth0", RANAddr.String()+"/24")
	for i := range amfs {
		n.Core.Up("eth0", AMFAddr(i).String()+"/24")
	}
	n.RAN.Gateway(Listen.Addr())
	n.Core.Gateway(BackAddr)
	return n
}

// Config is the configuration for these addresses and so many AMFs, named amf0 and on.
func Config(amfs int) string {
	var text strings.Builder
	fmt.Fprintf(&text, "listen: [%v]\namfs:\n", Listen.Addr())
	for i := range amfs {
		fmt.Fprintf(&text, "  - {name: amf%d, address: %v}\n", i, AMFAddr(i))
	}
	return text.String()
}
