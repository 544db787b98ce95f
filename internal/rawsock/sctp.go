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
// their packets as those of its own SCTP. There are two, so that a flood of INITs fills no queue
// that associations need.
type SCTP struct {
	Traffic, Inits *Inbox
	// Whole is for packets that fit their path. Loose is for those that the host and the routers may cut.
	Whole, Loose Outbox

	ipv6 bool
	mark uint32
}

// OpenSCTP opens the sockets, which read nothing before Listen.
func OpenSCTP(family int) (*SCTP, error) {
	s := &SCTP{ipv6: family == unix.AF_INET6}
	for _, inbox := range []**Inbox{&s.Traffic, &s.Inits} {
		fd, err := Open(family, unix.IPPROTO_SCTP)
		if err != nil {
			return nil, errors.Join(err, s.Close())
		}
		*inbox, err = NewInbox(fd, family)
		if err != nil {
			return nil, errors.Join(err, unix.Close(fd), s.Close())
		}
	}
	s.Whole.FD, s.Loose.FD = s.Traffic.FD, s.Inits.FD
	if err := errors.Join(s.Listen(Ports{}), s.allowFragments()); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *SCTP) allowFragments() error {
	if s.ipv6 {
		const leastMTU = 1280 // no router cuts a packet of IPv6
		return unix.SetsockoptInt(s.Loose.FD, unix.IPPROTO_IPV6, unix.IPV6_MTU, leastMTU)
	}
	return errors.Join(unix.SetsockoptInt(s.Loose.FD, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT),
		unix.SetsockoptInt(s.Whole.FD, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_WANT))
}

// Close closes the sockets.
func (s *SCTP) Close() (err error) {
	for _, inbox := range []*Inbox{s.Traffic, s.Inits} {
		if inbox != nil {
			err = errors.Join(err, inbox.Close())
		}
	}
	return err
}

// Listen has the sockets read the packets for these ports.
func (s *SCTP) Listen(ports Ports) error {
	return errors.Join(s.filter(s.Traffic.FD, ports, bpf.JumpNotEqual), s.filter(s.Inits.FD, ports, bpf.JumpEqual))
}

// filter takes the packets for the ports whose verification tag stands so to zero, as an INIT's is.
func (s *SCTP) filter(fd int, ports Ports, tag bpf.JumpTest) error {
	var findSCTP bpf.Instruction = bpf.LoadMemShift{}
	if s.ipv6 { // its raw sockets get no IP header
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
