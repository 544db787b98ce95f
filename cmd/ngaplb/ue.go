package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
)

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
