package bench

import "slices"

const (
	usualCPUs = 2
	manyGNBs  = 1000
)

// plan lays out a report without figures, and the steps that fill it in.
func (o Options) plan(hostCPUs int) (*Report, []step) {
	settings := o.settings(hostCPUs)
	r := &Report{Rounds: o.Rounds, Setting: settings[0], ResidentUEs: o.ResidentUEs, PairTimeoutSeconds: o.PairTimeout.Seconds()}
	var round []step
	for i, setting := range settings {
		results, steps := o.planComparison(setting, i == 0)
		round = append(round, steps...)
		if i == 0 {
			r.Results = results
		} else if len(results) > 0 {
			r.Others = append(r.Others, Comparison{setting, results})
		}
	}
	round = append(round, o.planPrograms(r)...)
	sizes := o.planSizes(r)
	pairTimes := o.planPairTimes(r)
	return r, slices.Concat(slices.Repeat(round, o.Rounds), sizes, pairTimes)
}

// settings has the main one first.
func (o Options) settings(hostCPUs int) (all []Setting) {
	usual := Setting{min(usualCPUs, hostCPUs), fewGNBs}
	for _, gnbs := range o.orDefault(o.GNBs, fewGNBs, manyGNBs) {
		for _, cpus := range o.orDefault(o.CPUs, usualCPUs, 1) {
			switch next := (Setting{min(cpus, hostCPUs), gnbs}); {
			case slices.Contains(all, next):
			case next == usual:
				all = slices.Insert(all, 0, next)
			default:
				all = append(all, next)
			}
		}
	}
	return all
}

func (o Options) orDefault(given []int, usual, atScale int) []int {
	switch {
	case len(given) > 0:
		return given
	case o.Scale:
		return []int{usual, atScale}
	default:
		return []int{usual}
	}
}

func (o Options) planComparison(setting Setting, isMain bool) (results []Result, steps []step) {
	timesTrips := o.measures(RoundTrip) && (isMain || setting.GNBs == fewGNBs)
	kinds := slices.DeleteFunc(slices.Clone(trafficKinds), func(k trafficKind) bool { return !o.measures(k.key) })
	if !timesTrips && len(kinds) == 0 {
		return nil, nil
	}
	running := slices.DeleteFunc(slices.Clone(contenders), func(c contender) bool { return !o.runs(c, isMain) })
	results = make([]Result, len(running))
	for i, c := range running {
		results[i] = Result{Name: c.name, Key: c.key}
		measure := func(s *session) error {
			return s.whileInSync(&results[i], func(r *Result) error { return s.measureTraffic(r, timesTrips, kinds) })
		}
		steps = append(steps, step{contender: c, cpus: setting.CPUs, size: Size{GNBs: setting.GNBs}, measure: measure, result: &results[i]})
	}
	return results, steps
}

func (o Options) planPrograms(r *Report) (steps []step) {
	programs := slices.DeleteFunc([]contender{native, generic}, func(c contender) bool { return !o.runs(c, true) })
	if !o.measures(XDPTime) || len(programs) == 0 {
		return nil
	}
	for i, c := range slices.Insert(programs, 0, bareProgram) {
		r.Programs = append(r.Programs, ProgramTime{Name: c.name})
		measure := func(s *session) error { return s.measureProgram(&r.Programs[i].Time) }
		steps = append(steps, step{contender: c, cpus: r.Setting.CPUs, size: Size{GNBs: fewGNBs, UEs: o.ResidentUEs}, measure: measure})
	}
	return steps
}

// referenceUEs is the size that the XDP time of the others is held against.
const referenceUEs = 100_000

var largeSizes = []Size{{GNBs: 1000, UEs: referenceUEs}, {GNBs: 10_000, UEs: 1_000_000}}

func (o Options) planSizes(r *Report) (steps []step) {
	if !o.measures(Sizes) || !o.runs(native, true) {
		return nil
	}
	r.Sizes = []Size{{}}
	if o.Scale {
		r.Sizes = append(r.Sizes, largeSizes...)
	}
	for i, size := range r.Sizes {
		measure := func(s *session) error { return s.measureSize(&r.Sizes[i]) }
		steps = append(steps, step{contender: native, cpus: r.Setting.CPUs, size: size, measure: measure})
	}
	return steps
}

func (o Options) planPairTimes(r *Report) (steps []step) {
	if !o.measures(PairTimes) || !o.runs(paired, true) {
		return nil
	}
	sizes := []Size{{GNBs: fewGNBs, UEs: 1000}}
	if o.Scale {
		sizes = largeSizes
	}
	for i, size := range sizes {
		r.PairTimes = append(r.PairTimes, PairTime{GNBs: size.GNBs, UEs: size.UEs})
		measure := func(s *session) error { return s.measurePairTimes(&r.PairTimes[i]) }
		steps = append(steps, step{contender: bridgedPair, cpus: r.Setting.CPUs, size: size, measure: measure})
	}
	return steps
}
