package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ngaplb/capture"
)

func inspectCommand() *cobra.Command {
	type line struct {
		Frame  int            `json:"frame"`
		Time   time.Time      `json:"time"`
		Src    netip.AddrPort `json:"src"`
		Dst    netip.AddrPort `json:"dst"`
		Stream uint16         `json:"stream"`
		decoded
	}
	return withOutput(&cobra.Command{
		Use: "inspect CAPTURE", Short: "List the NGAP messages of a pcap or pcapng file, with what steers them", Args: cobra.ExactArgs(1),
		Example: "  ngaplb inspect n2.pcap\n  ngaplb inspect -o json - < n2.pcapng",
		RunE: func(cmd *cobra.Command, args []string) error {
			in := cmd.InOrStdin()
			if args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer func() { _ = file.Close() }()
				in = file
			}
			out := bufio.NewWriter(cmd.OutOrStdout())
			t := newTable(out)
			encoder := json.NewEncoder(out)
			rows := 0
			for m, err := range capture.Read(in) {
				d := decode(m.PDU)
				if err == nil && wantsJSON(cmd) {
					err = encoder.Encode(line{m.Frame, m.Time, m.Src, m.Dst, m.Stream, d})
				} else if err == nil {
					rows++
					if rows == 1 {
						t.row("FRAME", "FROM", "TO", "MESSAGE", "RAN ID", "AMF ID", "NOTES")
					}
					t.row(m.Frame, m.Src, m.Dst, d.Message, optional(d.RANID), d.firstAMFIDs(), d.notes())
				}
				if err != nil {
					return errors.Join(t.Flush(), out.Flush(), fmt.Errorf("%s: %w", args[0], err))
				}
			}
			if rows == 0 && !wantsJSON(cmd) {
				t.row("no NGAP messages")
			}
			return errors.Join(t.Flush(), out.Flush())
		},
	})
}
