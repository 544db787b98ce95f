package main

import (
	"github.com/spf13/cobra"

	"ngaplb/ctrl"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/host"
)

func holdCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "hold", Short: "Wait to be stopped, and then clean up", Args: cobra.NoArgs,
		Long: "Wait to be stopped, and then do as `ngaplb cleanup`. In a container of its own, this holds the network\n" +
			"namespace and the volumes while the daemon's container is replaced.",
		Example: "  ngaplb hold --state-dir /run/ngaplb",
	}
	stateDir := cmd.Flags().String("state-dir", config.Default().StateDir, "the daemon's state `directory`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := interruptible(cmd)
		defer stop()
		if err := host.CheckPrivileges(); err != nil {
			return err
		}
		<-ctx.Done()
		return ctrl.Cleanup(config.At(*stateDir, ""))
	}
	return cmd
}
