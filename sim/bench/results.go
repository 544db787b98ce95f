package bench

import (
	"math"
	"slices"
)

// Samples are one figure from each round.
type Samples []float64

// Median is zero if there are none.
func (s Samples) Median() float64 {
	if len(s) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// Spread is half of the range.
func (s Samples) Spread() float64 { return (slices.Max(s) - slices.Min(s)) / 2 }

// percentile is by nearest rank.
func (s Samples) percentile(percent float64) float64 {
	return slices.Sorted(slices.Values(s))[int(math.Ceil(percent*float64(len(s))/100))-1]
}

// Traffic is the figures of one contender under one kind of traffic.
type Traffic struct {
	Rate        Samples `json:"messages_per_second"`
	CPU         Samples `json:"cpu_ns_per_message"` // of all the setting's CPUs
	KernelShare Samples `json:"kernel_share,omitempty"`
	// EligibleShare is KernelShare among the messages that need no daemon.
	EligibleShare Samples `json:"kernel_share_of_eligible,omitempty"`
}

// Result is one contender's figures.
type Result struct {
	Name      string  `json:"name"`
	RoundTrip Samples `json:"round_trip_us"`
	Paced     Traffic `json:"request_and_answer"`
	Storm     Traffic `json:"storm"`

	Key          Contender `json:"key"`
	RoundTripP99 Samples   `json:"round_trip_p99_us"`
	CarrierPaced Traffic   `json:"carrier_request_and_answer"`
	CarrierStorm Traffic   `json:"carrier_storm"`
	// Unavailable says why this host cannot run the contender, which then has no figures.
	Unavailable string `json:"unavailable,omitempty"`
	// SpoiledRounds were run again, since a pair fell out of sync in them. No figure is from those.
	SpoiledRounds int `json:"spoiled_rounds,omitempty"`
}

// Setting is what the contenders run on.
type Setting struct {
	CPUs int `json:"cpus"`
	GNBs int `json:"gnbs"`
}

// Comparison is the contenders' figures in one setting.
type Comparison struct {
	Setting
	Results []Result `json:"results"`
}

// of has no figures for a contender that did not run.
func (c Comparison) of(key Contender) *Result {
	i := slices.IndexFunc(c.Results, func(r Result) bool { return r.Key == key })
	if i < 0 {
		return &Result{}
	}
	return &c.Results[i]
}

// ProgramTime is the kernel's account of a program's time for a median message.
type ProgramTime struct {
	Name string  `json:"name"`
	Time Samples `json:"ns_per_message"`
}

// Report is all that was measured. The first result is plain forwarding's, if that ran.
type Report struct {
	Machine     string        `json:"machine"`
	Results     []Result      `json:"results"`
	ResidentUEs int           `json:"resident_ues"`
	Programs    []ProgramTime `json:"programs"`
	Sizes       []Size        `json:"sizes,omitempty"`

	Rounds int `json:"rounds"`
	// Setting is that of Results: 2 CPUs and 8 gNBs, if that was run. Programs and Sizes had its CPUs.
	Setting Setting      `json:"setting"`
	Others  []Comparison `json:"other_settings,omitempty"`

	PairTimes []PairTime `json:"pair_times,omitempty"`
	// PairTimeoutSeconds is zero for the daemon's default.
	PairTimeoutSeconds float64 `json:"pair_timeout_seconds,omitempty"`
}

func (r *Report) main() Comparison { return Comparison{r.Setting, r.Results} }
