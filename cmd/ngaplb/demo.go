package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"ngaplb/ctrl/host"
	"ngaplb/sim/demo"
)

// inLab runs something that starts this binary as the daemon, and must clean up however it ends.
func inLab(cmd *cobra.Command, run func(ctx context.Context, binary string) error) error {
	if err := host.CheckKernel(host.KernelRelease()); err != nil {
		return err
	}
	if err := host.CheckPrivileges(); err != nil {
		return err
	}
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	ctx, stop := interruptible(cmd)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)
	return run(ctx, binary)
}

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use: "demo", Short: "Show ngaplb at work between simulated gNBs and AMFs, in namespaces of its own", Args: cobra.NoArgs, Example: "  sudo ngaplb demo",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return inLab(cmd, func(ctx context.Context, binary string) error { return demo.Run(ctx, binary, cmd.OutOrStdout()) })
		},
	}
}
