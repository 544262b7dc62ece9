// Package trials runs scenarios in parallel, for sweeps, comparisons, sizing and shrinking.
package trials

import (
	"cmp"
	"context"
	"iter"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/scenarios"
)

// shutdownTimeout is how long cancelled work gets to clean up.
const shutdownTimeout = 500 * time.Millisecond

// Trial is one run.
type Trial struct {
	// Resolve returns the scenario. It is called on the run's goroutine. A [cluster.ScenarioError] wraps its error.
	Resolve func() (scenarios.Scenario, error)
	Options cluster.Options
	// OnDone receives the result or the error. An error that it returns cancels the other trials.
	OnDone func(*cluster.Result, error) error
}

// RunAll runs up to parallelism trials at a time. It serialises the calls to OnDone, and returns the first error.
func RunAll(ctx context.Context, parallelism int, trials iter.Seq[Trial]) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(parallelism)
	var mu sync.Mutex
	for trial := range trials {
		if groupCtx.Err() != nil {
			break
		}
		group.Go(func() (err error) {
			defer safe.Recover(&err)
			result, err := trial.run(groupCtx)
			mu.Lock()
			defer mu.Unlock()
			return trial.OnDone(result, err)
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

func (t Trial) run(ctx context.Context) (*cluster.Result, error) {
	scenario, err := t.Resolve()
	if err != nil {
		return nil, cluster.ScenarioError{Err: err}
	}
	return Run(ctx, scenario, t.Options)
}

// Run runs scenario to completion. Unlike [cluster.Run], it returns no partial result, and returns soon after
// ctx is done.
func Run(ctx context.Context, scenario scenarios.Scenario, options cluster.Options) (*cluster.Result, error) {
	var result *cluster.Result
	err := Await(ctx, func() (err error) {
		result, err = cluster.Run(ctx, scenario, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// Await calls work, but waits at most shutdownTimeout for it once ctx is done. Abandoned work keeps running, so
// its output must not be read after an error.
func Await(ctx context.Context, work func() error) error {
	done := make(chan error, 1)
	go func() {
		var err error
		defer func() { done <- err }()
		defer safe.Recover(&err)
		err = work()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case <-done: //nolint:errcheck // the cancellation is the cause
	case <-time.After(shutdownTimeout):
	}
	return ctx.Err()
}
