package cli

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/internal/experiment/workqueue"
	"github.com/impatient-lab/impatient/netem"
)

const workerHelp = `Takes runs from every "emulate sweep" on the same broker in turn, until it is stopped. It fetches
their inputs from the sweep, and executes each run on an embedded broker. If a worker dies, its runs
go to other workers. It refuses a sweep of another version, and continues to serve the others.`

func newWorkerCommand() *cobra.Command {
	var parallel int
	command := &cobra.Command{
		Use: "worker --nats-url URL", Args: limitArgCount(0, 0),
		Short: "Take a sweep's runs from a JetStream work queue",
		Long:  workerHelp, Example: "  emulate worker --nats-url nats://localhost:4222",
	}
	command.Flags().IntVar(&parallel, "parallel", 0, "concurrent runs (one for each core unless set)")
	flags := newNATSFlags(command.Flags(), "the `URL` of the JetStream server that holds the queue")
	command.RunE = func(command *cobra.Command, _ []string) error {
		broker, err := flags.resolveBroker()
		if err != nil {
			return err
		}
		if broker == nil {
			return errors.New("worker needs --nats-url")
		}
		slots, err := resolveParallelism(parallel)
		if err != nil {
			return err
		}
		ctx := command.Context()
		return classifyRunError(trials.Await(ctx, func() error {
			build, err := sweep.GetBuildID()
			if err != nil {
				return err
			}
			return workqueue.RunWorker(ctx, newQueueConfig(broker, build), slots, sweep.RunJob)
		}))
	}
	return command
}

// resolveParallelism validates --parallel, and applies its default.
func resolveParallelism(parallel int) (int, error) {
	const maxParallel = 4096
	switch {
	case parallel < 0:
		return 0, fmt.Errorf("--parallel cannot be negative, got %d", parallel)
	case parallel > maxParallel:
		return 0, fmt.Errorf("--parallel can be at most %d, not %d", maxParallel, parallel)
	}
	return cmp.Or(parallel, runtime.GOMAXPROCS(0)), nil
}

func newQueueConfig(broker *netem.Broker, build string) workqueue.Config {
	return workqueue.Config{
		Connect:  broker.Connect,
		Build:    build,
		Timeouts: workqueue.DefaultTimeouts,
		Notify:   func(line string) { logf("%s", line) },
		Warn:     logWarning,
	}
}
