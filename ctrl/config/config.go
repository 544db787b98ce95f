// Package config reads ngaplb's configuration.
package config

import (
	"bytes"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"ngaplb/bpf"
	"ngaplb/internal/rule"
	"ngaplb/internal/yamldoc"
	"ngaplb/ngap"
)

// DefaultPath is where the configuration is unless a flag says otherwise.
const DefaultPath = "/etc/ngaplb/config.yaml"

// Config is the effective configuration. docs/configuration.md describes each key.
//
// The tags give a number's range, and mark with `reload:"no"` what only a restart can change.
type Config struct {
	Listen          []Endpoint    `yaml:"listen,flow" reload:"no"`
	StateDir        string        `yaml:"state_dir" reload:"no"`
	ControlSocket   string        `yaml:"control_socket" reload:"no"`
	ControlGroup    string        `yaml:"control_group" reload:"no"`
	Name            string        `yaml:"name"`
	Instance        *Instance     `yaml:"instance,omitempty" range:"0-63" reload:"no"`
	Instances       *Instances    `yaml:"instances,omitempty"`
	Pair            *Pair         `yaml:"pair,omitempty" reload:"no"`
	FastPath        bool          `yaml:"fast_path"`
	XDPMode         XDPMode       `yaml:"xdp_mode" reload:"no"`
	Interfaces      []string      `yaml:"interfaces,flow"`
	Source          []Source      `yaml:"source,flow"`
	BackPorts       PortRange     `yaml:"back_ports" reload:"no"`
	AdvertiseGUAMIs Advertisement `yaml:"advertise_guamis"`
	NotifyGNBs      bool          `yaml:"notify_gnbs"`
	RepairSTMSI     bool          `yaml:"repair_s_tmsi"`
	SharedContext   bool          `yaml:"shared_context"`
	DedicatedSets   []ngap.SetID  `yaml:"dedicated_sets,flow" range:"0-1023"`
	AllowGNBs       []Prefix      `yaml:"allow_gnbs,flow"`
	AMFs            []AMF         `yaml:"amfs"`
	Timers          Timers        `yaml:"timers"`
	SCTP            SCTP          `yaml:"sctp"`
	Limits          Limits        `yaml:"limits"`
	Metrics         Metrics       `yaml:"metrics"`
	Log             Log           `yaml:"log"`
}

// AMF is an entry of the pool. The daemon stores it as JSON.
type AMF struct {
	Name          string       `yaml:"name" json:"name"`
	Address       []Endpoint   `yaml:"address,flow" json:"address"`
	Weight        *int         `yaml:"weight,omitempty" json:"weight,omitempty" range:"0-65535"`
	Dedicated     bool         `yaml:"dedicated,omitempty" json:"dedicated,omitempty"`
	SharedContext bool         `yaml:"shared_context,omitempty" json:"shared_context,omitempty"`
	Backup        string       `yaml:"backup,omitempty" json:"backup,omitempty"`
	TACs          []rule.TACs  `yaml:"tacs,flow,omitempty" json:"tacs,omitempty"`
	Slices        []rule.Slice `yaml:"slices,flow,omitempty" json:"slices,omitempty"`
	GNBs          []rule.GNBs  `yaml:"gnbs,flow,omitempty" json:"gnbs,omitempty"`
}

// Rules are the entry's limits.
func (a AMF) Rules() rule.Set { return rule.Set{TACs: a.TACs, Slices: a.Slices, GNBs: a.GNBs} }

// Instance numbers one of several ngaplb that serve the same AMFs.
type Instance uint8

// FrontIDs gives the range that front IDs come from. All are far above where AMFs count, and below
// 2^31. The ranges of numbered instances meet neither each other nor that of an unnumbered one.
func (c *Config) FrontIDs() (first, size bpf.FrontID) {
	if c.Instance == nil {
		return 1 << 29, 1 << 29
	}
	return 1<<30 + bpf.FrontID(*c.Instance)<<24, 1 << 24
}

// Timers are the times that an operator may set.
type Timers struct {
	FailureDetection time.Duration `yaml:"failure_detection" range:"500ms-10m"`
	AnswerTimeout    time.Duration `yaml:"answer_timeout" range:"0s-1h"`
	ProcedureTimeout time.Duration `yaml:"procedure_timeout" range:"100ms-1m"`
	PendingTimeout   time.Duration `yaml:"pending_timeout" range:"1s-1h"`
	DNSRefresh       time.Duration `yaml:"dns_refresh" range:"100ms-1h"`
}

