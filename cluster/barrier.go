package cluster

import (
	"cmp"
	"errors"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/safe"
)

// observation is the observer's part of a sample, which is the same for every strategy.
type observation struct {
	truth   *observer.GroundTruth
	optimal observer.Window // since the previous sample
}

// checkpoint is a time to which all runs advance: a sample, or the end of an interval between two samples.
type checkpoint struct {
	at       time.Duration
	isSample bool
	// observe advances the observer to this time, once. It is concurrent with the runs, which wait for it here.
	observe func() observation
}

// runOutcome is the time that one run reached, and its error.
type runOutcome struct {
	reached time.Duration
	err     error
}

// takeFirstSample samples the all-local tables, under the faults that are active at time 0.
func (c *Cluster) takeFirstSample() {
	if c.lastTruth != nil {
		return
	}
	c.observer.Advance(1)
	c.lastTruth, _ = c.observer.Sample(0)
	for _, sr := range c.runs {
		sr.scorer.series = append(sr.scorer.series, sr.takeSample(0, observation{truth: c.lastTruth}))
	}
}

// nextBarrierTime returns the sample time at which the runs next synchronize. A run is faster if it keeps its
// core for several samples, so barriers are skipped if no callback reads the cluster and Ctrl-C stays responsive.
func (c *Cluster) nextBarrierTime() time.Duration {
	const maxSamples, maxWallTime = 8, haltGracePeriod / 4
	barrier := c.nextSampleTime()
	hasReader := c.options.Sampled != nil || c.options.Watch != nil || c.options.Trace != nil
	if hasReader || c.wallTimePerSample == 0 {
		return barrier
	}
	for range min(int(maxWallTime/c.wallTimePerSample), maxSamples) - 1 {
		barrier = c.sampleTimeAfter(barrier)
	}
	return min(barrier, c.scenario.Duration)
}

// runUntil advances all runs and the observer to until, which must not be past the next barrier. Events due
// exactly at until are not handled, so a sample has the state before a fault with the same timestamp.
func (c *Cluster) runUntil(until time.Duration) {
	startTime, checkpoints := time.Now(), c.listCheckpoints(until)
	last := checkpoints[len(checkpoints)-1]
	samplesBefore := len(c.runs[0].scorer.series)
	outcomes := make([]runOutcome, len(c.runs))
	observe := func() {
		defer safe.Recover(new(error)) // each run gets the same panic, and reports it
		last.observe()
	}
	c.runInParallel(observe, func(n int, sr *strategyRun) { outcomes[n] = sr.runCheckpoints(checkpoints) })
	c.err = c.finishInterval(outcomes)
	if c.err != nil {
		for _, sr := range c.runs {
			sr.scorer.series = sr.scorer.series[:samplesBefore]
		}
		return
	}
	for _, s := range checkpoints {
		if s.isSample {
			c.lastTruth = s.observe().truth
		}
	}
	if !last.isSample {
		return
	}
	c.wallTimePerSample = time.Since(startTime) / time.Duration(len(checkpoints))
	if c.options.Sampled != nil {
		c.options.Sampled(c)
	}
	if c.options.Progress != nil {
		c.options.Progress(c.now)
	}
}

// listCheckpoints returns the samples before until, followed by until itself.
func (c *Cluster) listCheckpoints(until time.Duration) (checkpoints []checkpoint) {
	lastObserve := func() (o observation) { return o }
	for at := c.now; ; {
		sampleTime, observePrevious := c.sampleTimeAfter(at), lastObserve
		s := checkpoint{at: min(sampleTime, until), isSample: sampleTime <= until}
		s.observe = sync.OnceValue(func() (o observation) {
			observePrevious()
			c.observer.Advance(s.at)
			if s.isSample {
				o.truth, o.optimal = c.observer.Sample(s.at)
			}
			return o
		})
		checkpoints = append(checkpoints, s)
		if s.at == until {
			return checkpoints
		}
		at, lastObserve = s.at, s.observe
	}
}

// runCheckpoints advances the run to each checkpoint in turn, and takes its samples.
func (sr *strategyRun) runCheckpoints(checkpoints []checkpoint) (outcome runOutcome) {
	defer safe.Recover(&outcome.err)
	for _, s := range checkpoints {
		outcome = runOutcome{s.at, sr.runUntil(s.at)}
		if outcome.err == nil && s.isSample {
			outcome.err = sr.checkMessageCounters(s.at)
			sr.scorer.series = append(sr.scorer.series, sr.takeSample(s.at, s.observe()))
		}
		if outcome.err != nil {
			break
		}
	}
	return outcome
}

// finishInterval advances the clock, and returns the earliest error.
func (c *Cluster) finishInterval(outcomes []runOutcome) error {
	if c.haltCtx.Err() != nil {
		return errHalted
	}
	c.now = slices.MinFunc(outcomes, func(a, b runOutcome) int { return cmp.Compare(a.reached, b.reached) }).reached
	for n, sr := range c.runs {
		if outcomes[n].reached > c.now {
			continue
		}
		if err := errors.Join(outcomes[n].err, sr.eventBuffer.flush()); err != nil {
			return err
		}
	}
	return nil
}

// runInParallel calls observe once and advance for each run, and waits for all calls. The slowest runs of the
// previous interval start first, to balance the workers. Each worker has a core, and so keeps its cache.
func (c *Cluster) runInParallel(observe func(), advance func(n int, sr *strategyRun)) {
	if len(c.topology.Servers) == 1 && !c.options.RealTime {
		observe() // goroutines would cost more than the work
		for n, sr := range c.runs {
			advance(n, sr)
		}
		return
	}
	queue := make(chan int, len(c.runs))
	for _, n := range c.orderSlowestFirst() {
		queue <- n
	}
	close(queue)
	work := func() {
		for n := range queue {
			startTime := time.Now()
			advance(n, c.runs[n])
			c.runs[n].wallTime = time.Since(startTime)
		}
	}
	workerCount := len(c.runs)
	if !c.options.RealTime && c.embeddedBroker != nil { // with an external broker, runs mostly wait for I/O
		workerCount = min(workerCount, runtime.GOMAXPROCS(0))
	}
	var group sync.WaitGroup
	for range workerCount - 1 {
		group.Go(work)
	}
	group.Go(observe)
	work()
	group.Wait()
}

func (c *Cluster) orderSlowestFirst() []int {
	order := make([]int, len(c.runs))
	for n := range order {
		order[n] = n
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(c.runs[b].wallTime, c.runs[a].wallTime) })
	return order
}
