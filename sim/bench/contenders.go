package bench

import (
	"errors"
	"fmt"
	"net"

	"github.com/cilium/ebpf/link"

	"ngaplb/bpf"
	"ngaplb/sim/lab"
)

// contender is what stands between the gNBs and the AMFs.
type contender struct {
	key   Contender
	name  string
	dials dialling
	// isNgaplb says that it gives front IDs.
	isNgaplb bool
	// isSideline keeps it to the main setting, unless it is asked for by name.
	isSideline bool
	// leavesTraces gives it namespaces of its own, so that its hooks and state burden no other.
	leavesTraces bool
	// takesOver puts it on the bridges of a site, in place of a line.
	takesOver bool
	start     func(*session) error
}

// dialling is where a gNB connects to.
type dialling uint8

const (
	listenAddress dialling = iota
	oneAMF
	eachAMF
)

// errUnavailable is a contender that cannot start for want of something in the host.
var errUnavailable = errors.New("this host cannot run it")

var (
	forwarding  = contender{key: Forwarding, name: "kernel IP forwarding", dials: oneAMF, start: (*session).forward}
	everyAMF    = contender{key: EveryAMF, name: "gNBs on every AMF", dials: eachAMF, start: (*session).forward}
	dnat        = contender{key: DNAT, name: "nftables DNAT", leavesTraces: true, start: (*session).translate}
	external    = contender{key: External, name: "external balancer", leavesTraces: true, start: (*session).startExternal}
	socketRelay = contender{key: SocketRelay, name: "usrsctp socket relay", isSideline: true, start: (*session).startBaseline}
	userspace   = contender{key: GoOnly, name: "ngaplb, Go only", isNgaplb: true, start: ngaplb("fast_path: false\nxdp_mode: native")}
	generic     = contender{key: GenericXDP, name: "ngaplb, generic XDP", isNgaplb: true, isSideline: true, start: ngaplb("xdp_mode: generic")}
	native      = contender{key: NativeXDP, name: "ngaplb, native XDP", isNgaplb: true, start: ngaplb(nativeMode)}
	paired      = contender{key: Paired, name: "ngaplb, paired", isNgaplb: true, leavesTraces: true, start: (*session).startPaired}
	bridgedPair = contender{name: "a pair's join and takeover", isNgaplb: true, takesOver: true, start: (*session).startSite}
	bareProgram = contender{name: "bare CRC and forward", dials: oneAMF, start: (*session).attachBare}

	contenders = []contender{forwarding, everyAMF, dnat, external, socketRelay, userspace, generic, native, paired}
)

// priorityReserve is the most of limits.ues that ordinary UEs cannot have.
const priorityReserve = 1000

const nativeMode = "xdp_mode: native"

// configuration has room for so many UEs beside the resident ones.
func (s *session) configuration(more string, passingUEs int) string {
	text := lab.Config(amfCount) + more + "\nlog: {level: warn}"
	if s.size.GNBs >= 1000 && s.size.UEs > 0 {
		text += fmt.Sprintf("\nlimits: {gnbs: %d, associations: %d, ues: %d, buffer: 64MiB}", s.size.GNBs, s.size.GNBs*(1+amfCount), s.size.UEs+passingUEs+priorityReserve)
	}
	return text
}

func ngaplb(config string) func(*session) error {
	return func(s *session) error {
		s.daemon = s.Daemon(s.line.Balancer, s.Binary)
		return errors.Join(s.Err, s.daemon.Configure(s.configuration(config, 0)), s.daemon.Start(s.ctx))
	}
}

func (s *session) forward() error {
	s.line.Balancer.Sysctl("ipv4/ip_forward", "1")
	s.Defer(func() { s.line.Balancer.Sysctl("ipv4/ip_forward", "0") })
	return nil
}

func device(ns *lab.Namespace, name string) (found *net.Interface, err error) {
	err = ns.Do(func() (err error) {
		found, err = net.InterfaceByName(name)
		return err
	})
	return found, err
}

func (s *session) attachBare() error {
	var hops [2]bpf.Hop
	for i, peer := range []*lab.Namespace{s.line.RAN, s.line.Core} {
		own, errOwn := device(s.line.Balancer, balancerDevices[i])
		theirs, err := device(peer, "eth0")
		if err := errors.Join(errOwn, err); err != nil {
			return err
		}
		hops[i] = bpf.Hop{DstMAC: [6]byte(theirs.HardwareAddr), SrcMAC: [6]byte(own.HardwareAddr), Ifindex: uint32(own.Index)}
	}
	spec, err := loadBare()
	if err != nil {
		return err
	}
	var programs barePrograms
	if err := errors.Join(spec.Variables["onward"].Set(hops), spec.Variables["crc_tables"].Set(bpf.CRCTables()), spec.LoadAndAssign(&programs, nil)); err != nil {
		return err
	}
	s.Defer(func() { _ = programs.Close() })
	return s.line.Balancer.Do(func() error {
		for _, hop := range hops {
			attached, err := link.AttachXDP(link.XDPOptions{Program: programs.Bare, Interface: int(hop.Ifindex), Flags: link.XDPDriverMode})
			if err != nil {
				return err
			}
			s.Defer(func() {
				_ = attached.Detach()
				_ = attached.Close()
			})
		}
		return nil
	})
}

var balancerDevices = [...]string{"front", "back"}
