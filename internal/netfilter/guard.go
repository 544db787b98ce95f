package netfilter

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/google/nftables"
)

const tablePrefix, liveInfix = "ngaplb_", "_live_"

// Guard is two tables with the same rules. One outlives the process. The other is owned by the
// process, so that `nft flush ruleset` spares it.
type Guard struct {
	conn          conn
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

func guardError(err error) error {
	return fmt.Errorf("cannot set the nftables rules that keep the host's SCTP from answering ngaplb's peers (the kernel needs nf_tables): %w", err)
}

// OpenGuard makes the guard of a state directory. It changes no rule before Set.
func OpenGuard(stateDir string) (*Guard, error) {
	c, err := dial()
	if err != nil {
		return nil, guardError(err)
	}
	g := &Guard{conn: c, lasting: lastingTable(stateDir)}
	// A predecessor's may not have gone yet.
	g.live = &nftables.Table{Family: g.lasting.Family, Name: g.lasting.Name + liveInfix + strings.ToLower(rand.Text()[:4])}
	if err := c.addOwnedTable(g.live); err != nil {
		c.close()
		return nil, guardError(err)
	}
	return g, nil
}

// Close lets the owned table go.
func (g *Guard) Close() { g.conn.close() }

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
		return guardError(err)
	}
	g.services = s
	return nil
}

func (g *Guard) isIntact() bool { return len(g.conn.comments(guardChain(g.lasting))) == g.rules }

func (g *Guard) write(s Services) error {
	var rules []*nftables.Rule
	g.conn.AddTable(g.lasting)
	for _, table := range []*nftables.Table{g.lasting, g.live} {
		g.conn.FlushTable(table)
		chain := g.conn.AddChain(guardChain(table))
		rules = guardRules(chain, s)
		for _, rule := range rules {
			g.conn.AddRule(rule)
		}
	}
	reroute := g.conn.AddChain(rerouteChain(g.live))
	g.conn.AddRule(rerouteRule(reroute))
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
		return guardError(err)
	}
	for _, table := range tables {
		isLive := strings.HasPrefix(table.Name, tablePrefix) && strings.Contains(table.Name, liveInfix)
		if !isLive || strings.HasPrefix(table.Name, g.lasting.Name) {
			continue
		}
		for _, comment := range g.conn.comments(guardChain(table)) {
			if err := checkClaim(s, parseClaim(comment)); err != nil {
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
	c, err := dial()
	if err != nil {
		return nil // the kernel has no netfilter
	}
	defer c.close()
	table := lastingTable(stateDir)
	if _, err := c.ListTableOfFamily(table.Name, table.Family); err != nil {
		return nil // there is none
	}
	c.DelTable(table)
	return c.Flush()
}
