package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
)

// format is the value of --output.
type format string

const (
	formatTable format = "table"
	formatJSON  format = "json"
)

func (f *format) String() string { return string(*f) }
func (*format) Type() string     { return "table|json" }

func (f *format) Set(text string) error {
	*f = format(strings.ToLower(text))
	if *f != formatTable && *f != formatJSON {
		return errors.New("must be table or json")
	}
	return nil
}

func withOutput(cmd *cobra.Command) *cobra.Command {
	cmd.PersistentFlags().VarP(new(formatTable), "output", "o", "the form of the output")
	_ = cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions([]string{"table", "json"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	return cmd.Flag("output").Value.String() == string(formatJSON)
}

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
