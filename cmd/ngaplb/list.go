package main

import (
	"fmt"

	"github.com/spf13/cobra"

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
