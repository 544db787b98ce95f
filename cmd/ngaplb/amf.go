package main

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/api"
	"ngaplb/ctrl/config"
)

func amfCommand() *cobra.Command {
	list := &cobra.Command{
		Use: "list", Short: "List the pool", Args: cobra.NoArgs, Example: "  ngaplb ctl amf list",
		RunE: func(cmd *cobra.Command, _ []string) error {
			amfs, err := amfsToShow(cmd)
			if err != nil {
				return err
			}
			return show(cmd, amfs, drawAMFs)
		},
	}
	show := &cobra.Command{
		Use: "show NAME", Short: "Show one AMF", Args: cobra.ExactArgs(1), ValidArgsFunction: completeAMF, Example: "  ngaplb ctl amf show amf0",
		RunE: func(cmd *cobra.Command, args []string) error {
			amfs, err := amfsToShow(cmd)
			if i := slices.IndexFunc(amfs, func(a api.AMF) bool { return a.Name == args[0] }); i >= 0 {
				return show(cmd, amfs[i], drawAMF)
			}
			return cmp.Or(err, api.NoAMF(args[0]))
		},
	}

	var change api.Change
	remove := changeCommand(api.Remove, &change, "removed", "Take an AMF out of the pool")
	remove.Flags().BoolVar(&change.Force, "force", false, "release any UEs that it still has")
	drain := withWait(changeCommand(api.Drain, &change, "draining", "Give an AMF no new UEs; it keeps its own, and those that return to it"))
	evict := withWait(changeCommand(api.Evict, &change, "evicting", "Release an AMF's UEs, so that they register elsewhere"))
	evict.Flags().IntVar(&change.Rate, "rate", api.DefaultEvictRate, "UEs to release a second")
	weight := changeCommand(api.SetWeight, &change, "weight set", "Set an AMF's share of new UEs")
	weight.Use = "weight NAME WEIGHT|default"
	weight.Example = "  ngaplb ctl amf weight amf0 50\n  ngaplb ctl amf weight amf0 default"
	weight.Args = cobra.MatchAll(cobra.ExactArgs(2), func(_ *cobra.Command, args []string) error {
		if n, err := strconv.Atoi(args[1]); err == nil {
			change.Weight = &n
		} else if args[1] != "default" {
			return fmt.Errorf("the weight %q is neither a number nor `default`", args[1])
		}
		return nil
	})
	return group("amf", "List, add, drain and remove AMFs", list, show, addCommand(), remove, drain, evict, weight,
		changeCommand(api.Resume, &change, "resumed", "End a drain, an eviction, or an AMF's own notice that it is unavailable"))
}

// amfsToShow leaves JSON as the API gives it.
func amfsToShow(cmd *cobra.Command) ([]api.AMF, error) {
	if wantsJSON(cmd) {
		return client(cmd).AMFs()
	}
	r, err := takeReading(client(cmd))
	if isResting(r.Status) {
		for i := range r.AMFs {
			r.AMFs[i].State = restingState
			r.AMFs[i].Warnings = nil
		}
	}
	return r.AMFs, err
}

func completeAMF(cmd *cobra.Command, args []string, _ string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
	if amfs, err := client(cmd).AMFs(); err == nil && len(args) == 0 {
		for _, a := range amfs {
			names = append(names, a.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func changeCommand(action api.Action, change *api.Change, result, short string) *cobra.Command {
	return &cobra.Command{
		Use: string(action) + " NAME", Short: short, Args: cobra.ExactArgs(1), ValidArgsFunction: completeAMF, Example: fmt.Sprintf("  ngaplb ctl amf %s amf0", action),
		RunE: query(func(c *api.Client, args []string) (confirmation, error) {
			change.Action = action
			return confirmation{args[0] + ": " + result}, c.ChangeAMF(args[0], *change)
		}, drawConfirmation),
	}
}

// parseAll reads each of some words.
func parseAll[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](words []string, into *[]T) error {
	for _, word := range words {
		var value T
		if err := P(&value).UnmarshalText([]byte(strings.TrimSpace(word))); err != nil {
			return err
		}
		*into = append(*into, value)
	}
	return nil
}

func addCommand() *cobra.Command {
	var amf config.AMF
	cmd := &cobra.Command{
		Use: "add NAME ADDRESS...", Short: "Add an AMF by its addresses, or several by a DNS name", Args: cobra.MinimumNArgs(2),
		Example: "  ngaplb ctl amf add amf2 10.0.2.13\n  ngaplb ctl amf add canary 10.0.2.14 --weight 5",
	}
	weight := cmd.Flags().Int("weight", 0, "its share of new UEs (default its Relative AMF Capacity)")
	cmd.Flags().BoolVar(&amf.Dedicated, "dedicated", false, "let only a UE's identity or a reroute reach it")
	cmd.Flags().BoolVar(&amf.SharedContext, "shared-context", false, "it shares its UEs' state with its set")
	cmd.Flags().StringVar(&amf.Backup, "backup", "", "the `name` of the AMF that stands in for it")
	tacs := cmd.Flags().StringSlice("tacs", nil, "limit it to these tracking areas, such as 1,100-199")
	served := cmd.Flags().StringSlice("slices", nil, "limit it to these slices, such as 1,2-010203")
	gnbs := cmd.Flags().StringSlice("gnbs", nil, "limit it to these gNBs, by gNB ID, name or address")
	cmd.RunE = query(func(c *api.Client, args []string) (confirmation, error) {
		amf.Name = args[0]
		err := errors.Join(parseAll(args[1:], &amf.Address), parseAll(*tacs, &amf.TACs), parseAll(*served, &amf.Slices), parseAll(*gnbs, &amf.GNBs))
		if err != nil {
			return confirmation{}, err
		}
		if cmd.Flags().Changed("weight") {
			amf.Weight = weight
		}
		return confirmation{amf.Name + ": added"}, c.AddAMF(amf)
	}, drawConfirmation)
	return cmd
}
