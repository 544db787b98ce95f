package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"ngaplb/sim/bench"
)

func benchCommand() *cobra.Command {
	var o bench.Options
	cmd := withOutput(&cobra.Command{
		Use: "bench", Short: "Measure ngaplb against plain forwarding on this host, in namespaces of its own",
		Example: "  sudo ngaplb bench\n  sudo ngaplb bench --scale --chart bench.svg",
		Args: cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error {
			runsLongEnough := o.Rounds >= 1 && o.Duration >= 100*time.Millisecond
			uesInRange := o.ResidentUEs >= 100 && o.ResidentUEs <= 190_000
			if !runsLongEnough || !uesInRange {
				return errors.New("--rounds must be 1 or more, --duration 100ms or more, and --ues from 100 to 190000")
			}
			return nil
		}),
	})
	cmd.Flags().IntVar(&o.Rounds, "rounds", 5, "how often each contender runs")
	cmd.Flags().DurationVar(&o.Duration, "duration", time.Second, "the length of each measurement")
	cmd.Flags().IntVar(&o.ResidentUEs, "ues", 100_000, "UEs connected while XDP's own time is measured")
	cmd.Flags().BoolVar(&o.Scale, "scale", false, "also measure 10,000 gNBs and a million UEs, which takes 3 GiB")
	cmd.Flags().StringVar(&o.Baseline, "baseline", "", "the socket relay to compare with, as `make bench` builds it")
	chart := cmd.Flags().String("chart", "", "draw the results in this SVG `file`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return inLab(cmd, func(ctx context.Context, binary string) error {
			bar := progressbar.NewOptions(1, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetWidth(30), progressbar.OptionShowCount(), progressbar.OptionShowDescriptionAtLineEnd())
			o.Binary = binary
			o.Progress = func(done, total int, next string) {
				bar.ChangeMax(total)
				bar.Describe(next)
				_ = bar.Set(done) // only the bar would be missing
			}
			report, err := bench.Run(ctx, o)
			_ = bar.Clear()
			if err != nil {
				return err
			}
			if *chart != "" {
				err = os.WriteFile(*chart, report.SVG(), 0o644)
			}
			if wantsJSON(cmd) {
				return errors.Join(err, json.NewEncoder(cmd.OutOrStdout()).Encode(report))
			}
			return errors.Join(err, report.WriteText(cmd.OutOrStdout()))
		})
	}
	return cmd
}
