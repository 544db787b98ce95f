package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/api"
)

func statusCommand() *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Show health, warnings and counts", Args: cobra.NoArgs,
		Example: "  ngaplb ctl status\n  ngaplb ctl status -o json",
		RunE:    query(func(c *api.Client, _ []string) (api.Status, error) { return c.Status() }, drawStatus),
	}
}

func drawWarnings(t *table, warnings []api.Warning) {
	for _, w := range warnings {
		t.row("Warning:", w.Problem)
		t.row(" ", "fix: "+w.Fix)
	}
}

func drawStatus(t *table, s api.Status) {
	t.row("Health:", s.Health)
	drawWarnings(t, s.Warnings)
	if s.Pair != nil {
		drawPair(t, s.Pair)
	}
	var interfaces []string
	for _, i := range s.Interfaces {
		interfaces = append(interfaces, fmt.Sprintf("%s (%s)", i.Name, i.Mode))
	}
	t.row("Daemon:", fmt.Sprintf("%s, process %d, up %s", s.Version, s.PID, seconds(max(float64(int(s.UptimeSeconds)), 1))))
	t.row("Listen:", joined(s.Listen))
	t.row("Interfaces:", strings.Join(interfaces, ", "))
	for _, reason := range slices.Sorted(maps.Keys(s.ThroughStack)) {
		t.row("By the stack:", fmt.Sprintf("%d of the associations: %s", s.ThroughStack[reason], reason))
	}
	if isResting(s) {
		t.row("Pool:", fmt.Sprintf("%d AMFs, which only the host that serves dials", s.AMFs))
	} else {
		drawTraffic(t, s)
	}
	drawCounts(t, "Punts:", s.Punts)
	drawCounts(t, "Message drops:", s.MessageDrops)
	drawCounts(t, "Packet drops:", s.Drops)
}

func drawTraffic(t *table, s api.Status) {
	m := s.Messages
	t.row("Pool:", fmt.Sprintf("%d of %d AMFs up, %d gNBs, %d UEs", s.AMFsUp, s.AMFs, s.GNBs, s.UEs))
	t.row("Relayed:", fmt.Sprintf("%d in XDP (%s), %d in user space", m.XDP, percent(m.XDPShare()), m.Userspace))
	t.row("Others:", fmt.Sprintf("%d consumed, %d dropped, %d generated", m.Consumed, m.Dropped, m.Generated))
	drawCounts(t, "Steered:", s.Steering)
	drawCounts(t, "Released:", s.Releases)
}

func drawCounts(t *table, title string, counts api.Counts) {
	if text := nonZeroCounts(counts); text != "" {
		t.row(title, text)
	}
}

func nonZeroCounts(counts api.Counts) string {
	var parts []string
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		if counts[reason] > 0 {
			parts = append(parts, fmt.Sprint(reason, " ", counts[reason]))
		}
	}
	return strings.Join(parts, ", ")
}
