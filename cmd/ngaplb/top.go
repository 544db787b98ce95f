package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"ngaplb/ctrl/api"
)

// reading is the daemon at one moment.
type reading struct {
	At     time.Time  `json:"time"`
	Status api.Status `json:"status"`
	AMFs   []api.AMF  `json:"amfs"`
}

func takeReading(c *api.Client) (r reading, err error) {
	r.Status, err = c.Status()
	if err == nil {
		r.AMFs, err = c.AMFs()
	}
	r.At = time.Now()
	return r, err
}

func topCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "top", Short: "Watch rates, each AMF's load and the XDP share", Args: cobra.NoArgs, Example: "  ngaplb ctl top",
		Long: "Watch rates, each AMF's load and the XDP share; q ends it. Without a terminal it prints one screen, and with -o json a line for each interval.",
	}
	interval := cmd.Flags().Duration("interval", time.Second, "the time between readings")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := interruptible(cmd)
		defer stop()
		c := client(cmd)
		out := cmd.OutOrStdout()
		before, err := takeReading(c)
		if err != nil {
			return err
		}
		screen, _ := out.(*os.File)
		live := !wantsJSON(cmd) && screen != nil && term.IsTerminal(int(screen.Fd()))
		if live {
			defer takeTerminal(screen, cmd.InOrStdin(), stop)()
		}

		for wait := min(*interval, 250*time.Millisecond); ; wait = max(*interval, 50*time.Millisecond) {
			select {
			case <-ctx.Done():
				return nil
			case <-time.After(wait):
			}
			now, err := takeReading(c)
			switch {
			case live && err != nil: // a restart passes
				paint(screen, []string{err.Error()})
				continue
			case live:
				paint(screen, topLines(before, now))
			case err != nil:
				return err
			case wantsJSON(cmd):
				err = json.NewEncoder(out).Encode(now)
			default:
				_, err = fmt.Fprintln(out, strings.Join(topLines(before, now), "\n"))
				return err
			}
			before = now
			if err != nil {
				return err
			}
		}
	}
	return cmd
}

func topLines(before, now reading) []string {
	s := now.Status
	var text bytes.Buffer
	t := newTable(&text)
	held := fmt.Sprintf("%d/%d AMFs up  %d gNBs  %d UEs", s.AMFsUp, s.AMFs, s.GNBs, s.UEs)
	if isResting(s) {
		held = "a copy of " + describeCopy(s.Pair)
	}
	t.row(fmt.Sprintf("ngaplb  health %s  %s  %s", s.Health, held, now.At.Format(time.TimeOnly)))
	if s.Pair != nil {
		drawPairLines(t, s.Pair)
	}
	t.row()
	if isResting(s) {
		t.row(restingNote)
	} else {
		drawRates(t, before, now)
	}
	t.row()
	for _, w := range s.Warnings {
		t.row("! " + w.Problem)
	}
	_ = t.Flush() // to memory
	return strings.Split(strings.TrimRight(text.String(), "\n"), "\n")
}

// countsBeganAgain tells of a restart, or of a host of a pair that has begun to serve.
func countsBeganAgain(before, now api.Status) bool { return now.PID != before.PID || isResting(before) }

func drawRates(t *table, before, now reading) {
	if countsBeganAgain(before.Status, now.Status) {
		before = now
	}
	elapsed := max(now.At.Sub(before.At).Seconds(), 1e-3)
	rate := func(n uint64) string { return fmt.Sprintf("%.0f", float64(n)/elapsed) }
	sum := func(now, before api.Counts) (n uint64) {
		for reason := range now {
			n += now[reason] - before[reason]
		}
		return n
	}
	s, b := now.Status, before.Status
	m := s.Messages.Since(b.Messages)

	t.row("MESSAGES/S", "IN XDP", "NEW UES/S", "PUNTS/S", "DROPS/S", "RESENT/S")
	share := ""
	if m.XDP+m.Userspace > 0 {
		share = percent(m.XDPShare())
	}
	t.row(rate(m.Received), share, rate(sum(s.Steering, b.Steering)), rate(sum(s.Punts, b.Punts)), rate(m.Dropped+sum(s.Drops, b.Drops)), rate(s.Retransmissions-b.Retransmissions))
	t.row()
	t.row("AMF", "STATE", "WEIGHT", "UES", "SHARE", "NEW/S", "MSG/S", "ANSWER")
	for _, a := range now.AMFs {
		was := a
		if i := slices.IndexFunc(before.AMFs, func(b api.AMF) bool { return b.Name == a.Name && b.Uplink <= a.Uplink }); i >= 0 {
			was = before.AMFs[i]
		}
		const width = 12
		filled := min((width*a.UEs+s.UEs/2)/max(s.UEs, 1), width)
		t.row(a.Name, describeState(a), a.Weight, a.UEs, strings.Repeat("#", filled)+strings.Repeat(".", width-filled),
			rate(a.Steered-was.Steered), rate(a.Uplink+a.Downlink-was.Uplink-was.Downlink), meanFirstAnswer(a.FirstAnswer, was.FirstAnswer))
	}
}
