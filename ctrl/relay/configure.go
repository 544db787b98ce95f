package relay

import (
	"net/netip"
	"time"

	"ngaplb/bpf"
	"ngaplb/ctrl/config"
	"ngaplb/internal/relay/ues"
	"ngaplb/ngap"
	"ngaplb/sctp"
)

// Reload applies a new configuration. For the AMFs that it lists it wins over earlier commands,
// but for drains and evictions.
func (r *Relay) Reload(cfg *config.Config) {
	r.env.Config = cfg
	r.pool.YieldToFile()
	r.configure()
	r.gnbs.DropDisallowed()
}

// SetPresent says which listen addresses the host has now.
func (r *Relay) SetPresent(present []netip.Addr) {
	r.present = present
	r.SCTP.Configure(r.sctpConfig())
}

func (r *Relay) isStandby() bool { return len(r.present) == 0 }

func (r *Relay) configure() {
	configureKernel(r.Memory.Control, r.env.Config, len(r.Memory.UEs))
	r.SCTP.Configure(r.sctpConfig())
	r.pool.Reconcile()
}

func configureKernel(c *bpf.Control, cfg *config.Config, ueSlots int) {
	c.FastPath = cfg.FastPath
	c.RepairSTMSI = cfg.RepairSTMSI
	c.UELimit = uint32(min(cfg.Limits.UEs, ueSlots/5*4))
	c.OrdinaryUELimit = c.UELimit - ues.PriorityReserve(c.UELimit)
	c.QueueLimit = uint32(cfg.Limits.Queue)
	c.SizeLimit = uint32(cfg.Limits.MessageSize)
	c.TrafficClass = cfg.SCTP.DSCP.TrafficClass()
	c.FirstBackPort, c.LastBackPort = cfg.BackPorts.First, cfg.BackPorts.Last
	c.AdmitInterval = 0
	if cfg.Limits.NewUEsPerSecond > 0 {
		c.AdmitInterval = int64(time.Second) / int64(cfg.Limits.NewUEsPerSecond)
	}
}

func (r *Relay) sctpConfig() sctp.Config {
	cfg := r.env.Config
	return sctp.Config{
		Listen:              r.present,
		Port:                cfg.Listen[0].Port,
		PPID:                ngap.PPID,
		Allow:               cfg.Allows,
		Timers:              cfg.SCTP.Timers(),
		MaxMessage:          int(cfg.Limits.MessageSize),
		Reassembly:          int(cfg.Limits.Reassembly),
		Queue:               cfg.Limits.Queue,
		HandshakesPerSecond: cfg.Limits.HandshakesPerSecond,
		Paired:              cfg.Pair != nil,
		IsCopy:              r.isCopy,
	}
}
