package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"ngaplb/capture"
	"ngaplb/ctrl/api"
)

func traceCommand() *cobra.Command {
	var f api.Filter
	cmd := &cobra.Command{
		Use: "trace", Short: "Show messages live on both legs, those relayed in XDP too", Args: cobra.NoArgs,
		Example: "  ngaplb ctl trace --amf amf0\n  ngaplb ctl trace -w n2.pcapng --count 1000\n  ngaplb ctl trace -w - | wireshark -k -i -",
	}
	addFilterFlags(cmd, &f)
	cmd.Flags().Uint32Var((*uint32)(&f.UE), "ue", 0, "only the UE with this front ID")
	path := cmd.Flags().StringP("write", "w", "", "write pcapng to this `file`, or with - to standard output")
	count := cmd.Flags().Int("count", 0, "stop after this many")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		ctx, stop := interruptible(cmd)
		defer stop()
		events, err := client(cmd).Trace(ctx, f)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if *path != "" && *path != "-" {
			file, err := os.OpenFile(*path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600) // it holds subscribers' identities
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }() // it was flushed
			out = file
		}
		write, flush, err := eventWriter(out, *path != "", wantsJSON(cmd))
		if err != nil {
			return err
		}

		var seen, lost uint64
		defer func() {
			err = errors.Join(err, flush())
			if lost > 0 {
				cmd.PrintErrf("ngaplb: %d messages were relayed but not traced, as they came too fast: narrow the filter\n", lost)
			}
		}()
		for event := range events {
			seen++
			lost += event.Lost
			err = write(event)
			if err == nil && len(events) == 0 {
				err = flush()
			}
			if err != nil || seen == uint64(*count) {
				return err
			}
		}
		if ctx.Err() == nil {
			return fmt.Errorf("%w any more", api.ErrNoDaemon)
		}
		return nil
	}
	return cmd
}

func eventWriter(out io.Writer, pcapng, asJSON bool) (write func(api.Event) error, flush func() error, err error) {
	if pcapng {
		w, err := capture.NewWriter(out)
		if err != nil {
			return nil, nil, err
		}
		return func(e api.Event) error {
			return w.Write(capture.Message{Time: e.Time, Src: e.Src, Dst: e.Dst, Stream: e.Stream, PDU: e.PDU})
		}, w.Flush, w.Flush()
	}

	type line struct {
		api.Event
		decoded
	}
	buffered := bufio.NewWriter(out)
	return func(e api.Event) error {
		d := decode(e.PDU)
		if asJSON {
			return json.NewEncoder(buffered).Encode(line{e, d})
		}
		peer := e.AMF
		if e.Front {
			peer = fmt.Sprint("gnb ", e.GNB)
		}
		arrow := ">"
		if e.Sent {
			arrow = "<"
		}
		text := fmt.Sprintf("%s %-9s %-8s %s %-30s ue=%d ran=%s amf-id=%s %s", e.Time.Format("15:04:05.000000"), e.Path, peer, arrow, d.Message,
			e.FrontID, cmp.Or(optional(d.RANID), "-"), cmp.Or(d.firstAMFIDs(), "-"), d.notes())
		_, err := fmt.Fprintln(buffered, strings.TrimSpace(text))
		return err
	}, buffered.Flush, nil
}
