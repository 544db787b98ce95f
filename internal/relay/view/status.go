package view

import (
	"fmt"
	"maps"
	"slices"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/relay/tally"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// Status fills in all that the relay's parts know.
func (v *View) Status() api.Status {
	s := api.Status{
		FastPath:     v.env.Config.FastPath,
		GNBs:         v.gnbs.Count(),
		UEs:          int(v.env.Memory.Control.UEs),
		Warnings:     []api.Warning{},
		ByProcedure:  []api.ProcedureCount{},
		Steering:     api.Counts{},
		Punts:        api.Counts{},
		Drops:        api.Counts{},
		MessageDrops: api.Counts{},
		Releases:     api.Counts{},
	}
	kernel := tally.OfKernel(v.env.Memory)
	v.addMessages(&s, &kernel)
	v.addReasons(&s, &kernel)
	v.addTables(&s)
	v.addHealth(&s)
	return s
}

func (v *View) addMessages(s *api.Status, kernel *bpf.Counters) {
	m, counts := &s.Messages, &v.env.Counts
	m.XDP = addByProcedure(s, kernel, api.XDP)
	m.Userspace = addByProcedure(s, v.env.Memory.Counters, api.Userspace)
	m.Received = m.XDP + v.env.Memory.TakenOver + counts.Received
	m.Consumed = counts.Outcomes[tally.Consumed]
	m.Generated = counts.Generated
	for reason, name := range tally.DropNames {
		s.MessageDrops[name] = counts.Outcomes[reason]
		m.Dropped += counts.Outcomes[reason]
	}
}

var directions = [...]string{bpf.SideFront: "uplink", bpf.SideBack: "downlink"}

func addByProcedure(s *api.Status, c *bpf.Counters, path api.Path) (total uint64) {
	for side, direction := range directions {
		for procedure, n := range c.Relayed[side] {
			if n == 0 {
				continue
			}
			total += n
			name := ngap.Procedure(procedure).String()
			s.ByProcedure = append(s.ByProcedure, api.ProcedureCount{Procedure: name, Direction: direction, Path: path, Count: n})
		}
	}
	return total
}

// addReasons counts why UEs were steered or released, and why packets were punted or dropped.
func (v *View) addReasons(s *api.Status, kernel *bpf.Counters) {
	for why := range bpf.WhyCount {
		s.Steering[why.String()] = kernel.Steered[why] + v.env.Memory.Counters.Steered[why]
	}
	for why, name := range tally.ReleaseNames {
		s.Releases[name] = v.env.Counts.Releases[why]
	}
	for reason := bpf.PuntNone + 1; reason < bpf.PuntCount; reason++ {
		s.Punts[reason.String()] = kernel.Punts[reason]
	}
	for reason := bpf.DropNone + 1; reason < bpf.DropCount; reason++ {
		s.Drops[reason.String()] = kernel.Drops[reason]
	}
	stats := v.endpoint.Stats()
	for reason, n := range stats.Drops {
		s.Drops[sctp.Drop(reason).String()] += n
	}
	s.Drops["no_room_to_send"] = v.env.Counts.Unsent
	for why, name := range tally.RefusalNames {
		s.Drops[name] = v.env.Counts.RefusedDatagrams[why]
	}
	s.Drops["instance_unsent"] = v.env.Counts.UnsentDatagrams
	s.Retransmissions = stats.Retransmissions
}

func (v *View) addTables(s *api.Status) {
	memory := v.env.Memory
	used, total := memory.PoolUse()
	s.Tables = map[string]api.Table{
		"gnbs":         {Used: s.GNBs, Limit: v.gnbs.Limit()},
		"associations": {Used: v.endpoint.Stats().Associations, Limit: len(memory.Associations) - 1},
		"ues":          {Used: s.UEs, Limit: int(memory.Control.UELimit)},
		"buffer":       {Used: used, Limit: total},
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tables)) {
		t := s.Tables[name]
		isNearlyFull := t.Used >= t.Limit-t.Limit/10
		if isNearlyFull {
			s.Warnings = append(s.Warnings, api.Warning{
				Kind:    api.WarnTableFull,
				Problem: fmt.Sprintf("the %s table is nearly full: %d of %d", name, t.Used, t.Limit),
				Fix:     fmt.Sprintf("raise limits.%s; a new size takes effect after a stop that removes the datapath", name),
			})
		}
	}
}

func (v *View) addHealth(s *api.Status) {
	serving := 0
	for _, a := range v.pool.Members() {
		s.AMFs++
		switch a.State() {
		case api.AMFUp, api.AMFIdle:
			s.AMFsUp++
			serving++
		case api.AMFConnecting, api.AMFUnavailable: // the second is still a last resort
			serving++
		}
	}
	isDegraded := serving < s.AMFs
	for _, f := range v.findings() {
		s.Warnings = append(s.Warnings, f.Warning)
		isDegraded = isDegraded || f.Degrades
	}
	switch {
	case serving == 0:
		s.Health = api.Down
	case isDegraded:
		s.Health = api.Degraded
	default:
		s.Health = api.OK
	}
}
