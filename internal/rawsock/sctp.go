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
	// Inits has the INITs and the ICMP errors, so that a flood of those fills no queue that associations need.
	Traffic, Inits *Inbox
	// Whole is for packets that fit their path. Loose is for those that the host and the routers may cut.
	Whole, Loose Outbox

	family family
	fds    []int
	mark   uint32
}

// family is what differs between IPv4 and IPv6.
type family struct {
	domain, level                int
	packetInfo, errors, discover int // options
	// nowhere is a group that no SCTP is sent to.
	nowhere unix.Sockaddr
}

var families = map[int]family{
	unix.AF_INET:  {unix.AF_INET, unix.IPPROTO_IP, unix.IP_PKTINFO, unix.IP_RECVERR, unix.IP_MTU_DISCOVER, &unix.SockaddrInet4{Addr: [4]byte{239, 255, 0, 132}}},
	unix.AF_INET6: {unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVERR, unix.IPV6_MTU_DISCOVER, &unix.SockaddrInet6{Addr: [16]byte{0xff, 0x15, 15: 132}}},
}

func (f family) isIPv6() bool { return f.domain == unix.AF_INET6 }

func (f family) set(fd, option, value int) error {
	return unix.SetsockoptInt(fd, f.level, option, value)
}

// OpenSCTP opens the sockets, which read nothing before Listen.
func OpenSCTP(domain int) (*SCTP, error) {
	s := &SCTP{family: families[domain]}
	if err := s.open(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// The kernel would believe any ICMP error that matches a raw socket, and lower the host's path MTU
// without a look at the verification tag. So the sockets that send match nothing, and those that read
// are told to leave the MTU alone. IPv6 ignores that, but goes no lower than 1,280.
func (s *SCTP) open() (err error) {
	for range 4 {
		fd, err := Open(s.family.domain, unix.IPPROTO_SCTP)
		if err != nil {
			return err
		}
		s.fds = append(s.fds, fd)
	}
	f := s.family
	s.Whole.FD, s.Loose.FD = s.fds[2], s.fds[3]
	if s.Traffic, err = newInbox(s.fds[0], f); err != nil {
		return err
	}
	if s.Inits, err = newInbox(s.fds[1], f); err != nil {
		return err
	}
	return errors.Join(
		s.Listen(Ports{}), f.set(s.Inits.FD, f.errors, 1),
		f.set(s.Traffic.FD, f.discover, unix.IP_PMTUDISC_OMIT), f.set(s.Inits.FD, f.discover, unix.IP_PMTUDISC_OMIT),
		unix.Bind(s.Whole.FD, f.nowhere), unix.Bind(s.Loose.FD, f.nowhere),
		f.set(s.Whole.FD, f.discover, unix.IP_PMTUDISC_WANT), s.allowFragments(),
	)
}

func (s *SCTP) allowFragments() error {
	if s.family.isIPv6() {
		const leastMTU = 1280 // no router cuts a packet of IPv6
		return s.family.set(s.Loose.FD, unix.IPV6_MTU, leastMTU)
	}
	return s.family.set(s.Loose.FD, s.family.discover, unix.IP_PMTUDISC_DONT)
}

// Close closes the sockets.
func (s *SCTP) Close() {
	for _, fd := range s.fds {
		_ = unix.Close(fd)
	}
	for _, inbox := range []*Inbox{s.Traffic, s.Inits} {
		if inbox != nil {
			_ = unix.Munmap(inbox.memory)
		}
	}
}

// Listen has the sockets read the packets for these ports.
func (s *SCTP) Listen(ports Ports) error {
	return errors.Join(s.filter(s.Traffic.FD, ports, bpf.JumpNotEqual), s.filter(s.Inits.FD, ports, bpf.JumpEqual))
}

// filter takes the packets for the ports whose verification tag stands so to zero, as an INIT's is.
func (s *SCTP) filter(fd int, ports Ports, tag bpf.JumpTest) error {
	var findSCTP bpf.Instruction = bpf.LoadMemShift{}
	if s.family.isIPv6() { // its raw sockets get no IP header
		findSCTP = bpf.LoadConstant{Dst: bpf.RegX}
	}
	return Filter(fd,
		findSCTP,
		bpf.LoadIndirect{Off: 4, Size: 4},
		bpf.JumpIf{Cond: tag, SkipFalse: 5},
		bpf.LoadIndirect{Off: 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(ports.Listen), SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(ports.FirstBack), SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(ports.LastBack), SkipTrue: 1},
		bpf.RetConstant{Val: math.MaxInt32},
		bpf.RetConstant{},
	)
}

// Filter gives a socket a classic filter.
func Filter(fd int, instructions ...bpf.Instruction) error {
	program, err := bpf.Assemble(instructions)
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
