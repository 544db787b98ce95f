package main

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/spf13/cobra"

	"ngaplb/capture"
	"ngaplb/ctrl/api"
	"ngaplb/internal/callflow"
	"ngaplb/internal/unread"
)

// showUEs draws the UEs that a selector picks, or lists their messages.
func showUEs(cmd *cobra.Command, from iter.Seq[capture.Message], selector callflow.Selector) error {
	messages := slices.Collect(from)
	if len(messages) == 0 {
		return nil // the caller says why
	}
	legs := make([]callflow.Leg, len(messages))
	for i, m := range messages {
		legs[i] = callflow.Leg{Frame: m.Frame, Time: m.Time, Src: m.Src, Dst: m.Dst, Tag: m.Tag, PDU: m.PDU, Traced: callflow.ReadComment(m.Comment)}
	}
	all := callflow.Sort(legs)
	if len(all) == 0 {
		return errors.New("none of the messages is about a UE")
	}
	picked := selector.Pick(all)
	if len(picked) == 0 {
		offerUEs(cmd, "the capture has "+unread.Counted(len(all), "UE"), all)
		return api.NotFound(fmt.Sprintf("no UE of the capture fits --ue %s", &selector))
	}
	if selector.IsSet() && len(picked) > 1 {
		cmd.PrintErrf("ngaplb: %d UEs fit --ue %s; --ue frame:N names one\n", len(picked), &selector)
	}
	if !wantsLadder(cmd) {
		var theirs []capture.Message
		for _, i := range legsOf(picked) {
			theirs = append(theirs, messages[i])
		}
		return listMessages(cmd, slices.Values(theirs))
	}

	drawn := picked[:min(len(picked), maxLadders)]
	err := drawLadders(cmd, drawn)
	if len(drawn) < len(picked) {
		offerUEs(cmd, fmt.Sprintf("drew the first %d of %d UEs; the others are", len(drawn), len(picked)), picked[len(drawn):])
	}
	if others := len(messages) - len(legsOf(all)); others > 0 {
		cmd.PrintErrf("ngaplb: in no ladder: %s about no UE, or malformed\n", unread.Counted(others, "message"))
	}
	return err
}

// legsOf gives each leg once, in order.
func legsOf(ues []*callflow.UE) (legs []int) {
	for _, ue := range ues {
		legs = append(legs, ue.Legs()...)
	}
	slices.Sort(legs)
	return slices.Compact(legs)
}

// offerUEs lists some on standard error, to choose from.
func offerUEs(cmd *cobra.Command, heading string, ues []*callflow.UE) {
	const most = 20
	cmd.PrintErrf("ngaplb: %s:\n", heading)
	t := newTable(cmd.ErrOrStderr())
	t.row("  --ue", "GNB SEES", "AMF ID", "RAN ID", "MESSAGES")
	for _, ue := range ues[:min(len(ues), most)] {
		t.row(fmt.Sprint("  frame:", ue.Rows[0].Frame), firstOf(ue.SeenIDs), firstOf(ue.AMFIDs), firstOf(ue.RANIDs), len(ue.Rows))
	}
	if len(ues) > most {
		t.row(fmt.Sprintf("  and %d more, whose IDs `-o table` shows", len(ues)-most))
	}
	_ = t.Flush() // it is only a hint
}

func firstOf[T any](ids []T) string { return joined(ids[:min(len(ids), 1)]) }
