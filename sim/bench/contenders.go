package bench

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"syscall"

	"github.com/cilium/ebpf/link"

	"ngaplb/bpf"
	"ngaplb/sim/lab"
)

// contender is what stands between the gNBs and the AMFs.
type contender struct {
	name string
	// direct says that each gNB dials an AMF itself. Only ngaplb gives front IDs.
	direct, isNgaplb bool
	start            func(*session) error
}

var (
	forwarding  = contender{name: "kernel IP forwarding", direct: true, start: (*session).forward}
	bareProgram = contender{name: "bare CRC and forward", direct: true, start: (*session).attachBare}
	socketRelay = contender{name: "usrsctp socket relay", start: (*session).startBaseline}
	userspace   = ngaplb("ngaplb, Go only", "fast_path: false\nxdp_mode: native")
	generic     = ngaplb("ngaplb, generic XDP", "xdp_mode: generic")
	native      = ngaplb("ngaplb, native XDP", "xdp_mode: native")
)

// priorityReserve is the most of limits.ues that ordinary UEs cannot have.
const priorityReserve = 1000

func ngaplb(name, config string) contender {
	return contender{name: name, isNgaplb: true, start: func(s *session) error {
		text := lab.Config(amfCount) + config + "\nlog: {level: warn}"
		if s.size.GNBs >= 1000 {
			text += fmt.Sprintf("\nlimits: {gnbs: %d, associations: %d, ues: %d, buffer: 64MiB}", s.size.GNBs, s.size.GNBs*(1+amfCount), s.size.UEs+priorityReserve)
		}
		s.daemon = s.Daemon(s.line.Balancer, s.Binary)
		return errors.Join(s.Err, s.daemon.Configure(text), s.daemon.Start(s.ctx))
	}}
}

func (s *session) forward() error {
	s.line.Balancer.Sysctl("ipv4/ip_forward", "1")
	s.Defer(func() { s.line.Balancer.Sysctl("ipv4/ip_forward", "0") })
	return nil
}

func (s *session) startBaseline() error {
	cmd := exec.Command(s.Baseline, lab.Listen.Addr().String(), lab.BackAddr.String())
	for i := range amfCount {
		cmd.Args = append(cmd.Args, lab.AMFAddr(i).String())
	}
	ready, err := cmd.StdoutPipe()
	if err == nil {
		err = s.line.Balancer.Start(cmd, syscall.SIGKILL)
	}
	if err != nil {
		return err
	}
	s.Defer(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	_, err = ready.Read(make([]byte, 1))
	return err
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
