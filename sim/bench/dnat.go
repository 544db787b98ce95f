package bench

import (
	"fmt"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"ngaplb/sim/lab"
)

// translate makes the balancer a stateful one of layer 4: each new association to the listen address
// goes to the next AMF.
func (s *session) translate() error {
	if err := s.line.Balancer.Do(addDNAT); err != nil {
		return fmt.Errorf("%w: %w", errUnavailable, err)
	}
	return s.forward()
}

func addDNAT() error {
	conn, err := nftables.New()
	if err != nil {
		return err
	}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "bench"})
	chain := conn.AddChain(&nftables.Chain{Table: table, Name: "balance", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityNATDest})
	for i := range amfCount {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: dnatRule(i)})
	}
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("nftables has no NAT or numgen: %w", err)
	}
	// Without its own tracker, all SCTP between two addresses would be one connection.
	if _, err := os.Stat("/proc/sys/net/netfilter/nf_conntrack_sctp_timeout_established"); err != nil {
		return fmt.Errorf("conntrack does not know SCTP: %w", err)
	}
	return nil
}

// dnatRule gives an AMF its turn among the associations that the rules before it have left.
func dnatRule(amf int) []expr.Any {
	const register, destinationAt, addressSize = 1, 16, 4
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register},
		&expr.Cmp{Register: register, Data: []byte{unix.IPPROTO_SCTP}},
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: destinationAt, Len: addressSize},
		&expr.Cmp{Register: register, Data: lab.Listen.Addr().AsSlice()},
		&expr.Numgen{Register: register, Type: unix.NFT_NG_INCREMENTAL, Modulus: uint32(amfCount - amf)},
		&expr.Cmp{Register: register, Data: []byte{0, 0, 0, 0}},
		&expr.Immediate{Register: register, Data: lab.AMFAddr(amf).AsSlice()},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: unix.NFPROTO_IPV4, RegAddrMin: register},
	}
}
