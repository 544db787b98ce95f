package main

import (
	"cmp"
	"fmt"
	"strings"

	"ngaplb/ctrl/api"
)

// isResting tells a host of a pair that does not serve. Its relay only stands in, and knows nothing of the AMFs.
func isResting(s api.Status) bool { return s.Pair != nil && !s.Pair.Serving }

const restingNote = "This host does not serve, so it dials no AMF. The one that serves knows their states."

// restingState is shown for each AMF there, since people would take a lasting `connecting` for a fault.
const restingState api.AMFState = "standby"

func describeRole(p *api.Pair) string {
	if p.Role == api.RoleActive && !p.Serving {
		return "active but not serving"
	}
	return string(p.Role)
}

func describePairState(p *api.Pair) string {
	if p.Reason == "" {
		return string(p.State)
	}
	return fmt.Sprintf("%s: %s", p.State, p.Reason)
}

func describePeer(p *api.Pair) string {
	if p.PeerRole == "" {
		return fmt.Sprintf("%v, not heard", p.Peer)
	}
	return fmt.Sprintf("%v, %s, version %s", p.Peer, p.PeerRole, p.PeerVersion)
}

// describeLag is empty without a copy that follows. Only the host that serves can time the lag.
func describeLag(p *api.Pair) string {
	switch {
	case p.State == api.Alone:
		return ""
	case p.Serving:
		return fmt.Sprintf("%s, %d octets", cmp.Or(seconds(p.LagSeconds), "0s"), p.LagBytes)
	}
	return fmt.Sprintf("%d octets", p.LagBytes)
}

func describeCopy(p *api.Pair) string {
	held := fmt.Sprintf("%d gNBs, %d UEs", p.GNBs, p.UEs)
	switch {
	case p.State == api.Syncing:
		return held + " so far"
	case p.State == api.Alone && p.GNBs > 0:
		return held + ", which may be stale"
	}
	return held
}

func describeDoubt(p *api.Pair) string {
	return fmt.Sprintf("%d gNBs, until their peers show that the copy was current", p.GNBsInDoubt)
}

func drawPair(t *table, p *api.Pair) {
	t.row("Pair:", describeRole(p)+", "+describePairState(p))
	t.row("Other host:", describePeer(p))
	t.row("Lag:", describeLag(p))
	if !p.Serving {
		t.row("Copy:", describeCopy(p))
	}
	if p.GNBsInDoubt > 0 {
		t.row("In doubt:", describeDoubt(p))
	}
	events := api.Counts{"takeovers": p.Takeovers, "joins": p.Joins, "splits": p.Splits, "stale_gnbs": p.StaleGNBs, "resends": p.Resends}
	drawCounts(t, "Pair events:", events)
	drawCounts(t, "Link refused:", p.Refused)
}

// drawPairLines is for top, where a warning gives the reason.
func drawPairLines(t *table, p *api.Pair) {
	parts := []string{"pair", describeRole(p), string(p.State), "peer " + describePeer(p)}
	if lag := describeLag(p); lag != "" {
		parts = append(parts, "lag "+lag)
	}
	t.row(strings.Join(parts, "  "))
	if p.GNBsInDoubt > 0 {
		t.row("in doubt: " + describeDoubt(p))
	}
}
