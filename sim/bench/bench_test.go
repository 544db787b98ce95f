package bench

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"ngaplb/ctrl/api"
	"ngaplb/ngap"
)

func TestSettingsBeginWithTheMainOne(t *testing.T) {
	for _, c := range []struct {
		options  Options
		hostCPUs int
		want     []Setting
	}{
		{Options{}, 64, []Setting{{2, 8}}},
		{Options{Scale: true}, 2, []Setting{{2, 8}, {1, 8}, {2, 1000}, {1, 1000}}},
		{Options{Scale: true}, 1, []Setting{{1, 8}, {1, 1000}}},
		{Options{CPUs: []int{1, 2}}, 2, []Setting{{2, 8}, {1, 8}}},
		{Options{CPUs: []int{1}, GNBs: []int{1000}}, 2, []Setting{{1, 1000}}},
	} {
		if got := c.options.settings(c.hostCPUs); !slices.Equal(got, c.want) {
			t.Errorf("%v for %v", got, c.want)
		}
	}
}

func TestCheckRefusesWhatCannotRun(t *testing.T) {
	for _, o := range []Options{
		{CPUs: []int{0}}, {GNBs: []int{7}}, {GNBs: []int{4001}}, {Measures: []Measure{"speed"}},
		{Contenders: []Contender{"xdp"}}, {Contenders: []Contender{SocketRelay}}, {Contenders: []Contender{External}},
		{PairTimeout: time.Millisecond}, {PairTimeout: time.Minute},
	} {
		if o.Check() == nil {
			t.Errorf("%+v passes", o)
		}
	}
}

func TestEligibleLeavesOutWhatNeedsTheDaemon(t *testing.T) {
	status := api.Status{ByProcedure: []api.ProcedureCount{
		{Procedure: ngap.Paging.String(), Path: api.XDP, Count: 9},
		{Procedure: ngap.UplinkNASTransport.String(), Path: api.Userspace, Count: 1},
		{Procedure: ngap.PathSwitch.String(), Path: api.Userspace, Count: 5},
	}}
	if share := Eligible(status).XDPShare(); share != 0.9 {
		t.Errorf("the share is %v", share)
	}
}

func TestPercentileIsByNearestRank(t *testing.T) {
	var s Samples
	for i := range 200 {
		s = append(s, float64(200-i))
	}
	if got := s.percentile(99); got != 198 {
		t.Errorf("got %v", got)
	}
}

// filledReport has wide figures wherever the plan would measure.
func filledReport(o Options) *Report {
	o.Rounds = 2
	r, steps := o.plan(2)
	for _, next := range steps {
		if next.result == nil {
			continue
		}
		next.result.RoundTrip = Samples{100, 120}
		next.result.RoundTripP99 = Samples{1000, 1200}
		for _, kind := range trafficKinds {
			*kind.of(next.result) = Traffic{Rate: Samples{1.2e6, 1.5e6}, CPU: Samples{20000, 30000}}
			if next.key.relaysInXDP() {
				kind.of(next.result).KernelShare = Samples{0.8, 0.9}
				kind.of(next.result).EligibleShare = Samples{1, 1}
			}
		}
	}
	return r
}

func textOf(t *testing.T, r *Report) string {
	var text strings.Builder
	if err := r.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestTextFitsAHundredColumns(t *testing.T) {
	for line := range strings.SplitSeq(textOf(t, filledReport(Options{Scale: true, Baseline: "relay"})), "\n") {
		if utf8.RuneCountInString(line) > 100 {
			t.Errorf("too wide: %s", line)
		}
	}
}

func TestWhatDidNotRunHasNoFigures(t *testing.T) {
	r := filledReport(Options{Contenders: []Contender{DNAT, GoOnly}})
	*r.main().of(DNAT) = Result{Name: dnat.name, Key: DNAT, Unavailable: "no NAT"}
	text := strings.Join(strings.Fields(textOf(t, r)), " ")
	for _, want := range []string{"nftables DNAT was not measured: no NAT", "nftables DNAT not run - - -", "Go only 1350 ±150 - - 1.00 ±0.00 25000 -"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in %s", want, text)
		}
	}
	if !strings.Contains(string(r.SVG()), "not run") {
		t.Error("the chart does not say so")
	}
}
