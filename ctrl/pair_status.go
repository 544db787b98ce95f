package ctrl

import (
	"fmt"
	"strings"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ctrl/host"
	"ngaplb/internal/pair"
)

// staleGNBs counts them over all the relays that have served.
type staleGNBs struct {
	total    uint64
	ofRelay  uint64 // the present one's part
	latestAt bpf.Instant
}

// staleWarningTime is how long they are warned of.
const staleWarningTime = 10 * time.Minute

func (s *staleGNBs) follow(ofRelay uint64, now bpf.Instant) {
	if ofRelay != s.ofRelay {
		s.total += ofRelay - s.ofRelay
		s.ofRelay = ofRelay
		s.latestAt = now
	}
}

func (s *staleGNBs) endRelay(ofRelay uint64, now bpf.Instant) {
	s.follow(ofRelay, now)
	s.ofRelay = 0
}

func roleOf(isActive bool) api.PairRole {
	if isActive {
		return api.RoleActive
	}
	return api.RoleStandby
}

// describePair adds the pair to a status.
func (d *daemon) describePair(s *api.Status) {
	node, stats := d.pair.node.Status(), d.relay.SCTP.Stats()
	d.pair.stale.follow(stats.Stale, host.Now())
	p := &api.Pair{
		Role: roleOf(node.IsActive), State: api.PairState(node.State), Reason: node.Reason, Serving: node.IsServing,
		Peer: d.config.Pair.PeerEnd(), PeerVersion: node.OtherRelease,
		LagSeconds: node.Lag.Seconds(), LagBytes: node.LagBytes,
		GNBs: d.countGNBs(), UEs: int(d.memory.Control.UEs), GNBsInDoubt: stats.GNBsInDoubt,
		Takeovers: node.Takeovers, Joins: node.Joins, Splits: node.Splits, StaleGNBs: d.pair.stale.total, Resends: node.Resends,
		Refused: api.Counts{},
	}
	if node.IsHeard {
		p.PeerRole = roleOf(node.OtherIsActive)
	} else if err := d.pair.sendError; err != nil {
		p.Reason = fmt.Sprintf("this host cannot send from %v to %v: %v", d.config.Pair.Local, d.config.Pair.Peer, err)
	}
	for reason, count := range node.Refused {
		p.Refused[string(reason)] = count
	}
	s.Pair = p
	s.Warnings = append(s.Warnings, d.pairWarnings(p, &node)...)
	s.Health = healthInPair(s.Health, p)
}

func (d *daemon) countGNBs() (count int) {
	for i := range d.memory.GNBs {
		if d.memory.GNBs[i].Front != 0 {
			count++
		}
	}
	return count
}

// describeStandIn puts right what the relay that stands in says of itself.
func (d *daemon) describeStandIn(s *api.Status) {
	s.Warnings = []api.Warning{}
	used, total := d.memory.PoolUse()
	s.Tables = map[string]api.Table{
		"gnbs":         {Limit: len(d.memory.GNBs) - 1},
		"associations": {Limit: len(d.memory.Associations) - 1},
		"ues":          {Limit: d.config.Limits.UEs},
		"buffer":       {Used: used, Limit: total},
	}
}

func healthInPair(ofRelay api.Health, p *api.Pair) api.Health {
	areBothActive := p.Role == api.RoleActive && p.PeerRole == api.RoleActive
	isSound := p.State == api.InSync && !areBothActive && p.GNBsInDoubt == 0
	switch {
	case p.Role == api.RoleStandby:
		return api.Standby
	case !p.Serving && areBothActive:
		return api.Degraded
	case !p.Serving:
		return api.Down
	case ofRelay == api.OK && !isSound:
		return api.Degraded
	}
	return ofRelay
}

func (d *daemon) pairWarnings(p *api.Pair, node *pair.Status) (warnings []api.Warning) {
	add := func(kind api.WarningKind, problem, fix string) {
		warnings = append(warnings, api.Warning{Kind: kind, Problem: problem, Fix: fix})
	}
	switch p.State {
	case api.Alone:
		add(api.WarnPairAlone, "the pair is not in sync, so a takeover would lose gNBs: "+p.Reason, "run `ngaplb doctor` on both hosts")
	case api.Syncing:
		add(api.WarnPairAlone, "the standby's copy is not complete yet, so a takeover would lose every gNB", "wait for in_sync; if that takes minutes, run `ngaplb doctor` on both hosts")
	}
	if p.Role == api.RoleActive && p.PeerRole == api.RoleActive {
		add(api.WarnPairBothActive, "both hosts have the listen address; the one that got it last serves, and the other passes its packets on",
			"mend whatever moves the address: the two keepalived may not hear each other")
	}
	for _, fault := range node.Faults {
		add(api.WarnPairRefused, fmt.Sprintf("refused on the pair's link (%s): %s", fault.Reason, fault.Problem), fault.Reason.Fix())
	}
	if len(node.Differences) > 0 {
		add(api.WarnPairDiffers, "the other host's configuration differs in "+strings.Join(node.Differences, ", "), "give both the same, and reload")
	}
	if p.GNBsInDoubt > 0 {
		add(api.WarnPairStale, fmt.Sprintf("%d gNBs wait for all their peers to answer since the takeover", p.GNBsInDoubt),
			"if this lasts, see that the network brings packets for both addresses to this host")
	}
	if stale := d.pair.stale; stale.total > 0 && host.Now().Sub(stale.latestAt) < staleWarningTime {
		add(api.WarnPairStale, fmt.Sprintf("%d gNBs were aborted, since their state on this host could not be shown to be current", stale.total),
			"see that they have connected again, and move the addresses only while the pair is in sync")
	}
	return warnings
}
