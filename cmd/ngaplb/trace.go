package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ngaplb/capture"
	"ngaplb/ctrl/api"
)

func traceCommand() *cobra.Command {
	var f api.Filter
	cmd := withOutput(&cobra.Command{
		Use: "trace", Short: "Show messages live on both legs, those relayed in XDP too, or draw their call flows", Args: cobra.NoArgs,
		Long: "Show messages live on both legs, those relayed in XDP too.\n\n" +
			"With -o ladder or -o svg it draws each UE's call flow: on the UE's release, on --count or on Ctrl-C.",
		Example: "  ngaplb ctl trace --amf amf0\n  ngaplb ctl trace -w n2.pcapng --count 1000\n  ngaplb ctl trace -w - | wireshark -k -i -\n" +
			"  ngaplb ctl trace --ue 612345678 -o ladder\n  ngaplb ctl trace --gnb 1 -o svg > flow.svg",
	}, formatLadder, formatSVG)
	addFilterFlags(cmd, &f)
	cmd.Flags().Uint32Var((*uint32)(&f.UE), "ue", 0, "only the UE with this front ID")
	path := cmd.Flags().StringP("write", "w", "", "write pcapng to this `file`, or with - to standard output")
	count := cmd.Flags().Int("count", 0, "stop after this many; a relayed message counts on each leg")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if wantsLadder(cmd) && *path == "-" {
			return errors.New("standard output cannot take both a capture and a ladder: give -w a file")
		}
		ctx, stop := interruptible(cmd)
		defer stop()
		f.Follow = wantsLadder(cmd)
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

		t := tracing{cmd: cmd, count: *count}
		if *path != "" {
			t.record, err = captureWriter(out)
		} else if !wantsLadder(cmd) {
			t.record = lineWriter(out, wantsJSON(cmd))
		}
		if err != nil {
			return err
		}
		if wantsLadder(cmd) {
			t.flows = newLiveFlows(cmd, f.UE, *count > 0)
		}
		return t.run(ctx, events)
	}
	return cmd
}

// tracing is one run of `ctl trace`. It records each event, draws call flows, or does both.
type tracing struct {
	cmd        *cobra.Command
	count      int
	record     *eventWriter
	flows      *liveFlows
	seen, lost uint64
}

func (t *tracing) run(ctx context.Context, events <-chan api.Event) error {
	err := t.takeAll(ctx, events)
	if t.record != nil {
		err = errors.Join(err, t.record.flush())
	}
	if t.flows != nil {
		err = errors.Join(err, t.flows.finish())
	}
	if t.lost > 0 {
		t.cmd.PrintErrf("ngaplb: %d messages were relayed but not traced, as they came too fast: narrow the filter\n", t.lost)
	}
	return err
}

func (t *tracing) takeAll(ctx context.Context, events <-chan api.Event) error {
	var looks <-chan time.Time
	if t.flows != nil {
		looks = time.Tick(lookInterval)
	}
	for {
		var isDone bool
		var err error
		select {
		case <-looks:
			isDone, err = t.flows.look()
		case event, isOpen := <-events:
			if !isOpen {
				return endOfEvents(ctx)
			}
			isDone, err = t.take(event, len(events) == 0)
			if isDone && t.flows != nil {
				t.flows.completeRow(event, events)
			}
		}
		if isDone || err != nil {
			return err
		}
	}
}

func endOfEvents(ctx context.Context) error {
	if ctx.Err() != nil {
		return nil
	}
	return fmt.Errorf("%w any more", api.ErrNoDaemon)
}

func (t *tracing) take(event api.Event, isLatest bool) (isDone bool, err error) {
	t.seen++
	t.lost += event.Lost
	if t.flows != nil {
		t.flows.add(event)
	}
	if t.record != nil {
		err = t.record.write(event)
		if err == nil && isLatest {
			err = t.record.flush()
		}
	}
	return t.seen == uint64(t.count), err
}

type eventWriter struct {
	write func(api.Event) error
	flush func() error
}

// captureWriter puts what the daemon knows of each leg in its frame's comment, for `inspect` to draw.
func captureWriter(out io.Writer) (*eventWriter, error) {
	w, err := capture.NewWriter(out)
	if err != nil {
		return nil, err
	}
	write := func(e api.Event) error {
		return w.Write(capture.Message{Time: e.Time, Src: e.Src, Dst: e.Dst, Stream: e.Stream, PDU: e.PDU, Comment: tracedOf(e).Comment()})
	}
	return &eventWriter{write, w.Flush}, w.Flush()
}

func lineWriter(out io.Writer, asJSON bool) *eventWriter {
	type line struct {
		api.Event
		decoded
	}
	buffered := bufio.NewWriter(out)
	write := func(e api.Event) error {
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
	}
	return &eventWriter{write, buffered.Flush}
}
