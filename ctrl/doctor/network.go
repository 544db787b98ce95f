package doctor

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ctrl"
	"ngaplb/ctrl/host"
	"ngaplb/internal/hostnet"
	"ngaplb/internal/netfilter"
	"ngaplb/internal/refusal"
	"ngaplb/internal/xfrm"
)

func (e *examination) readHost(asker hostnet.Asker) (err error) {
	policies := &xfrm.Policies{}
	if e.privileged {
		policies, err = xfrm.Read()
		if err != nil {
			return err
		}
	}
	view, err := hostnet.Read(policies, netfilter.ReadRuleset())
	if err != nil {
		return err
	}
	e.router = hostnet.NewRouter(view, asker)
	return nil
}

// routeTo is the way to an AMF, from the source that the daemon would choose. A standby lacks that,
// and goes by its own.
func (e *examination) routeTo(amf netip.AddrPort) hostnet.Route {
	if e.isStandby() {
		return e.router.Route(netip.AddrPort{}, amf)
	}
	source := e.router.SourceFor(amf.Addr(), hostnet.Sources{Configured: e.SourceAddrs(), Listen: e.ListenAddrs()})
	if !source.IsValid() {
		return hostnet.Route{}
	}
	return e.router.Route(netip.AddrPortFrom(source, 0), amf)
}

func (e *examination) checkAddresses() {
	for _, addr := range e.ListenAddrs() {
		e.checkMovingAddress("listen", addr, "; on a standby this is as it should be")
	}
	for _, addr := range e.SourceAddrs() {
		e.checkMovingAddress("source", addr, "")
	}
}

func (e *examination) checkAddress(key string, addr netip.Addr, unless string) {
	holder := e.router.Links[e.router.Holders[addr]]
	vrf := e.router.Links[e.router.VRF(addr)]
	switch {
	case !e.router.Has(addr):
		e.note(key, Failed, fmt.Sprintf("this host does not have the address %v", addr), "add it with `ip address add`, or correct `"+key+"`"+unless)
	case vrf != nil && !rawSocketsSpanVRFs():
		e.note(key, Failed, fmt.Sprintf("%v is in the VRF %s, whose packets this host gives to no raw socket outside it", addr, vrf.Attrs().Name),
			"run `sysctl -w net.ipv4.raw_l3mdev_accept=1`")
	case vrf != nil:
		e.note(key, OK, fmt.Sprintf("%v, in the VRF %s", addr, vrf.Attrs().Name), "")
	case !hostnet.IsPlaceholder(holder) && hostnet.Unfit(holder) != "" && !e.running:
		e.note(key, Note, fmt.Sprintf("%v: %s, so its peers go through the host's stack", addr, hostnet.Unfit(holder)), "")
	default:
		e.note(key, OK, addr.String(), "")
	}
}

func rawSocketsSpanVRFs() bool {
	value, _ := os.ReadFile("/proc/sys/net/ipv4/raw_l3mdev_accept") // they do by default
	return strings.TrimSpace(string(value)) != "0"
}

func (e *examination) checkInterfaces(amfs []target) {
	var inUse []int
	for _, amf := range amfs {
		if route := e.routeTo(amf.AddrPort); route.Detour == "" {
			inUse = append(inUse, route.Device)
		}
	}
	if e.Pair != nil && e.linkRoute().Detour == "" {
		inUse = append(inUse, e.linkRoute().Device)
	}
	survey, err := host.LookAt(e.router.Devices, e.ListenAddrs(), nil, e.Interfaces, inUse)
	if err != nil {
		e.noteError("interfaces", err, "")
	}
	for _, i := range survey.Interfaces {
		e.checkInterface(i)
	}
}

func (e *examination) checkInterface(i host.Interface) {
	check := "interface " + i.Name
	mode := ctrl.ModeFor(e.XDPMode, i)
	isOccupied := i.Program != 0 && e.privileged && !bpf.IsAttached(e.StateDir, i.Index)
	switch {
	case !i.Up:
		e.note(check, Failed, "it is down, or has no carrier", "run `ip link set "+i.Name+" up`, and check the other end")
	case isOccupied:
		e.note(check, Warning, fmt.Sprintf("it has another XDP program (id %d), so its peers go through the host's stack", i.Program),
			"take that program off if it is not needed; `ip link show "+i.Name+"` names it")
	case mode == bpf.Generic || i.Software:
		e.note(check, OK, "generic XDP", "")
	default:
		e.note(check, OK, "native XDP if its driver has it, else generic", "")
	}
	if i.Offloaded {
		e.note(check, OK, "offloads: zero checksums and GSO packets from Linux peers are accepted", "")
	}
	switch {
	case i.MTU < 1280:
		e.note(check, Warning, fmt.Sprintf("MTU %d: many messages will be fragmented, which only the daemon does", i.MTU), "raise the MTU to 1500")
	case i.MTU > 3400 && mode != bpf.Generic && !i.Software:
		e.note(check, Warning, fmt.Sprintf("MTU %d: most drivers refuse native XDP with jumbo frames", i.MTU), "lower the MTU to 1500, the most that ngaplb sends")
	default:
		e.note(check, OK, fmt.Sprint("MTU ", i.MTU), "")
	}
}

func (e *examination) checkPolicyWatch() {
	if !e.privileged {
		return
	}
	if e.router.Policies.Asks(xfrm.In) || e.router.Policies.Asks(xfrm.Out) {
		e.note("IPsec", OK, "this host has policies; the peers that they cover go through its stack", "")
	}
	if err := bpf.CheckPolicyWatch(); err != nil {
		e.note("IPsec", Note, fmt.Sprintf("%v, so a new policy holds only once the daemon has read it", err), "")
	}
}

// checkFirewall can only suspect. A running daemon sees what is dropped.
func (e *examination) checkFirewall() {
	var commands []string
	for _, listen := range e.Listen {
		opening := refusal.InboundOpening(listen.Addr, refusal.Peer{Port: listen.Port})
		if command := e.router.Ruleset.Command(opening); e.router.Ruleset.IsClosed(opening) && !slices.Contains(commands, command) {
			commands = append(commands, command)
			e.note("firewall", Note, "the firewall's input chain drops what no rule accepts", "unless a rule admits the gNBs, run `"+command+"`")
		}
	}
}

func (e *examination) checkWays(amfs []target) {
	for _, amf := range amfs {
		if detour := e.routeTo(amf.AddrPort).Detour; detour != "" {
			e.note("AMF "+amf.name, Note, fmt.Sprintf("%v is reached through the host's stack: %s", amf.Addr(), detour), "")
		}
	}
}
