package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/config"
)

// checkKeys only warns of a file that it cannot read, since configurations are checked on other
// machines too, and without privilege.
func checkKeys(cmd *cobra.Command, cfg *config.Config) error {
	var errs []error
	if cfg.Pair != nil {
		errs = append(errs, checkKey(cmd, "pair.key_file", cfg.Pair.KeyFile))
	}
	if cfg.Instances != nil {
		errs = append(errs, checkKey(cmd, "instances.key_file", cfg.Instances.KeyFile))
	}
	return errors.Join(errs...)
}

func checkKey(cmd *cobra.Command, name, path string) error {
	_, err := config.ReadKey(path)
	var unreadable *fs.PathError
	switch {
	case errors.As(err, &unreadable):
		printWarning(cmd, fmt.Sprintf("%s was not checked, and ngaplb does not start without it: %v", name, unreadable))
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
