package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
)

func ctlCommand() *cobra.Command {
	cmd := withOutput(group("ctl", "Look into a running daemon, and operate its pool",
		statusCommand(), amfCommand(), gnbCommand(), ueCommand(), reloadCommand(), topCommand(), traceCommand()))
	cmd.Long = "Look into a running daemon, and operate its pool.\n\nExit codes: 1 refused or failed, 2 wrong usage, 3 no daemon, 4 no such AMF, gNB or UE."
	cmd.PersistentFlags().String("socket", filepath.Join(config.Default().StateDir, "ctl.sock"), "the daemon's control socket")
	return cmd
}

func client(cmd *cobra.Command) *api.Client { return api.NewClient(cmd.Flag("socket").Value.String()) }

// query makes a command's body from a call and a way to draw its result.
func query[T any](call func(*api.Client, []string) (T, error), draw func(*table, T)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		value, err := call(client(cmd), args)
		if err != nil {
			return err
		}
		return show(cmd, value, draw)
	}
}

// confirmation is the output of a command that changes something.
type confirmation struct {
	Result string `json:"result"`
}

func drawConfirmation(t *table, d confirmation) { t.row(d.Result) }

func reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use: "reload", Short: "Read the configuration again; a bad one changes nothing", Args: cobra.NoArgs, Example: "  ngaplb ctl reload",
		RunE: query(func(c *api.Client, _ []string) (confirmation, error) { return confirmation{"reloaded"}, c.Reload() }, drawConfirmation),
	}
}
