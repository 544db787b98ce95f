package relay

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ngap"
	"ngaplb/routing"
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
	m.Received, m.Consumed, m.Generated = m.XDP+r.counts.received, r.counts.outcomes[consumed], r.counts.generated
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
			warn(s, fmt.Sprintf("the %s table is nearly full: %d of %d", name, t.Used, t.Limit),
				fmt.Sprintf("raise limits.%s; a new size takes effect after a stop that removes the datapath", name))
		}
	}
}

func warn(s *api.Status, problem, fix string) {
	s.Warnings = append(s.Warnings, api.Warning{Problem: problem, Fix: fix})
}

const checkPLMN = "compare the PLMN, TAC and slices of the gNB and the AMF; Open5GS also takes only global.max.peer gNBs"

func (r *Relay) addPool(s *api.Status) {
	serving := 0
	for _, a := range r.members() {
		s.AMFs++
		switch state := a.state(); state {
		case api.AMFUp, api.AMFIdle:
			s.AMFsUp++
			serving++
		case api.AMFConnecting:
			serving++
		case api.AMFDown:
			warn(s, fmt.Sprintf("AMF %s (%v) is down: %s", a.Name, a.endpoints()[0], a.lastError), "check that it runs and listens there, and the route to it")
		}
		if a.refused > 0 {
			warn(s, fmt.Sprintf("AMF %s refuses %d gNBs; it last %s", a.Name, a.refused, a.lastRefusal), checkPLMN)
		}
		if a.Overload != nil {
			warn(s, fmt.Sprintf("AMF %s says it is overloaded", a.Name), "add an AMF, or lower its weight")
		}
	}
	if serving == 0 {
		s.Health = api.Down
	} else if serving < s.AMFs {
		s.Health = api.Degraded
	}
	if s.AMFs == 0 {
		warn(s, "the pool has no AMF", "add one with `ngaplb ctl amf add`, or to the configuration")
	}
	if r.lastSetupFailure != "" && r.Clock().Sub(r.setupFailedAt) < 5*time.Minute {
		warn(s, r.lastSetupFailure, checkPLMN)
	}

	for _, g := range r.registry.GUAMIs() {
		amfs := slices.DeleteFunc(r.registry.Announcing(g), func(a *routing.AMF) bool { return a.Admin == routing.Leaving })
		if len(amfs) > 1 && slices.ContainsFunc(amfs, func(a *routing.AMF) bool { return !a.SharedContext }) {
			var names []string
			for _, a := range amfs {
				names = append(names, a.Name)
			}
			warn(s, fmt.Sprintf("duplicate GUAMI %v, announced by %s: a returning UE may reach an AMF that does not know it", g, strings.Join(names, " and ")),
				"give each AMF its own AMF Pointer, or set shared_context if they share their UEs")
		}
	}
	for _, e := range r.Entries() {
		if err := r.resolved[e.Address[0].Host].err; err != nil {
			warn(s, fmt.Sprintf("AMF entry %s: %v", e.Name, err), "check the name and the resolver; the AMFs found before stay in use")
		}
	}
}
