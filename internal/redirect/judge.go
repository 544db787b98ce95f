// Package redirect keeps native XDP from sending frames that a driver would lose. It goes by what the
// kernel says of the drivers, and then by trials: see bpf/src/redirect.h.
package redirect

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"ngaplb/bpf"
)

// Device is one that XDP is attached to. Its place in a list is its slot.
type Device struct {
	Name   string
	Native bool
	// Physical says that it is one NIC, whose driver has XDP_TX if it has XDP at all.
	Physical bool
	Features Features
}

// Pair is the slots of the device that a frame came by, and of that by which it is to leave.
type Pair struct{ From, To uint8 }

// record is what the trials of a pair have shown.
type record struct {
	worked   bool
	failures int // in a row
	wait     time.Duration
	retryAt  bpf.Instant
}

func (r *record) isBlamed() bool {
	if r.worked {
		return r.failures >= failuresToBlame
	}
	return r.failures > 0
}

func (r *record) fail(now bpf.Instant) {
	r.failures++
	if r.isBlamed() {
		r.wait = min(max(2*r.wait, slowRetry), slowestRetry)
	} else {
		r.wait = quickRetry
	}
	r.retryAt = now.Add(r.wait)
}

const (
	// A failed trial holds one association up for a timeout, so a pair that is blamed waits long, and
	// twice as long each time.
	quickRetry, slowRetry, slowestRetry = 2 * time.Second, 30 * time.Second, 16 * time.Minute
	// doubtSpacing bounds how often losses have the pairs tried again.
	doubtSpacing = time.Second
	// failuresToBlame are needed against a pair that has worked, since the network loses frames too.
	failuresToBlame = 3
)

// Judge sets Shortcuts.Redirects.
type Judge struct {
	shared  *bpf.Shortcuts
	devices []Device
	tried   map[Pair]*record
	barred  []Pair // by the kernel's word

	retransmissions uint64
	doubtAt         bpf.Instant
}

// NewJudge takes charge. It changes nothing before SetDevices.
func NewJudge(shared *bpf.Shortcuts) *Judge { return &Judge{shared: shared} }

// SetDevices forgets all trials if the devices have changed.
func (j *Judge) SetDevices(devices []Device) {
	if slices.Equal(devices, j.devices) {
		return
	}
	j.devices = devices
	j.tried = make(map[Pair]*record)
	j.barred = nil
	for from, source := range devices {
		for to, target := range devices {
			pair := Pair{uint8(from), uint8(to)}
			switch {
			case !source.Native || !target.Native: // the program does not ask
				j.set(pair, bpf.RedirectUntried)
			case from == to && source.Physical:
				j.set(pair, bpf.RedirectWorks)
			case source.Features.Lack(CanRedirect) || target.Features.Lack(CanBeTarget):
				j.set(pair, bpf.RedirectFails)
				j.barred = append(j.barred, pair)
			default:
				j.set(pair, bpf.RedirectUntried)
				j.tried[pair] = &record{}
			}
		}
	}
	j.endTrial()
}

func (j *Judge) set(p Pair, to bpf.Redirect) { j.shared.Redirects[p.From][p.To] = to }
func (j *Judge) get(p Pair) bpf.Redirect     { return j.shared.Redirects[p.From][p.To] }

func (j *Judge) trialState() *uint32 { return (*uint32)(&j.shared.Trial.State) }

func (j *Judge) endTrial() {
	atomic.CompareAndSwapUint32(j.trialState(), uint32(bpf.TrialStateRunning), uint32(bpf.TrialStateNone))
}

// Review is called at every tick, with the count of all retransmissions so far.
func (j *Judge) Review(associations []bpf.Association, retransmissions uint64, now bpf.Instant) {
	if retransmissions != j.retransmissions && now >= j.doubtAt {
		j.retransmissions = retransmissions
		j.doubtAt = now.Add(doubtSpacing)
		j.retryWorking()
	}
	if bpf.TrialState(atomic.LoadUint32(j.trialState())) == bpf.TrialStateRunning {
		j.judgeTrial(j.shared.Trial, &associations[j.shared.Trial.Association], now)
	}
	for pair, r := range j.tried {
		if j.get(pair) == bpf.RedirectFails && now >= r.retryAt {
			j.set(pair, bpf.RedirectUntried)
		}
	}
}

// RetryNow cuts the waits of the pairs that have failed short.
func (j *Judge) RetryNow() {
	for _, r := range j.tried {
		r.retryAt = 0
	}
}

// retryWorking is for a loss, which a driver may have caused since its trial.
func (j *Judge) retryWorking() {
	for pair := range j.tried {
		if j.get(pair) == bpf.RedirectWorks {
			j.set(pair, bpf.RedirectUntried)
		}
	}
}

func (j *Judge) judgeTrial(trial bpf.Trial, a *bpf.Association, now bpf.Instant) {
	pair := Pair{trial.From, trial.To}
	r := j.tried[pair]
	switch {
	case r == nil || a.State == bpf.StateClosed || a.LocalTag != trial.LocalTag: // it shows nothing
	case a.Retransmissions != trial.Retransmissions:
		r.fail(now)
		j.set(pair, bpf.RedirectFails)
	case a.AckedTSN.Before(trial.LastTSN):
		return
	default:
		j.markWorking(pair)
		if !j.devices[pair.To].Physical && j.tried[Pair{pair.To, pair.To}] != nil {
			j.markWorking(Pair{pair.To, pair.To}) // a lone SACK goes this way, and cannot be a trial
		}
	}
	j.endTrial()
}

func (j *Judge) markWorking(p Pair) {
	*j.tried[p] = record{worked: true}
	j.set(p, bpf.RedirectWorks)
}

// Faults names the devices between which the TC program sends in XDP's place.
func (j *Judge) Faults() (faults []string) {
	pairs := slices.Clone(j.barred)
	for pair, r := range j.tried {
		if r.isBlamed() {
			pairs = append(pairs, pair)
		}
	}
	slices.SortFunc(pairs, func(a, b Pair) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	for _, p := range pairs {
		faults = append(faults, j.devices[p.From].Name+" to "+j.devices[p.To].Name)
	}
	return faults
}
