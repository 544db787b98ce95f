package main

import (
	"fmt"
	"slices"

	"ngaplb/ctrl/api"
)

// describeState gives an AMF's state, and whatever else keeps new UEs from it.
func describeState(a api.AMF) string {
	parts := []string{string(a.State)}
	if a.Admin != "active" {
		parts = append(parts, a.Admin)
	}
	if a.Overloaded {
		parts = append(parts, "overloaded")
	}
	if a.Dedicated {
		parts = append(parts, "dedicated")
	}
	if a.Rules != "" {
		parts = append(parts, "limited")
	}
	return joined(parts)
}

func meanFirstAnswer(now, before api.Histogram) string {
	return seconds((now.SumSeconds - before.SumSeconds) / float64(max(now.Count-before.Count, 1)))
}

func drawAMFs(t *table, amfs []api.AMF) {
	t.row("NAME", "ADDRESS", "STATE", "WEIGHT", "GNBS", "UES", "GUAMIS")
	var warnings []api.Warning
	for _, a := range amfs {
		t.row(a.Name, joined(a.Addresses), describeState(a), a.Weight, a.GNBs, a.UEs, joined(a.GUAMIs))
		for _, w := range a.Warnings {
			if !slices.Contains(warnings, w) {
				warnings = append(warnings, w)
			}
		}
	}
	if warnings != nil {
		t.row()
		drawWarnings(t, warnings)
	}
	drawRestingNote(t, amfs...)
}

func drawRestingNote(t *table, amfs ...api.AMF) {
	if slices.ContainsFunc(amfs, func(a api.AMF) bool { return a.State == restingState }) {
		t.row()
		t.row(restingNote)
	}
}

func drawAMF(t *table, a api.AMF) {
	t.row("Name:", fmt.Sprintf("%s (from %s)", a.Name, a.Origin))
	t.row("Addresses:", joined(a.Addresses))
	t.row("State:", describeState(a))
	drawWarnings(t, a.Warnings)
	t.row("Last error:", a.LastError)
	t.row("Calls itself:", a.AnnouncedName)
	t.row("GUAMIs:", joined(a.GUAMIs))
	t.row("Slices:", joined(a.Slices))
	t.row("Limited to:", a.Rules)
	t.row("Weight:", fmt.Sprintf("%d (capacity %d)", a.Weight, a.Capacity))
	t.row("Shared context:", a.SharedContext)
	t.row("gNBs:", fmt.Sprintf("%d accepted, %d refused", a.GNBs, a.GNBsRefused))
	t.row("UEs:", fmt.Sprintf("%d now, %d in all", a.UEs, a.Steered))
	t.row("Messages:", fmt.Sprintf("%d to it, %d from it", a.Uplink, a.Downlink))
	t.row("Mean first answer:", meanFirstAnswer(a.FirstAnswer, api.Histogram{}))
	drawRestingNote(t, a)
}
