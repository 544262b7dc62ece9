package sweep

import (
	"cmp"
	"context"
	"time"

	"github.com/impatient-lab/impatient/internal/experiment/trials"
)

// Runner executes jobs. It calls onDone at most once for each job, from any goroutine.
type Runner func(ctx context.Context, jobs []Job, onDone func(JobResult)) error

// NewLocalRunner returns a Runner that executes up to parallelism jobs at a time in this process.
func NewLocalRunner(parallelism int) Runner {
	return func(ctx context.Context, jobs []Job, onDone func(JobResult)) error {
		return trials.RunAll(ctx, parallelism, func(yield func(trials.Trial) bool) {
			for _, job := range jobs {
				if !yield(job.newTrial(onDone)) {
					return
				}
			}
		})
	}
}

// Run executes the jobs that have no result in resultLog, and appends their results to it. It calls progress with
// the number of jobs that have a result, after each result and once a second. It returns soon after ctx is done,
// even if runner is blocked.
func Run(ctx context.Context, jobs []Job, runner Runner, resultLog *ResultLog, progress func(doneCount int)) error {
	missing := resultLog.listMissing(jobs)
	if len(missing) == 0 {
		return nil
	}
	runCtx, cancel := context.WithCancel(ctx)
	defer cancel()
	results, runnerErr := make(chan JobResult), make(chan error, 1)
	go func() {
		runnerErr <- trials.Await(runCtx, func() error {
			return runner(runCtx, missing, func(o JobResult) {
				select {
				case results <- o:
				case <-runCtx.Done():
				}
			})
		})
	}()
	doneCount := len(jobs) - len(missing)
	for {
		progress(doneCount)
		select {
		case err := <-runnerErr:
			return err
		case <-time.After(time.Second):
		case o := <-results:
			doneCount++
			if err := resultLog.add(o); err != nil {
				cancel()
				return cmp.Or(err, <-runnerErr) // waits for the runner to clean up
			}
		}
	}
}
