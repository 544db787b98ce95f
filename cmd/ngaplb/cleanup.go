package main

import (
	"cmp"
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
	}, func(cmd *cobra.Command, s *configSource) error {
		if s.usesFlags() {
			return ctrl.Cleanup(config.At(s.stateDir, ""))
		}
		if s.file == "" {
			return cleanUpByDefault(cmd)
		}
		_, errStat := os.Stat(s.file)
		cfg, errPlace := config.SalvageChecked(s.file)
		if err := cmp.Or(errStat, errPlace); err != nil {
			return errNoStateDir(err)
		}
		return ctrl.Cleanup(cfg)
	})
}

// cleanUpByDefault needs no file for the service, which has left a link to its state directory.
func cleanUpByDefault(cmd *cobra.Command) error {
	_, errLink := os.Readlink(stateLink)
	if err := cleanUpService(); err != nil {
		return err
	}
	cfg, err := config.SalvageChecked(config.DefaultPath)
	switch hadService := errLink == nil; {
	case err == nil:
		return ctrl.Cleanup(cfg)
	case hadService:
		printWarning(cmd, "only the service's state directory was cleaned up: "+err.Error())
		return nil
	}
	return errNoStateDir(err)
}

func errNoStateDir(cause error) error {
	return fmt.Errorf("%w: give the state directory with --state-dir", cause)
}
