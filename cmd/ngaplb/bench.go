package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"ngaplb/sim/bench"
)

func keys[Key ~string](words []string) (typed []Key) {
	for _, word := range words {
		typed = append(typed, Key(word))
	}
	return typed
}

func benchCommand() *cobra.Command {
	var o bench.Options
	var contenders, measures []string
	cmd := withOutput(&cobra.Command{
		Use: "bench", Short: "Measure ngaplb against plain forwarding on this host, in namespaces of its own",
		Example: "  sudo ngaplb bench\n  sudo ngaplb bench --scale --chart bench.svg\n  sudo ngaplb bench --cpus 1 --gnbs 1000 --contenders go,native --measure carrier-storm",
		Args: cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error {
			runsLongEnough := o.Rounds >= 1 && o.Duration >= 100*time.Millisecond
			uesInRange := o.ResidentUEs >= 100 && o.ResidentUEs <= 190_000
			if !runsLongEnough || !uesInRange {
				return errors.New("--rounds must be 1 or more, --duration 100ms or more, and --ues from 100 to 190000")
			}
			o.Contenders = keys[bench.Contender](contenders)
			o.Measures = keys[bench.Measure](measures)
			return o.Check()
		}),
	})
	cmd.Flags().IntVar(&o.Rounds, "rounds", 5, "how often each contender runs")
	cmd.Flags().DurationVar(&o.Duration, "duration", time.Second, "the length of each measurement")
	cmd.Flags().IntVar(&o.ResidentUEs, "ues", 100_000, "UEs connected while XDP's own time is measured")
	cmd.Flags().BoolVar(&o.Scale, "scale", false, "also run with 1 CPU and with 1,000 gNBs, and measure 10,000 gNBs and a million UEs, alone and as a pair, which takes 3 GiB")
	cmd.Flags().StringVar(&o.Baseline, "baseline", "", "the `file` of the socket relay to compare with, as make bench builds it")
	cmd.Flags().StringVar(&o.External, "external", "", "a shell `command` that runs another balancer to compare with, and prints the line \"ready\" once it serves")
	cmd.Flags().IntSliceVar(&o.CPUs, "cpus", nil, "the numbers of CPUs to run on (default 2, or 1,2 with --scale)")
	cmd.Flags().IntSliceVar(&o.GNBs, "gnbs", nil, "the numbers of gNBs to run with (default 8, or 8,1000 with --scale)")
	cmd.Flags().StringSliceVar(&contenders, "contenders", nil, fmt.Sprint("run only some of ", bench.Contenders()))
	cmd.Flags().StringSliceVar(&measures, "measure", nil, fmt.Sprint("measure only some of ", bench.Measures()))
	cmd.Flags().DurationVar(&o.PairTimeout, "pair-timeout", 0, "pair.timeout, for a machine too busy to keep a pair in sync with the default")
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
