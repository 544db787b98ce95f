package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"ngaplb/ctrl"
	"ngaplb/ctrl/config"
	"ngaplb/ctrl/doctor"
)

// configSource is where a command gets its configuration: a file, or flags that stand for the keys.
type configSource struct {
	file     string
	listen   []string
	amfs     []string
	stateDir string
}

func withConfigSource(cmd *cobra.Command, run func(*cobra.Command, *configSource) error) *cobra.Command {
	s := &configSource{}
	cmd.Flags().StringVarP(&s.file, "config", "c", "", "the configuration `file` (default "+config.DefaultPath+")")
	cmd.Flags().StringSliceVar(&s.listen, "listen", nil, "instead of a file: an `address` that gNBs connect to")
	cmd.Flags().StringArrayVar(&s.amfs, "amf", nil, "instead of a file: an AMF's `address` or DNS name; repeat it for each")
	cmd.Flags().StringVar(&s.stateDir, "state-dir", "", "instead of a file: the state `directory` (default "+config.Default().StateDir+")")
	for _, flag := range []string{"listen", "amf", "state-dir"} {
		cmd.MarkFlagsMutuallyExclusive("config", flag)
	}
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return run(cmd, s) }
	return cmd
}

func (s *configSource) usesFlags() bool { return s.listen != nil || s.amfs != nil || s.stateDir != "" }

func (s *configSource) path() string { return cmp.Or(s.file, config.DefaultPath) }

func (s *configSource) load() (*config.Config, error) {
	if !s.usesFlags() {
		return config.Load(s.path())
	}
	if s.listen == nil || s.amfs == nil {
		return nil, errors.New("without a file, give --listen ADDRESS and at least one --amf ADDRESS")
	}
	return config.FromFlags(s.listen, s.amfs, s.stateDir)
}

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
		options := ctrl.Options{Load: s.load, Files: []string{s.path()}, Version: version, Log: cmd.ErrOrStderr(), Signals: signals, Ready: tellSystemdReady}
		if isService() {
			return runService(options)
		}
		return ctrl.Run(options)
	})
}

func checkCommand() *cobra.Command {
	return withOutput(withConfigSource(&cobra.Command{
		Use: "check", Short: "Print the effective configuration, or its faults", Example: "  ngaplb check --config /etc/ngaplb/config.yaml",
	}, func(cmd *cobra.Command, s *configSource) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		if !wantsJSON(cmd) {
			_, err = cmd.OutOrStdout().Write(cfg.YAML())
			return err
		}
		var keys map[string]any
		return errors.Join(yaml.Unmarshal(cfg.YAML(), &keys), json.NewEncoder(cmd.OutOrStdout()).Encode(keys))
	}))
}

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

func doctorCommand() *cobra.Command {
	return withOutput(withConfigSource(&cobra.Command{
		Use: "doctor", Short: "Check the host and the AMFs, and name the fix for what is wrong",
		Example: "  sudo ngaplb doctor\n  sudo ngaplb doctor --listen 10.0.1.1 --amf 10.0.2.11",
	}, func(cmd *cobra.Command, s *configSource) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		findings := doctor.Examine(cfg)
		err = show(cmd, findings, func(t *table, findings []doctor.Finding) {
			for _, f := range findings {
				t.row(f.Result, f.Check, f.Detail)
				if f.Fix != "" {
					t.row(" ", " ", "fix: "+f.Fix)
				}
			}
		})
		if slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Result == doctor.Failed }) {
			return errors.New("some checks failed")
		}
		return err
	}))
}