// Limits are the guards.
type Limits struct {
	GNBs                int  `yaml:"gnbs" range:"1-20000" reload:"no"`
	Associations        int  `yaml:"associations" range:"2-1300000" reload:"no"`
	UEs                 int  `yaml:"ues" range:"1-8000000" reload:"no"`
	MessageSize         Size `yaml:"message_size" range:"1KiB-256KiB"`
	Reassembly          Size `yaml:"reassembly" range:"4KiB-8MiB"`
	Buffer              Size `yaml:"buffer" range:"1MiB-448MiB" reload:"no"`
	Queue               int  `yaml:"queue" range:"16-1000000"`
	HandshakesPerSecond int  `yaml:"handshakes_per_second" range:"1-1000000"`
	NewUEsPerSecond     int  `yaml:"new_ues_per_second" range:"0-1000000"`
	ReleaseRate         int  `yaml:"release_rate" range:"1-1000000"`
}

// Metrics is where Prometheus scrapes.
type Metrics struct {
	Listen string `yaml:"listen" reload:"no"`
}

// MetricsOff is the value of metrics.listen that turns them off.
const MetricsOff = "off"

// Log is how the daemon logs.
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format LogFormat  `yaml:"format" reload:"no"`
}

// Default is the configuration before any key is read. Defaults that follow from other keys are
// zero here.
func Default() *Config {
	return &Config{
		StateDir: "/run/ngaplb", Name: "ngaplb", FastPath: true, XDPMode: XDPAuto, BackPorts: PortRange{10000, 32767},
		AdvertiseGUAMIs: AdvertiseAll,
		Timers: Timers{
			FailureDetection: 2 * time.Second, AnswerTimeout: 5 * time.Second, ProcedureTimeout: 3 * time.Second,
			PendingTimeout: time.Minute, DNSRefresh: 2 * time.Second,
		},
		SCTP: SCTP{DSCP: defaultDSCP},
		Limits: Limits{
			GNBs: 4096, UEs: 200_000, MessageSize: 128 << 10, Buffer: 16 << 20, Queue: 16384,
			HandshakesPerSecond: 20_000, ReleaseRate: 20_000,
		},
		Metrics: Metrics{Listen: "127.0.0.1:9412"},
		Log:     Log{Format: LogText},
	}
}

// YAML writes the configuration in a form that reads back the same.
func (c *Config) YAML() []byte {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	_ = encoder.Encode(c) // none of its types can fail
	return []byte(yamldoc.Escape(out.String()))
}

// ListenAddrs are the listen addresses without their port.
func (c *Config) ListenAddrs() []netip.Addr { return Addrs(c.Listen) }

// TableLimits are what the datapath's tables take their sizes from.
func (c *Config) TableLimits() bpf.Limits {
	l := &c.Limits
	return bpf.Limits{GNBs: l.GNBs, Associations: l.Associations, UEs: l.UEs, BufferBytes: int(l.Buffer), Paired: c.Pair != nil}
}

// Service spells the listen addresses, in an order of its own.
func (c *Config) Service() string {
	var all []string
	for _, e := range c.Listen {
		all = append(all, e.String())
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

// SourceAddrs are the addresses of the source key.
func (c *Config) SourceAddrs() (addrs []netip.Addr) {
	for _, s := range c.Source {
		if !s.isDevice() {
			addrs = append(addrs, s.Addr)
		}
	}
	return addrs
}

// Allows tells whether allow_gnbs admits an address.
func (c *Config) Allows(addr netip.Addr) bool {
	for _, p := range c.AllowGNBs {
		if p.Contains(addr) {
			return true
		}
	}
	return len(c.AllowGNBs) == 0
}

// NeedsRestart names the keys that differ in next and that a reload cannot change.
func (c *Config) NeedsRestart(next *Config) []string {
	return frozenChanges("", reflect.ValueOf(*c), reflect.ValueOf(*next))
}

func frozenChanges(prefix string, a, b reflect.Value) (keys []string) {
	for i := range a.NumField() {
		field := a.Type().Field(i)
		if field.Tag.Get("reload") == "no" && !reflect.DeepEqual(a.Field(i).Interface(), b.Field(i).Interface()) {
			keys = append(keys, prefix+keyOf(field))
		} else if field.Type.Kind() == reflect.Struct {
			keys = append(keys, frozenChanges(keyOf(field)+".", a.Field(i), b.Field(i))...)
		}
	}
	return keys
}
