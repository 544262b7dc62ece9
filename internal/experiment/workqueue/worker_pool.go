package workqueue

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/internal/ui/text"
)

// workerPool is a sweep's view of its workers. It is safe for concurrent use.
type workerPool struct {
	Config

	mu                sync.Mutex
	tickCount         int // counts the sweep's heartbeats that the broker has echoed
	workers           map[string]*workerState
	lastAvailableTick int    // the last tick with an available worker
	fatalError        string // an error, reported by a worker, that ends the sweep
	warned            map[string]bool
	lastStatusLine    string
}

type workerState struct {
	workerStatus
	lastSeenTick int // the tick of its last status
}

func newWorkerPool(config Config) *workerPool {
	return &workerPool{Config: config, workers: map[string]*workerState{}, warned: map[string]bool{}}
}

func (p *workerPool) recordStatus(s workerStatus) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.workers[s.Worker] = &workerState{s, p.tickCount}
	p.fatalError = cmp.Or(p.fatalError, s.FatalError)
	if s.Build != p.Build {
		p.warnOnce(fmt.Sprintf("refused a worker of version %s; this is %s", s.Build, p.Build))
	} else if s.Error != "" && s.FatalError == "" {
		p.warnOnce("a worker is unavailable: " + s.Error)
	}
}

func (p *workerPool) warnOnce(text string) {
	if !p.warned[text] {
		p.warned[text] = true
		p.Warn(text)
	}
}

func (p *workerPool) isUnresponsive(w *workerState) bool {
	return p.tickCount-w.lastSeenTick > p.Timeouts.toTicks(p.Timeouts.Liveness)
}

func (p *workerPool) isAvailable(w *workerState) bool {
	return !p.isUnresponsive(w) && !w.Leaving && w.Build == p.Build && w.Error == ""
}

// advanceTick counts a heartbeat. It reports changes in the worker count, and periodically an empty pool.
func (p *workerPool) advanceTick() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tickCount++
	var availableCount, loadingCount int
	for _, w := range p.workers {
		if p.isAvailable(w) {
			availableCount++
			if w.Loading {
				loadingCount++
			}
		}
	}
	emptyTicks := p.tickCount - p.lastAvailableTick
	line := p.lastStatusLine
	switch {
	case availableCount > 0:
		p.lastAvailableTick = p.tickCount
		line = text.FormatPlural(availableCount, "worker")
		if loadingCount > 0 {
			line += fmt.Sprintf(", %d still reading the tables", loadingCount)
		}
	case emptyTicks%p.Timeouts.toTicks(p.Timeouts.Retry) == 3:
		line = `no worker is running: start "emulate worker" with the same --nats-url`
		if waited := time.Duration(emptyTicks-3) * p.Timeouts.HeartbeatInterval; waited > 0 {
			line = fmt.Sprintf("still no worker after %v", waited)
		}
	}
	if line != p.lastStatusLine {
		p.lastStatusLine = line
		p.Notify(line)
	}
}

// countSlots returns how many jobs the available workers can run concurrently.
func (p *workerPool) countSlots() (slots int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, w := range p.workers {
		if p.isAvailable(w) && !w.Loading {
			slots += w.Slots
		}
	}
	return slots
}

// countAttempts counts the live workers that are running job, and those that timed out while running it.
func (p *workerPool) countAttempts(job int) (running, died int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, w := range p.workers {
		switch {
		case w.Leaving || !slices.Contains(w.Running, job):
		case p.isUnresponsive(w):
			died++
		default:
			running++
		}
	}
	return running, died
}

// isEmptyFor reports whether no worker has been available for longer than d.
func (p *workerPool) isEmptyFor(d time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.tickCount-p.lastAvailableTick > p.Timeouts.toTicks(d)
}

// checkViability returns an error if waiting for workers cannot complete the sweep.
func (p *workerPool) checkViability() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fatalError != "" {
		return errors.New(p.fatalError)
	}
	emptyTicks := p.tickCount - p.lastAvailableTick
	for _, w := range p.workers {
		wasLastAvailable := w.lastSeenTick >= p.lastAvailableTick-1
		if w.Error != "" && wasLastAvailable && emptyTicks > p.Timeouts.toTicks(p.Timeouts.Liveness) {
			return errors.New("no worker is available: " + w.Error)
		}
		hasTimedOut := p.lastAvailableTick == 0 && emptyTicks > p.Timeouts.toTicks(p.Timeouts.Retry)
		if w.Build != p.Build && !p.isUnresponsive(w) && hasTimedOut {
			return fmt.Errorf("this sweep is refused: it is version %s, and the workers are %s; "+
				"start a worker of this version first", p.Build, w.Build)
		}
	}
	return nil
}
