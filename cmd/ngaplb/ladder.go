package main

import (
	"io"

	"github.com/spf13/cobra"

	"ngaplb/internal/callflow"
	"ngaplb/internal/ladder"
)

// maxLadders bounds the UEs that one command draws.
const maxLadders = 10

func wantsLadder(cmd *cobra.Command) bool {
	return formatOf(cmd) == formatLadder || formatOf(cmd) == formatSVG
}

func drawLadders(cmd *cobra.Command, ues []*callflow.UE) error {
	draw := ladder.Text
	if formatOf(cmd) == formatSVG {
		draw = ladder.SVG
	}
	_, err := io.WriteString(cmd.OutOrStdout(), draw(ues))
	return err
}
