package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"ngaplb/ctrl"
	"ngaplb/ctrl/config"
)

func cleanupCommand() *cobra.Command {
	return withConfigSource(&cobra.Command{
		Use: "cleanup", Short: "Remove the datapath and the state that a stopped daemon left",
		Long:    "Remove the datapath and the state that a stopped daemon left, and tell its peers. Of the configuration\nonly state_dir and control_socket are read, so the rest may be broken.",
		Example: "  ngaplb cleanup --config /etc/ngaplb/config.yaml\n  ngaplb cleanup --state-dir /run/ngaplb",
	}, func(_ *cobra.Command, s *configSource) error {
		if s.usesFlags() {
			return ctrl.Cleanup(config.At(s.stateDir, ""))
		}
		if s.file != "" {
			if _, err := os.Stat(s.file); err != nil {
				return fmt.Errorf("%w: give the state directory with --state-dir", err)
			}
			return ctrl.Cleanup(config.Salvage(s.file))
		}
		if err := cleanUpService(); err != nil {
			return err
		}
		return ctrl.Cleanup(config.Salvage(config.DefaultPath))
	})
}
