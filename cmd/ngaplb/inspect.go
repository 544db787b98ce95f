package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ngaplb/capture"
	"ngaplb/internal/callflow"
	"ngaplb/internal/unread"
)

func inspectCommand() *cobra.Command {
	var selector callflow.Selector
	cmd := withOutput(&cobra.Command{
		Use: "inspect CAPTURE", Short: "List the NGAP messages of a capture with what steers them, or draw its call flows", Args: cobra.ExactArgs(1),
		Long: "List the NGAP messages of a capture with what steers them, or draw its call flows.\n\n" +
			"It reads pcap and pcapng, gzipped or not: SCTP in the usual tunnels, srsRAN's files and exported PDUs.\n" +
			"Standard error says how much was passed over, and why.\n\n" +
			"Exit codes: 1 nothing found or a damaged file, 2 wrong usage, 4 no such UE.",
		Example: "  ngaplb inspect n2.pcap\n  ngaplb inspect -o json - < n2.pcapng.gz\n" +
			"  ngaplb inspect -o ladder --ue 612345678 n2.pcapng\n  ngaplb inspect -o svg --ue frame:12 n2.pcapng > flow.svg",
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "-" {
				return inspect(cmd, cmd.InOrStdin(), "standard input", selector)
			}
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer func() { _ = file.Close() }()
			return inspect(cmd, file, args[0], selector)
		},
	}, formatLadder, formatSVG)
	cmd.Flags().Var(&selector, "ue", "only the UE with this front ID or AMF's ID; or one of front:ID, amf:ID, ran:ID and frame:N")
	return cmd
}

// inspect shows all that comes before any damage.
func inspect(cmd *cobra.Command, file io.Reader, name string, selector callflow.Selector) error {
	var tally unread.Tally
	var errRead error
	messages := func(yield func(capture.Message) bool) {
		for m, err := range capture.ReadCounting(file, &tally) {
			if err != nil {
				errRead = fmt.Errorf("%s: %w", name, err)
			} else if !yield(m) {
				return
			}
		}
	}
	var errShow error
	if wantsLadder(cmd) || selector.IsSet() {
		errShow = showUEs(cmd, messages, selector)
	} else {
		errShow = listMessages(cmd, messages)
	}

	if errRead == nil || tally.Frames > 0 {
		cmd.PrintErrln("ngaplb:", &tally)
	}
	if errRead == nil && tally.Messages == 0 {
		errRead = fmt.Errorf("%s: found no NGAP message: %s", name, tally.Verdict())
		if formatOf(cmd) == formatTable {
			_, errShow = fmt.Fprintln(cmd.OutOrStdout(), "no NGAP messages")
		}
	}
	return errors.Join(errRead, errShow)
}

func listMessages(cmd *cobra.Command, messages iter.Seq[capture.Message]) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	list := listAsTable
	if wantsJSON(cmd) {
		list = listAsJSON
	}
	err := list(out, messages)
	return errors.Join(err, out.Flush())
}

func listAsJSON(out io.Writer, messages iter.Seq[capture.Message]) error {
	type line struct {
		Frame  int            `json:"frame"`
		Time   time.Time      `json:"time"`
		Src    netip.AddrPort `json:"src"`
		Dst    netip.AddrPort `json:"dst"`
		Stream uint16         `json:"stream"`
		decoded
	}
	encoder := json.NewEncoder(out)
	for m := range messages {
		if err := encoder.Encode(line{m.Frame, m.Time, m.Src, m.Dst, m.Stream, decode(m.PDU)}); err != nil {
			return err
		}
	}
	return nil
}

func listAsTable(out io.Writer, messages iter.Seq[capture.Message]) error {
	t := newTable(out)
	rows := 0
	for m := range messages {
		if rows == 0 {
			t.row("FRAME", "FROM", "TO", "MESSAGE", "RAN ID", "AMF ID", "NOTES")
		}
		d := decode(m.PDU)
		t.row(m.Frame, endpoint(m.Src), endpoint(m.Dst), d.Message, optional(d.RANID), d.firstAMFIDs(), d.notes())
		rows++
	}
	return t.Flush()
}

// endpoint is empty where the capture has no address.
func endpoint(e netip.AddrPort) string {
	if !e.IsValid() {
		return ""
	}
	return e.String()
}
