// Command ngaplb is a load balancer for 5G N2 signalling.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
)

// version is set by the build.
var version = "0.0.0-dev"

// The exit codes.
const (
	exitFailed   = 1
	exitUsage    = 2
	exitNoDaemon = 3
	exitNotFound = 4
)

func main() { os.Exit(execute(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := group("ngaplb", "A load balancer for 5G N2 signalling that steers each UE, in XDP",
		runCommand(), checkCommand(), cleanupCommand(), holdCommand(), ctlCommand(), doctorCommand(), inspectCommand(),
		demoCommand(), simCommand(), benchCommand(), versionCommand(), manCommand())
	root.SilenceErrors, root.SilenceUsage = true, true
	began := false
	root.PersistentPreRun = func(*cobra.Command, []string) { began = true }
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	for line := range strings.Lines(err.Error()) {
		_, _ = fmt.Fprintln(stderr, "ngaplb:", printable(strings.TrimSpace(line)))
	}
	var refusal *api.Error
	switch {
	case !began:
		_, _ = fmt.Fprintf(stderr, "See `%s --help`.\n", cmd.CommandPath())
		return exitUsage
	case errors.Is(err, api.ErrNoDaemon):
		return exitNoDaemon
	case errors.As(err, &refusal) && refusal.Status == http.StatusNotFound:
		return exitNotFound
	}
	return exitFailed
}

// group makes a command that only holds others. An unknown one is an error, not a help page.
func group(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(children...)
	return cmd
}

func versionCommand() *cobra.Command {
	type versions struct {
		Version string `json:"version"`
		Layout  int    `json:"state_layout"`
		Go      string `json:"go"`
	}
	return withOutput(&cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return show(cmd, versions{version, bpf.LayoutVersion, runtime.Version()}, func(t *table, v versions) {
				t.row(fmt.Sprintf("ngaplb %s (state layout %d, %s)", v.Version, v.Layout, v.Go))
			})
		},
	})
}

func manCommand() *cobra.Command {
	return &cobra.Command{
		Use: "man DIRECTORY", Short: "Write the manual pages", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cmd.Root().DisableAutoGenTag = true
			return doc.GenManTree(cmd.Root(), &doc.GenManHeader{Section: "8", Source: "ngaplb " + version, Date: new(time.Now())}, args[0])
		},
	}
}

// interruptible gives a context that Ctrl-C ends.
func interruptible(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
}
