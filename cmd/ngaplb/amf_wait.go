package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/api"
)

// withWait lets a command go on until its AMF has no UEs.
func withWait(cmd *cobra.Command) *cobra.Command {
	wait := cmd.Flags().Bool("wait", false, "wait until it has no UEs, and show the progress")
	timeout := cmd.Flags().Duration("timeout", 0, "with --wait, fail after this long")
	cmd.Example += " --wait --timeout 10m"
	var total int // counted first, since an eviction begins at once
	cmd.PreRunE = func(cmd *cobra.Command, args []string) (err error) {
		if *wait {
			total, err = countUEs(client(cmd), args[0])
		}
		return err
	}
	cmd.PostRunE = func(cmd *cobra.Command, args []string) error {
		if !*wait {
			return nil
		}
		return awaitEmpty(cmd, args[0], total, *timeout)
	}
	return cmd
}

// countUEs counts those of an AMF, or of all AMFs of a DNS entry.
func countUEs(c *api.Client, name string) (n int, err error) {
	amfs, err := c.AMFs()
	for _, a := range amfs {
		if a.Name == name || strings.HasPrefix(a.Name, name+"@") {
			n += a.UEs
		}
	}
	return n, err
}

func awaitEmpty(cmd *cobra.Command, name string, total int, timeout time.Duration) error {
	const width = 30
	shown := -1
	for began := time.Now(); ; time.Sleep(250 * time.Millisecond) {
		left, err := countUEs(client(cmd), name)
		if err != nil {
			return err
		}
		total = max(total, left)
		if left != shown {
			bar := strings.Repeat("#", width-width*left/max(total, 1))
			cmd.PrintErrf("%s: [%-*s] %d of %d UEs left after %v\n", name, width, bar, left, total, time.Since(began).Round(time.Second))
			shown = left
		}
		if left == 0 {
			return nil
		}
		if timeout > 0 && time.Since(began) > timeout {
			return fmt.Errorf("%s still has %d UEs after %v: wait on, or use `ngaplb ctl amf evict`", name, left, timeout)
		}
	}
}
