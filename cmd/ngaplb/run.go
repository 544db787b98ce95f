package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"ngaplb/ctrl"
)

func runCommand() *cobra.Command {
	return withConfigSource(&cobra.Command{
		Use: "run", Short: "Run the load balancer",
		Long: "Run the load balancer. SIGHUP reloads the configuration. SIGINT ends every association and removes the datapath.\n" +
			"SIGTERM leaves it relaying, and the next `ngaplb run` adopts it without a peer noticing.",
		Example: "  ngaplb run --config /etc/ngaplb/config.yaml\n  ngaplb run --listen 10.0.1.1 --amf 10.0.2.11 --amf 10.0.2.12",
	}, func(cmd *cobra.Command, s *configSource) error {
		signals := make(chan os.Signal, 4)
		signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // losing the log's reader must not end the daemon
		defer signal.Stop(signals)
		options := ctrl.Options{Load: s.load, Read: s.read, Files: []string{s.path()}, Version: version, Log: cmd.ErrOrStderr(), Signals: signals, Ready: tellSystemdReady}
		if isService() {
			return runService(options)
		}
		return ctrl.Run(options)
	})
}
