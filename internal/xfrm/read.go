package xfrm

import (
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// From linux/xfrm.h.
const (
	msgGetDefault = 0x28
	actionBlock   = 1
	defaultBlock  = 1
)

// Groups are the netlink groups that tell of changes to the policies: XFRMNLGRP_EXPIRE and XFRMNLGRP_POLICY.
var Groups = []uint{2, 4}

// IsAbsent tells the error of a kernel that has no IPsec.
func IsAbsent(err error) bool { return errors.Is(err, unix.EPROTONOSUPPORT) }

// Read asks the kernel. The netlink package's own list leaves out the masks of ports.
func Read() (*Policies, error) {
	p := &Policies{}
	dump := nl.NewNetlinkRequest(nl.XFRM_MSG_GETPOLICY, unix.NLM_F_DUMP)
	dump.AddData(&nl.XfrmUserpolicyId{})
	err := dump.ExecuteIter(unix.NETLINK_XFRM, nl.XFRM_MSG_NEWPOLICY, func(message []byte) bool {
		if policy, ok := parse(message, unix.IPPROTO_SCTP); ok {
			p.Add(policy)
		}
		if policy, ok := parse(message, unix.IPPROTO_UDP); ok && policy.Verdict != Bypass {
			p.onUDP = append(p.onUDP, policy)
		}
		return true
	})
	if IsAbsent(err) {
		return p, nil
	}
	if err == nil {
		err = p.readDefaults()
	}
	if err != nil {
		return nil, fmt.Errorf("reading the IPsec policies: %w", err)
	}
	return p, nil
}

func (p *Policies) readDefaults() error {
	get := nl.NewNetlinkRequest(msgGetDefault, 0)
	get.AddRawData(make([]byte, 4))
	answers, err := get.Execute(unix.NETLINK_XFRM, msgGetDefault)
	if err != nil {
		return err
	}
	for d, at := range [directions]int{In: 0, Out: 2} { // that for forwarding lies between
		if len(answers) > 0 && answers[0][at] == defaultBlock {
			p.Default[d] = Block
		}
	}
	return nil
}

// parse fails for a policy that cannot match a packet of this protocol on an Ethernet device.
func parse(message []byte, protocol uint8) (Policy, bool) {
	info := nl.DeserializeXfrmUserpolicyInfo(message)
	selector := &info.Sel
	isInOrOut := info.Dir < uint8(directions)
	coversProtocol := selector.Proto == 0 || selector.Proto == protocol
	if !isInOrOut || !coversProtocol {
		return Policy{}, false
	}
	policy := Policy{
		Direction: Direction(info.Dir), Priority: info.Priority, Conditional: selector.Ifindex != 0,
		Local: endOf(selector.Family, &selector.Saddr, selector.PrefixlenS, selector.Sport, selector.SportMask),
		Peer:  endOf(selector.Family, &selector.Daddr, selector.PrefixlenD, selector.Dport, selector.DportMask),
	}
	if policy.Direction == In {
		policy.Local, policy.Peer = policy.Peer, policy.Local
	}

	attributes, _ := nl.ParseRouteAttr(message[unsafe.Sizeof(*info):]) // the kernel wrote them
	for _, attribute := range attributes {
		switch attribute.Attr.Type {
		case nl.XFRMA_TMPL:
			policy.Verdict = Protect
		case nl.XFRMA_MARK:
			policy.Conditional = true
		case nl.XFRMA_IF_ID: // it applies only on its xfrm interface
			return Policy{}, false
		}
	}
	if info.Action == actionBlock {
		policy.Verdict = Block
	}
	return policy, true
}

func endOf(family uint16, octets *nl.XfrmAddress, bits uint8, port, portMask uint16) End {
	addr := netip.AddrFrom16(*octets)
	if family == unix.AF_INET {
		addr = netip.AddrFrom4([4]byte(octets[:]))
	}
	return End{netip.PrefixFrom(addr, int(bits)), nl.Swap16(port), nl.Swap16(portMask)}
}
