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
	var interfaces []string
	for _, i := range s.Interfaces {
		interfaces = append(interfaces, fmt.Sprintf("%s (%s)", i.Name, i.Mode))
	}
	m := s.Messages
	t.row("Daemon:", fmt.Sprintf("%s, process %d, up %s", s.Version, s.PID, seconds(max(float64(int(s.UptimeSeconds)), 1))))
	t.row("Listen:", joined(s.Listen))
	t.row("Interfaces:", strings.Join(interfaces, ", "))
	for _, reason := range slices.Sorted(maps.Keys(s.ThroughStack)) {
		t.row("By the stack:", fmt.Sprintf("%d of the associations: %s", s.ThroughStack[reason], reason))
	}
	t.row("Pool:", fmt.Sprintf("%d of %d AMFs up, %d gNBs, %d UEs", s.AMFsUp, s.AMFs, s.GNBs, s.UEs))
	t.row("Relayed:", fmt.Sprintf("%d in XDP (%s), %d in user space", m.XDP, percent(m.XDPShare()), m.Userspace))
	t.row("Others:", fmt.Sprintf("%d consumed, %d dropped, %d generated", m.Consumed, m.Dropped, m.Generated))
	for _, c := range []struct {
		title  string
		counts api.Counts
	}{{"Steered:", s.Steering}, {"Released:", s.Releases}, {"Punts:", s.Punts}, {"Message drops:", s.MessageDrops}, {"Packet drops:", s.Drops}} {
		if text := nonZeroCounts(c.counts); text != "" {
			t.row(c.title, text)
		}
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
