package main

import (
	"cmp"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/api"
)

func gnbCommand() *cobra.Command {
	return group("gnb", "List and show gNBs",
		listCommand("gnb", (*api.Client).GNBs, []any{"GNB", "NODE ID", "NAME", "ADDRESS", "STATE", "UES", "AMFS"},
			func(g api.GNB) []any { return []any{g.ID, g.NodeID, g.Name, g.Address, g.State, g.UEs, joined(g.AMFs)} }),
		&cobra.Command{
			Use: "show GNB", Short: "Show a gNB's associations: paths, round trip, windows, retransmissions", Args: cobra.ExactArgs(1), Example: "  ngaplb ctl gnb show 1",
			RunE: query(func(c *api.Client, args []string) (api.GNB, error) { return c.GNB(args[0]) }, drawGNB),
		})
}

func drawGNB(t *table, g api.GNB) {
	t.row("gNB:", g.ID)
	t.row("Node ID:", g.NodeID)
	t.row("Name:", g.Name)
	t.row("State:", g.State)
	t.row("UEs:", g.UEs)
	for _, amf := range slices.Sorted(maps.Keys(g.Refusals)) {
		t.row("Refused by:", amf+": "+g.Refusals[amf])
	}
	t.row()
	t.row("PEER", "STATE", "RTT", "RTO", "CWND", "WINDOW", "FLIGHT", "QUEUED", "RESENT")
	for _, a := range g.Associations {
		t.row(cmp.Or(a.AMF, "gNB"), a.State, seconds(a.RTTSeconds), seconds(a.RTOSeconds), a.Cwnd, a.PeerWindow, a.Flight, a.Queued, a.Retransmissions)
	}
	t.row()
	t.row("PEER", "LOCAL", "REMOTE", "PATH", "MTU", "HEARTBEAT RTT")
	for _, a := range g.Associations {
		for _, p := range a.Paths {
			if p.Live {
				p.State += ",live"
			}
			t.row(cmp.Or(a.AMF, "gNB"), p.Local, p.Peer, p.State, p.MTU, seconds(p.RTTSeconds))
		}
	}
	t.row()
	t.row("PEER", "REMOTE", "WAY", "WHY")
	for _, a := range g.Associations {
		for _, p := range a.Paths {
			t.row(cmp.Or(a.AMF, "gNB"), p.Peer.Addr(), p.Way, p.Reason)
		}
	}
}
