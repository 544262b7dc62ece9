// Package cli implements the emulate command. A program that calls Main with custom strategies
// can run, sweep, report, shrink and serve them by name.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/strategies"
)

// Main runs the command on the process's arguments, and exits with its status. Flags and scenario
// files can name the custom strategies, in addition to the built-in ones.
func Main(custom ...actors.Strategy) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C terminates the process immediately
	// Abort on an unrecoverable crash, because Go's default exit status of 2 would mean bad input.
	debug.SetTraceback("crash")
	err := execute(ctx, custom)
	if err != nil {
		logf("%s: %s", getProgramName(), safe.SanitizeMessage(err.Error()))
	}
	if recovered, panicked := errors.AsType[*safe.PanicError](err); panicked {
		_, _ = os.Stderr.Write(recovered.Stack)
	}
	os.Exit(getExitStatus(err))
}

func execute(ctx context.Context, custom []actors.Strategy) (err error) {
	defer safe.Recover(&err)
	if err := strategies.Register(custom...); err != nil {
		return err
	}
	return newRootCommand().ExecuteContext(ctx)
}

// getProgramName returns the name used in printed commands. Only this program can replay its custom strategies.
func getProgramName() string {
	if len(strategies.ListCustom()) == 0 {
		return "emulate"
	}
	return filepath.Base(os.Args[0])
}
