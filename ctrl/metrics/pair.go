package metrics

import (
	"net/netip"
	"slices"
	"strings"

	"ngaplb/ctrl/api"
)

// pairName is the same on both hosts, so that a query can take them together.
func pairName(listen []netip.AddrPort) string {
	var names []string
	for _, at := range listen {
		names = append(names, at.String())
	}
	slices.Sort(names)
	return strings.Join(names, ",")
}

func (s sink) pair(p *api.Pair, listen string) {
	role := s.gauge("pair_role", "1 for this host's present role in its pair.", "listen", "role")
	for _, each := range []api.PairRole{api.RoleActive, api.RoleStandby} {
		role(oneIf(p.Role == each), listen, string(each))
	}
	state := s.gauge("pair_state", "1 for the pair's present state, as this host sees it.", "listen", "state")
	for _, each := range []api.PairState{api.InSync, api.Syncing, api.Alone} {
		state(oneIf(p.State == each), listen, string(each))
	}
	s.gauge("pair_serving", "1 while this host relays.", "listen")(oneIf(p.Serving), listen)
	s.gauge("pair_lag_seconds", "The age of the oldest change that the other host has not confirmed.")(p.LagSeconds)
	s.gauge("pair_lag_bytes", "Log that has yet to reach the tables of the copy.")(float64(p.LagBytes))
	s.gauge("pair_gnbs", "gNBs in this host's tables, which on a standby are the copy.")(float64(p.GNBs))
	s.gauge("pair_ues", "UE connections in this host's tables, which on a standby are the copy.")(float64(p.UEs))
	s.gauge("pair_gnbs_in_doubt", "gNBs that wait, after a takeover, for their peers to show that the copy is current.")(float64(p.GNBsInDoubt))

	s.counter("pair_takeovers", "Times that this host began to serve from its copy.")(float64(p.Takeovers))
	s.counter("pair_joins", "Copies that were completed.")(float64(p.Joins))
	s.counter("pair_splits", "Times that the pair fell out of sync.")(float64(p.Splits))
	s.counter("pair_stale_gnbs", "gNBs aborted since their copy could not be shown to be current.")(float64(p.StaleGNBs))
	s.counter("pair_resends", "Times that log was sent again.")(float64(p.Resends))
	s.byReason("pair_refused", "Datagrams on the pair's link that changed nothing.", p.Refused)
}
