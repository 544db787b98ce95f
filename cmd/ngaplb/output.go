package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
)

// format is a form of output.
type format string

const (
	formatTable  format = "table"
	formatJSON   format = "json"
	formatLadder format = "ladder"
	formatSVG    format = "svg"
)

// outputFlag is the value of --output.
type outputFlag struct {
	chosen  format
	offered []string
}

func (f *outputFlag) String() string { return string(f.chosen) }
func (f *outputFlag) Type() string   { return strings.Join(f.offered, "|") }

func (f *outputFlag) Set(text string) error {
	text = strings.ToLower(text)
	if !slices.Contains(f.offered, text) {
		last := len(f.offered) - 1
		return fmt.Errorf("must be %s or %s", strings.Join(f.offered[:last], ", "), f.offered[last])
	}
	f.chosen = format(text)
	return nil
}

// withOutput offers a table, JSON and any more formats.
func withOutput(cmd *cobra.Command, more ...format) *cobra.Command {
	flag := &outputFlag{chosen: formatTable}
	for _, f := range append([]format{formatTable, formatJSON}, more...) {
		flag.offered = append(flag.offered, string(f))
	}
	cmd.PersistentFlags().VarP(flag, "output", "o", "the form of the output")
	_ = cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(flag.offered, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func formatOf(cmd *cobra.Command) format { return format(cmd.Flag("output").Value.String()) }

func wantsJSON(cmd *cobra.Command) bool { return formatOf(cmd) == formatJSON }

// show prints a value as JSON, or through draw.
func show[T any](cmd *cobra.Command, value T, draw func(*table, T)) error {
	if wantsJSON(cmd) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	}
	t := newTable(cmd.OutOrStdout())
	draw(t, value)
	return t.Flush()
}

// table aligns rows for people. Flush reports any error in writing.
type table struct{ *tabwriter.Writer }

func newTable(out io.Writer) *table { return &table{tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)} }

// row adds a row. An empty one ends the alignment of those before it.
func (t *table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = printable(fmt.Sprint(cell))
		if texts[i] == "" {
			texts[i] = "-"
		}
	}
	_, _ = fmt.Fprintln(t, strings.Join(texts, "\t"))
}

// printable escapes what a peer's name could hold to move the cursor or break a row.
func printable(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(quoted[1 : len(quoted)-1])
}

func optional[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func joined[T any](items []T) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = fmt.Sprint(item)
	}
	return strings.Join(texts, ",")
}

// seconds gives a time to three digits or so.
func seconds(s float64) string {
	d := time.Duration(s * float64(time.Second))
	unit := time.Microsecond
	for unit < time.Second && d > 1000*unit {
		unit *= 10
	}
	if d == 0 {
		return ""
	}
	return d.Round(unit).String()
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
