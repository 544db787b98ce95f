package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"ngaplb/ctrl/config"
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
	cmd.Flags().StringSliceVar(&s.listen, "listen", nil, "instead of a file: an `address` that gNBs connect to, an interface, or 0.0.0.0")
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

func (s *configSource) read() (config.Reading, error) {
	if !s.usesFlags() {
		return config.Read(s.path())
	}
	if s.listen == nil || s.amfs == nil {
		return config.Reading{}, errors.New("without a file, give --listen ADDRESS and at least one --amf ADDRESS")
	}
	cfg, err := config.FromFlags(s.listen, s.amfs, s.stateDir)
	return config.Reading{Config: cfg}, err
}

func (s *configSource) load() (*config.Config, error) {
	reading, err := s.read()
	return reading.Config, err
}

func printWarning(cmd *cobra.Command, text string) {
	cmd.PrintErrln("ngaplb: warning:", printable(text))
}

// resolveIfPossible only warns of interfaces that do not fit, since configurations are checked on other machines too.
func resolveIfPossible(cmd *cobra.Command, written *config.Config) *config.Config {
	cfg, resolutions, err := written.Resolve()
	if err != nil {
		for _, line := range strings.Split(err.Error(), "\n") {
			printWarning(cmd, "would not start on this host: "+line)
		}
		return written
	}
	for _, r := range resolutions {
		cmd.PrintErrln("ngaplb:", r)
	}
	return cfg
}

func checkCommand() *cobra.Command {
	return withOutput(withConfigSource(&cobra.Command{
		Use: "check", Short: "Print the effective configuration, or its faults", Example: "  ngaplb check --config /etc/ngaplb/config.yaml",
	}, func(cmd *cobra.Command, s *configSource) error {
		reading, err := s.read()
		if err != nil {
			return err
		}
		for _, w := range reading.Warnings {
			printWarning(cmd, w.Problem+": "+w.Fix)
		}
		cfg := resolveIfPossible(cmd, reading.Config)
		if err := checkKeys(cmd, cfg); err != nil {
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
