package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/internal/callflow"
	"ngaplb/internal/unread"
	"ngaplb/ngap"
)

const (
	// lookInterval is between the looks for released UEs.
	lookInterval = 100 * time.Millisecond
	// maxLiveLegs bounds the memory of a trace that nothing else ends.
	maxLiveLegs = 100_000
)

// liveFlows gathers a trace's legs, and draws their UEs.
type liveFlows struct {
	cmd      *cobra.Command
	selector callflow.Selector
	// awaitsCount says that only the count or Ctrl-C ends it.
	awaitsCount bool

	legs []callflow.Leg
	// settled is how many legs there were at the latest look, and sorted how many at the one before.
	settled, sorted int
	// released are the first legs of the UEs that have been seen released. As text, those have been drawn.
	released []int
}

func newLiveFlows(cmd *cobra.Command, ue bpf.FrontID, hasCount bool) *liveFlows {
	f := &liveFlows{cmd: cmd, awaitsCount: hasCount && ue == 0}
	until := fmt.Sprintf("%d UEs are released", maxLadders)
	if ue != 0 {
		f.selector = callflow.SeenAs(ngap.AMFUEID(ue))
		until = "the UE is released"
	} else if hasCount {
		until = "the count is reached"
	}
	cmd.PrintErrf("ngaplb: tracing until %s; Ctrl-C draws what there is\n", until)
	return f
}

func tracedOf(e api.Event) *callflow.Traced {
	return &callflow.Traced{Sent: e.Sent, Front: e.Front, GNB: e.GNB, AMF: e.AMF, FrontID: e.FrontID, Why: e.Why, Reason: e.Reason, Lost: e.Lost}
}

func (f *liveFlows) add(e api.Event) {
	f.legs = append(f.legs, callflow.Leg{Time: e.Time, Src: e.Src, Dst: e.Dst, PDU: e.PDU, Traced: tracedOf(e)})
}

// completeRow adds the second leg of the last message, which would else seem to have ended at ngaplb.
func (f *liveFlows) completeRow(last api.Event, events <-chan api.Event) {
	if last.Sent {
		return
	}
	select {
	case next := <-events:
		if next.Sent {
			f.add(next)
		}
	case <-time.After(lookInterval):
	}
}

// look takes a UE for released once it has had no leg since the look before, as the last message's
// second leg may be on its way.
func (f *liveFlows) look() (isDone bool, err error) {
	settled, hasNews := f.settled, f.sorted < len(f.legs)
	f.sorted, f.settled = f.settled, len(f.legs)
	if f.awaitsCount || !hasNews {
		return false, nil
	}
	for _, ue := range f.unreleased() {
		isSettled := ue.IsReleased() && slices.Max(ue.Legs()) < settled
		if isSettled && len(f.released) < maxLadders {
			err = errors.Join(err, f.drawAsText([]*callflow.UE{ue}))
			f.released = append(f.released, ue.Legs()[0])
		}
	}
	if len(f.legs) >= maxLiveLegs {
		f.cmd.PrintErrf("ngaplb: stopped after %d legs: narrow the filter, or write a capture with -w\n", len(f.legs))
		return true, err
	}
	hasItsUE := f.selector.IsSet() && len(f.released) > 0
	return hasItsUE || len(f.released) == maxLadders, err
}

func (f *liveFlows) wasReleased(ue *callflow.UE) bool {
	return slices.Contains(f.released, ue.Legs()[0])
}

func (f *liveFlows) unreleased() []*callflow.UE {
	return slices.DeleteFunc(f.selector.Pick(callflow.Sort(f.legs)), f.wasReleased)
}

// drawAsText does nothing for SVG, which is one picture and so waits for the end.
func (f *liveFlows) drawAsText(ues []*callflow.UE) error {
	if formatOf(f.cmd) != formatLadder || len(ues) == 0 {
		return nil
	}
	if len(f.released) > 0 {
		_, _ = fmt.Fprintln(f.cmd.OutOrStdout()) // the ladder's write fails too
	}
	return drawLadders(f.cmd, ues)
}

// finish draws the UEs that are still there too, as far as there is room.
func (f *liveFlows) finish() error {
	all := f.selector.Pick(callflow.Sort(f.legs))
	if len(all) == 0 && f.selector.IsSet() {
		return api.NotFound(fmt.Sprintf("no message had the front ID %s while the trace ran: see `ngaplb ctl ue list`", &f.selector))
	}
	if len(all) == 0 {
		return errors.New("no UE had a message while the trace ran, so there is nothing to draw")
	}
	rest := slices.DeleteFunc(slices.Clone(all), f.wasReleased)
	room := min(maxLadders-len(f.released), len(rest))
	if left := rest[room:]; len(left) > 0 {
		f.cmd.PrintErrf("ngaplb: %s more not drawn: name one with --ue, or write a capture with -w\n", unread.Counted(len(left), "UE"))
		all = slices.DeleteFunc(all, func(ue *callflow.UE) bool { return !f.wasReleased(ue) && !slices.Contains(rest[:room], ue) })
	}
	if formatOf(f.cmd) == formatSVG {
		return drawLadders(f.cmd, all)
	}
	return f.drawAsText(rest[:room])
}
