package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
)

func addFilterFlags(cmd *cobra.Command, f *api.Filter) {
	cmd.Flags().StringVar(&f.GNB, "gnb", "", "only this gNB, by its number, Global RAN Node ID or name")
	cmd.Flags().StringVar(&f.AMF, "amf", "", "only this AMF")
	_ = cmd.RegisterFlagCompletionFunc("amf", completeAMF)
}

// listCommand lists what may be very many, a page at a time.
func listCommand[T any](noun string, list func(*api.Client, api.Filter) (api.Page[T], error), header []any, row func(T) []any) *cobra.Command {
	var f api.Filter
	cmd := &cobra.Command{
		Use: "list", Short: "List them, filtered and a page at a time", Args: cobra.NoArgs,
		Example: fmt.Sprintf("  ngaplb ctl %s list --amf amf0\n  ngaplb ctl %[1]s list --limit 0 -o json", noun),
		RunE: query(func(c *api.Client, _ []string) (api.Page[T], error) {
			return api.Collect(func(f api.Filter) (api.Page[T], error) { return list(c, f) }, f)
		}, func(t *table, page api.Page[T]) {
			t.row(header...)
			for _, item := range page.Items {
				t.row(row(item)...)
			}
			if page.Next != 0 {
				t.row(fmt.Sprintf("For more, add --after %d, or --limit 0 for all.", page.Next))
			}
		}),
	}
	addFilterFlags(cmd, &f)
	cmd.Flags().StringVar(&f.State, "state", "", "only those in this state")
	cmd.Flags().IntVar(&f.Limit, "limit", 1000, "how many at most; 0 for all")
	cmd.Flags().Uint32Var((*uint32)(&f.After), "after", 0, "go on where an earlier page ended")
	return cmd
}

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

func ueCommand() *cobra.Command {
	return group("ue", "List and show UE connections",
		listCommand("ue", (*api.Client).UEs, []any{"FRONT ID", "GNB", "RAN ID", "AMF", "AMF ID", "STATE", "WHY"},
			func(u api.UE) []any {
				return []any{u.FrontID, u.GNB, optional(u.RANID), u.AMF, optional(u.AMFID), u.State, u.Why}
			}),
		&cobra.Command{
			Use: "show FRONT-ID", Short: "Show a UE's IDs on both sides, and why it is on its AMF", Args: cobra.ExactArgs(1), Example: "  ngaplb ctl ue show 612345678",
			RunE: query(func(c *api.Client, args []string) (api.UE, error) {
				missing := api.NotFound(fmt.Sprintf("no UE has the front ID %q: see `ngaplb ctl ue list`", args[0]))
				id, err := strconv.ParseUint(args[0], 10, 32)
				if err != nil || id == 0 {
					return api.UE{}, missing
				}
				page, err := c.UEs(api.Filter{UE: bpf.FrontID(id)})
				if len(page.Items) == 0 {
					return api.UE{}, cmp.Or(err, missing)
				}
				return page.Items[0], nil
			}, drawUE),
		})
}

func drawUE(t *table, u api.UE) {
	t.row("Front ID:", u.FrontID)
	t.row("State:", u.State)
	t.row("gNB:", fmt.Sprintf("%d (%s)", u.GNB, u.GNBName))
	t.row("RAN ID:", optional(u.RANID))
	t.row("AMF:", u.AMF)
	t.row("AMF's ID:", optional(u.AMFID))
	t.row("Why:", u.Why+": "+u.Reason)
}
