package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/doctor"
)

func doctorCommand() *cobra.Command {
	return withOutput(withConfigSource(&cobra.Command{
		Use: "doctor", Short: "Check the host, the AMFs and the other host of a pair, and name the fix for what is wrong",
		Example: "  sudo ngaplb doctor\n  sudo ngaplb doctor --listen 10.0.1.1 --amf 10.0.2.11",
	}, func(cmd *cobra.Command, s *configSource) error {
		reading, err := s.read()
		if err != nil {
			return err
		}
		findings := append(doctor.FindingsOf(reading.Warnings), doctor.Examine(reading.Config)...)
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
