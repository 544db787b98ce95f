package relay

import (
	"fmt"
	"maps"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// Status fills in all that the relay knows.
func (r *Relay) Status() api.Status {
	s := api.Status{
		Health: api.OK, Warnings: []api.Warning{}, FastPath: r.config.FastPath, GNBs: r.gnbCount(), UEs: int(r.Memory.Control.UEs),
		ByProcedure: []api.ProcedureCount{}, Steering: api.Counts{}, Punts: api.Counts{}, Drops: api.Counts{}, MessageDrops: api.Counts{}, Releases: api.Counts{},
	}
	r.addCounts(&s)
	r.addTables(&s)
	r.addPool(&s)
	if len(r.present) == 0 {
		s.Health = api.Standby
	}
	return s
}

func (r *Relay) addCounts(s *api.Status) {
	var kernel bpf.Counters
	for i := range len(r.Memory.CPUs) - 1 {
		c := &r.Memory.CPUs[i].Counters
		add(kernel.Punts[:], c.Punts[:])
		add(kernel.Drops[:], c.Drops[:])
		add(kernel.Steered[:], c.Steered[:])
		add(kernel.Relayed[bpf.SideFront][:], c.Relayed[bpf.SideFront][:])
		add(kernel.Relayed[bpf.SideBack][:], c.Relayed[bpf.SideBack][:])
	}
	addRelayed := func(c *bpf.Counters, path api.Path) (total uint64) {
		for side, direction := range [...]string{bpf.SideFront: "uplink", bpf.SideBack: "downlink"} {
			for procedure, n := range c.Relayed[side] {
				if total += n; n > 0 {
					s.ByProcedure = append(s.ByProcedure, api.ProcedureCount{Procedure: ngap.Procedure(procedure).String(), Direction: direction, Path: path, Count: n})
				}
			}
		}
		return total
	}
	m := &s.Messages
	m.XDP, m.Userspace = addRelayed(&kernel, api.XDP), addRelayed(r.Memory.Counters, api.Userspace)
	m.Received, m.Consumed, m.Generated = m.XDP+r.Memory.TakenOver+r.counts.received, r.counts.outcomes[consumed], r.counts.generated
	for reason := dropMalformed; reason < outcomeCount; reason++ {
		s.MessageDrops[dropNames[reason]] = r.counts.outcomes[reason]
		m.Dropped += r.counts.outcomes[reason]
	}

	for why := range bpf.WhyCount {
		s.Steering[why.String()] = kernel.Steered[why] + r.Memory.Counters.Steered[why]
	}
	for reason := bpf.PuntNone + 1; reason < bpf.PuntCount; reason++ {
		s.Punts[reason.String()] = kernel.Punts[reason]
	}
	for reason := bpf.DropNone + 1; reason < bpf.DropCount; reason++ {
		s.Drops[reason.String()] = kernel.Drops[reason]
	}
	stats := r.SCTP.Stats()
	for reason, n := range stats.Drops {
		s.Drops[sctp.Drop(reason).String()] += n
	}
	s.Drops["no_room_to_send"], s.Retransmissions = r.counts.unsent, stats.Retransmissions
	for why, name := range releaseNames {
		s.Releases[name] = r.counts.releases[why]
	}
}

func (r *Relay) addTables(s *api.Status) {
	used, total := r.Memory.PoolUse()
	s.Tables = map[string]api.Table{
		"gnbs":         {Used: s.GNBs, Limit: r.gnbLimit()},
		"associations": {Used: r.SCTP.Stats().Associations, Limit: len(r.Memory.Associations) - 1},
		"ues":          {Used: s.UEs, Limit: int(r.Memory.Control.UELimit)},
		"buffer":       {Used: used, Limit: total},
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tables)) {
		if t := s.Tables[name]; t.Used >= t.Limit-t.Limit/10 {
			s.Warnings = append(s.Warnings, api.Warning{
				Kind:    api.WarnTableFull,
				Problem: fmt.Sprintf("the %s table is nearly full: %d of %d", name, t.Used, t.Limit),
				Fix:     fmt.Sprintf("raise limits.%s; a new size takes effect after a stop that removes the datapath", name),
			})
		}
	}
}

func (r *Relay) addPool(s *api.Status) {
	serving := 0
	for _, a := range r.members() {
		s.AMFs++
		switch a.state() {
		case api.AMFUp, api.AMFIdle:
			s.AMFsUp++
			serving++
		case api.AMFConnecting, api.AMFUnavailable: // the second is still a last resort
			serving++
		}
	}
	degraded := serving < s.AMFs
	for _, f := range r.findings() {
		s.Warnings = append(s.Warnings, f.Warning)
		degraded = degraded || f.degrades
	}
	if serving == 0 {
		s.Health = api.Down
	} else if degraded {
		s.Health = api.Degraded
	}
}
