package rawsock

import (
	"errors"
	"math"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Ports are the local ones whose packets are read.
type Ports struct{ Listen, FirstBack, LastBack uint16 }

// SCTP is a family's raw sockets for that protocol, so that the host routes, filters and protects
// their packets as those of its own SCTP.
type SCTP struct {
	// Inits are apart, so that a flood of them fills no queue that associations need.
	Traffic, Inits *Inbox
	// Errors are those of ICMP that ask for smaller packets of SCTP, or say that a host has none.
	Errors *Inbox
	// Whole is for packets that fit their path. Loose is for those that the host and the routers may cut.
	Whole, Loose Outbox

	family family
	fds    []int
	mark   uint32
}

// family is what differs between IPv4 and IPv6.
type family struct {
	domain, level, packetInfo, trafficClass int
	// findPayload sets the index register of a filter. IPv6's raw sockets get no IP header.
	findPayload bpf.Instruction
	icmp        int
	// tooBig and noSCTP are those errors' type and code, and protocolAt where they quote the protocol.
	tooBig, noSCTP, protocolAt uint32
}

var families = map[int]family{
	unix.AF_INET:  {unix.AF_INET, unix.IPPROTO_IP, unix.IP_PKTINFO, unix.IP_TOS, bpf.LoadMemShift{}, unix.IPPROTO_ICMP, 3<<8 | 4, 3<<8 | 2, 8 + 9},
	unix.AF_INET6: {unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, unix.IPV6_TCLASS, bpf.LoadConstant{Dst: bpf.RegX}, unix.IPPROTO_ICMPV6, 2 << 8, 4<<8 | 1, 8 + 6},
}

func (f family) isIPv6() bool { return f.domain == unix.AF_INET6 }

func (f family) set(fd, option, value int) error {
	return unix.SetsockoptInt(fd, f.level, option, value)
}

// OpenSCTP opens the sockets, which read no SCTP before Listen.
func OpenSCTP(domain int) (*SCTP, error) {
	s := &SCTP{family: families[domain]}
	if err := s.open(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *SCTP) open() (err error) {
	f := s.family
	for _, protocol := range []int{unix.IPPROTO_SCTP, unix.IPPROTO_SCTP, f.icmp, unix.IPPROTO_SCTP, unix.IPPROTO_SCTP} {
		fd, err := Open(f.domain, protocol)
		if err != nil {
			return err
		}
		s.fds = append(s.fds, fd)
	}
	for i, inbox := range []**Inbox{&s.Traffic, &s.Inits, &s.Errors} {
		*inbox, err = newInbox(s.fds[i], f)
		if err != nil {
			return err
		}
	}
	s.Whole.FD, s.Loose.FD = s.fds[3], s.fds[4]
	setOptions := s.setIPv4Options
	if f.isIPv6() {
		setOptions = s.setIPv6Options
	}
	return errors.Join(
		s.Listen(Ports{}),
		s.filterErrors(),
		setOptions(),
	)
}

// The kernel believes any ICMP error that matches a raw socket of IPv4, and lowers the host's path MTU
// without a look at the verification tag. So the sockets that read are told not to, and those that
// send are bound to a group that no SCTP is sent to.
func (s *SCTP) setIPv4Options() error {
	nowhere := &unix.SockaddrInet4{Addr: [4]byte{239, 255, 0, 132}}
	discover := func(fd, how int) error { return s.family.set(fd, unix.IP_MTU_DISCOVER, how) }
	return errors.Join(
		discover(s.Traffic.FD, unix.IP_PMTUDISC_OMIT),
		discover(s.Inits.FD, unix.IP_PMTUDISC_OMIT),
		discover(s.Errors.FD, unix.IP_PMTUDISC_OMIT),
		unix.Bind(s.Whole.FD, nowhere),
		discover(s.Whole.FD, unix.IP_PMTUDISC_WANT),
		unix.Bind(s.Loose.FD, nowhere),
		discover(s.Loose.FD, unix.IP_PMTUDISC_DONT),
	)
}

func (s *SCTP) setIPv6Options() error {
	const leastMTU = 1280 // no router cuts a packet of IPv6
	nowhere := &unix.SockaddrInet6{Addr: [16]byte{0xff, 0x15, 15: 132}}
	return errors.Join(
		unix.Bind(s.Whole.FD, nowhere),
		unix.Bind(s.Loose.FD, nowhere),
		s.family.set(s.Loose.FD, unix.IPV6_MTU, leastMTU),
	)
}

// Close closes the sockets.
func (s *SCTP) Close() {
	for _, fd := range s.fds {
		_ = unix.Close(fd)
	}
	for _, inbox := range []*Inbox{s.Traffic, s.Inits, s.Errors} {
		if inbox != nil {
			_ = unix.Munmap(inbox.memory)
		}
	}
}

// Listen has the sockets read the packets for these ports.
func (s *SCTP) Listen(ports Ports) error {
	errTraffic := s.filterPorts(s.Traffic.FD, ports, bpf.JumpNotEqual)
	errInits := s.filterPorts(s.Inits.FD, ports, bpf.JumpEqual)
	return errors.Join(errTraffic, errInits)
}

// filterPorts takes the packets for the ports whose verification tag stands so to zero, as an INIT's is.
func (s *SCTP) filterPorts(fd int, ports Ports, tag bpf.JumpTest) error {
	return Filter(fd,
		s.family.findPayload,
		bpf.LoadIndirect{Off: 4, Size: 4},
		bpf.JumpIf{Cond: tag, SkipFalse: 5},
		bpf.LoadIndirect{Off: 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(ports.Listen), SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(ports.FirstBack), SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(ports.LastBack), SkipTrue: 1},
	)
}

func (s *SCTP) filterErrors() error {
	return Filter(s.Errors.FD,
		s.family.findPayload,
		bpf.LoadIndirect{Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: s.family.tooBig, SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: s.family.noSCTP, SkipFalse: 3},
		bpf.LoadIndirect{Off: s.family.protocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_SCTP, SkipFalse: 1},
	)
}

// Filter gives a socket a classic filter. To run off its end takes a packet, and to skip one further refuses it.
func Filter(fd int, instructions ...bpf.Instruction) error {
	program, err := bpf.Assemble(append(instructions, bpf.RetConstant{Val: math.MaxInt32}, bpf.RetConstant{}))
	if err != nil {
		return err
	}
	filters := make([]unix.SockFilter, len(program))
	for i, step := range program {
		filters[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filters)), Filter: &filters[0]})
}

// SetMark sets the mark of all that is sent from now on.
func (s *SCTP) SetMark(mark uint32) error {
	if mark == s.mark {
		return nil
	}
	for _, fd := range [...]int{s.Whole.FD, s.Loose.FD} {
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, int(mark)); err != nil {
			return err
		}
	}
	s.mark = mark
	return nil
}

// SetTrafficClass sets that of all that is sent from now on.
func (s *SCTP) SetTrafficClass(class uint8) error {
	errWhole := SetTrafficClass(s.Whole.FD, s.family.domain, class)
	errLoose := SetTrafficClass(s.Loose.FD, s.family.domain, class)
	return errors.Join(errWhole, errLoose)
}

// SetTrafficClass sets that of a socket, by which its packets are also routed.
func SetTrafficClass(fd, domain int, class uint8) error {
	f := families[domain]
	return f.set(fd, f.trafficClass, int(class))
}
