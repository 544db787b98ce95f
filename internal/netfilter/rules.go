package netfilter

import (
	"encoding/binary"
	"math"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
	"golang.org/x/sys/unix"
)

// RerouteMark on a packet of SCTP has it routed again, without the mark. A raw socket's own lookup
// knows no ports, so IPsec policies and routing rules that name one would miss it.
const RerouteMark = 0x84

const register = 1

// guardChain comes after all NAT that prerouting does.
func guardChain(table *nftables.Table) *nftables.Chain {
	return &nftables.Chain{
		Name: "guard", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityRef(math.MaxInt32 - 1),
	}
}

// rerouteChain comes before the host's own, which so never see the mark.
func rerouteChain(table *nftables.Table) *nftables.Chain {
	return &nftables.Chain{
		Name: "reroute", Table: table, Type: nftables.ChainTypeRoute,
		Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityRef(math.MinInt32 + 1),
	}
}

func equals(value []byte) expr.Any {
	return &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value}
}

func portOctets(port uint16) []byte { return binary.BigEndian.AppendUint16(nil, port) }

func loadPort(offset uint32) expr.Any {
	return &expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: 2}
}

func isSCTP() []expr.Any {
	return []expr.Any{&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register}, equals([]byte{unix.IPPROTO_SCTP})}
}

func setMeta(key expr.MetaKey, value []byte) []expr.Any {
	return []expr.Any{&expr.Immediate{Register: register, Data: value}, &expr.Meta{Key: key, SourceRegister: true, Register: register}}
}

func rerouteRule(chain *nftables.Chain) *nftables.Rule {
	steps := append(isSCTP(), &expr.Meta{Key: expr.MetaKeyMARK, Register: register}, equals(binary.NativeEndian.AppendUint32(nil, RerouteMark)))
	return &nftables.Rule{Table: chain.Table, Chain: chain, Exprs: append(steps, setMeta(expr.MetaKeyMARK, make([]byte, 4))...)}
}

func guardRules(chain *nftables.Chain, s Services) (rules []*nftables.Rule) {
	for _, c := range s.claims() {
		rules = append(rules, guardRule(chain, c, loadPort(0)))
		if s.Translated && c.peerPort != 0 {
			// An answer gets the port that was dialled back only after this hook. On a host without
			// NAT this rule would turn connection tracking on. The nftables package gives the direction
			// too many octets, which the kernel logs and takes.
			rules = append(rules, guardRule(chain, c, &expr.Ct{Register: register, Key: expr.CtKeyPROTODST}))
		}
	}
	return rules
}

// guardRule makes a packet count as one that was not sent to this host alone. Linux's SCTP discards
// those at once, and no ICMP error answers them, but raw sockets still get them.
func guardRule(chain *nftables.Chain, c claim, loadPeerPort expr.Any) *nftables.Rule {
	family, destinationAt := byte(unix.NFPROTO_IPV4), uint32(16)
	if c.local.Is6() {
		family, destinationAt = unix.NFPROTO_IPV6, 24
	}
	steps := append(isSCTP(),
		&expr.Meta{Key: expr.MetaKeyNFPROTO, Register: register}, equals([]byte{family}),
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: destinationAt, Len: uint32(c.local.BitLen() / 8)},
		equals(c.local.AsSlice()),
		loadPort(2), &expr.Range{Op: expr.CmpOpEq, Register: register, FromData: portOctets(c.first), ToData: portOctets(c.last)},
	)
	if c.peerPort != 0 {
		steps = append(steps, loadPeerPort, equals(portOctets(c.peerPort)))
	}
	return &nftables.Rule{
		Table: chain.Table, Chain: chain, Exprs: append(steps, setMeta(expr.MetaKeyPKTTYPE, []byte{unix.PACKET_MULTICAST})...),
		UserData: userdata.AppendString(nil, userdata.TypeComment, c.String()),
	}
}
