package netfilter

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/userdata"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	tablePrefix = "ngaplb_"
	liveInfix   = "_live_"
	tableOwned  = 2 // NFT_TABLE_F_OWNER
	// batchBuffer holds the largest batch, and its acknowledgements.
	batchBuffer = 8 << 20
)

// Guard is two tables with the same rules. One outlives the process. The other is owned by the
// process, so that `nft flush ruleset` spares it.
type Guard struct {
	conn          *nftables.Conn
	lasting, live *nftables.Table
	services      Services
	rules         int // in a table's guard chain; zero before they are written
}

func lastingTable(stateDir string) *nftables.Table {
	path, _ := filepath.Abs(stateDir)
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	digest := sha256.Sum256([]byte(path))
	return &nftables.Table{Family: nftables.TableFamilyINet, Name: fmt.Sprintf("%s%x", tablePrefix, digest[:4])}
}

func explain(err error) error {
	return fmt.Errorf("cannot set the nftables rules that keep the host's SCTP from answering ngaplb's peers (the kernel needs nf_tables): %w", err)
}

// OpenGuard makes the guard of a state directory. It changes no rule before Set.
func OpenGuard(stateDir string) (*Guard, error) {
	g := &Guard{lasting: lastingTable(stateDir)}
	// A predecessor's may not have gone yet.
	g.live = &nftables.Table{Family: g.lasting.Family, Name: g.lasting.Name + liveInfix + strings.ToLower(rand.Text()[:4])}
	conn, err := nftables.New(nftables.AsLasting(), nftables.WithSockOptions(growBuffers, g.makeLiveTable))
	if err != nil {
		return nil, explain(err)
	}
	g.conn = conn
	return g, nil
}

func growBuffers(socket *netlink.Conn) error {
	return errors.Join(socket.SetReadBuffer(batchBuffer), socket.SetWriteBuffer(batchBuffer))
}

// makeLiveTable writes its own request, since the nftables package sets no flags on a table.
func (g *Guard) makeLiveTable(socket *netlink.Conn) error {
	attributes, err := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: unix.NFTA_TABLE_NAME, Data: []byte(g.live.Name + "\x00")},
		{Type: unix.NFTA_TABLE_FLAGS, Data: binary.BigEndian.AppendUint32(nil, tableOwned)},
	})
	if err != nil {
		return err
	}
	bracket := func(kind netlink.HeaderType) netlink.Message {
		return netlink.Message{Header: netlink.Header{Type: kind, Flags: netlink.Request}, Data: []byte{0, 0, 0, unix.NFNL_SUBSYS_NFTABLES}}
	}
	create := netlink.Message{
		Header: netlink.Header{Type: messageType(unix.NFT_MSG_NEWTABLE), Flags: netlink.Request | netlink.Create | netlink.Acknowledge},
		Data:   append([]byte{byte(g.live.Family), 0, 0, 0}, attributes...),
	}
	if _, err := socket.SendMessages([]netlink.Message{bracket(unix.NFNL_MSG_BATCH_BEGIN), create, bracket(unix.NFNL_MSG_BATCH_END)}); err != nil {
		return err
	}
	_, err = socket.Receive()
	return err
}

func messageType(kind netlink.HeaderType) netlink.HeaderType {
	return unix.NFNL_SUBSYS_NFTABLES<<8 | kind
}

// Close lets the owned table go.
func (g *Guard) Close() { _ = g.conn.CloseLasting() }

// Set brings the rules in line with the services, and puts back what was flushed.
func (g *Guard) Set(s Services) error {
	if g.rules > 0 && reflect.DeepEqual(s, g.services) && g.isIntact() {
		return nil
	}
	if err := g.checkRivals(s); err != nil {
		return err
	}
	err := g.write(s)
	if err != nil && s.Translated { // the kernel may lack nft_ct
		plain := s
		plain.Translated = false
		err = g.write(plain)
	}
	if err != nil {
		return explain(err)
	}
	g.services = s
	return nil
}

func (g *Guard) isIntact() bool {
	rules, err := g.conn.GetRules(g.lasting, guardChain(g.lasting))
	return err == nil && len(rules) == g.rules
}

func (g *Guard) write(s Services) error {
	var rules []*nftables.Rule
	g.conn.AddTable(g.lasting)
	for _, table := range []*nftables.Table{g.lasting, g.live} {
		g.conn.FlushTable(table)
		rules = guardRules(g.conn.AddChain(guardChain(table)), s)
		for _, rule := range rules {
			g.conn.AddRule(rule)
		}
	}
	g.conn.AddRule(rerouteRule(g.conn.AddChain(rerouteChain(g.live))))
	if err := g.conn.Flush(); err != nil {
		return err
	}
	g.rules = len(rules)
	return nil
}

// checkRivals refuses what another running ngaplb has taken: each would abort the other's associations.
func (g *Guard) checkRivals(s Services) error {
	tables, err := g.conn.ListTablesOfFamily(g.live.Family)
	if err != nil {
		return explain(err)
	}
	for _, table := range tables {
		isLive := strings.HasPrefix(table.Name, tablePrefix) && strings.Contains(table.Name, liveInfix)
		if !isLive || strings.HasPrefix(table.Name, g.lasting.Name) {
			continue
		}
		rules, _ := g.conn.GetRules(table, guardChain(table)) // it may have ended
		for _, rule := range rules {
			comment, _ := userdata.GetString(rule.UserData, userdata.TypeComment)
			if theirs, ok := parseClaim(comment); ok {
				err = errors.Join(err, checkClaim(s, theirs))
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func checkClaim(s Services, theirs claim) error {
	for _, ours := range s.claims() {
		switch {
		case !ours.overlaps(theirs):
		case ours.peerPort == 0:
			return fmt.Errorf("another ngaplb on this host listens on %v port %d: stop it, or change `listen`", ours.local, ours.first)
		default:
			return fmt.Errorf("another ngaplb on this host reaches AMFs from %v ports %d-%d: give each its own `back_ports` or `source`", ours.local, theirs.first, theirs.last)
		}
	}
	return nil
}

// RemoveGuard deletes the table that a state directory's daemons have left.
func RemoveGuard(stateDir string) error {
	conn, err := nftables.New()
	if err != nil {
		return err
	}
	table := lastingTable(stateDir)
	if _, err := conn.ListTableOfFamily(table.Name, table.Family); err != nil {
		return nil // there is none, or no nftables at all
	}
	conn.DelTable(table)
	return conn.Flush()
}
