// Package crosscheck runs a scenario in the emulator and on real processes, and compares the results.
// The real side runs on loopback: a NATS server, HAProxies, agents, HTTP hosts and open-loop clients.
package crosscheck

import (
	"context"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// Check is a scenario that has been validated to run on real processes.
type Check struct {
	scenario    scenarios.Scenario
	requests    scenarios.Requests // with defaults applied
	world       *scenarios.Environment
	haproxyPath string // path of the executable
	notes       []string

	arrivals []cluster.Arrival // recorded from the prediction, and replayed by the real clients
}

// Options configures [Check.Run].
type Options struct {
	// Executable is the path of this program. Each site runs its "agent" subcommand.
	Executable string
	// Log receives the logs of the agents and HAProxies, unless LogLevel is "disabled".
	Log      io.Writer
	LogLevel string
	// Notify receives a line at each step, and Progress the completed fraction.
	Notify   func(format string, args ...any)
	Progress func(share float64, format string, args ...any)
}

// Run runs the emulator, and then each strategy on real processes. All of them exit before it returns.
func (c *Check) Run(ctx context.Context, options Options) (*Result, error) {
	for _, note := range c.notes {
		options.Notify("%s", note)
	}
	record := func(a cluster.Arrival) { c.arrivals = append(c.arrivals, a) }
	prediction, err := cluster.Run(ctx, c.scenario, cluster.Options{Issued: record})
	if err != nil {
		return nil, err
	}
	result := &Result{Format: 1, Seed: c.scenario.Seed, Servers: len(c.world.Servers), DurationS: prediction.DurationS}
	batches := slices.Collect(slices.Chunk(prediction.Strategies, c.computeParallelism()))
	for batchIndex, predicted := range batches {
		setProgress := func(share float64, format string, args ...any) {
			options.Progress((float64(batchIndex)+share)/float64(len(batches)), format, args...)
		}
		outcomes, err := c.runBatch(ctx, predicted, options, setProgress)
		if err != nil {
			return nil, err
		}
		for n := range predicted {
			result.Strategies = append(result.Strategies, c.compare(&predicted[n], outcomes[n]))
		}
	}
	result.evaluate()
	return result, nil
}

// runBatch runs the predicted strategies concurrently, and returns the request outcomes of each.
func (c *Check) runBatch(
	ctx context.Context, predicted []cluster.StrategyResult, options Options, setProgress func(float64, string, ...any),
) ([][]outcome, error) {
	var testbeds []*testbed
	var names []string
	for _, strategy := range predicted {
		bed := newTestbed(ctx, c, strategy.Name, options)
		defer bed.close()
		if err := bed.setUp(); err != nil {
			return nil, err
		}
		testbeds, names = append(testbeds, bed), append(names, strategy.Name)
	}
	options.Notify("running %s on real processes for %s", text.FormatList(names),
		text.FormatSeconds(c.scenario.Duration.Seconds()))
	start := time.Now()
	group, groupCtx := errgroup.WithContext(ctx)
	outcomes := make([][]outcome, len(testbeds))
	for n, bed := range testbeds {
		group.Go(func() (err error) {
			outcomes[n], err = bed.run(groupCtx, start)
			return err
		})
	}
	group.Go(func() error {
		c.reportProgress(groupCtx, start, options.Notify, setProgress)
		return nil
	})
	return outcomes, group.Wait()
}

// reportProgress updates the progress bar, and logs the start of each phase.
func (c *Check) reportProgress(
	ctx context.Context, start time.Time, notify func(string, ...any), setProgress func(float64, string, ...any),
) {
	const step = 250 * time.Millisecond
	duration, phases := c.scenario.Duration, c.scenario.Phases
	for now := time.Duration(0); now < duration && sleepUntil(ctx, start.Add(now)); now += step {
		for len(phases) > 0 && phases[0].At <= now {
			notify("%s: %s", text.FormatSeconds(phases[0].At.Seconds()), phases[0].Name)
			phases = phases[1:]
		}
		setProgress(now.Seconds()/duration.Seconds(), "%.0f of %s", now.Seconds(), text.FormatSeconds(duration.Seconds()))
	}
}
