package netemtest

import (
	"fmt"
	"regexp"
	"runtime"
	"strings"
	"time"
)

const (
	// stallTimeout is the real time without progress of a bubble's clock after which Explore gives up on the seed.
	stallTimeout = 8 * time.Second
	// clockTick is irregular, so that it does not coincide with the test's timers.
	clockTick = 100*time.Millisecond + 7919*time.Nanosecond
)

const stallAdvice = `A bubble's clock advances only while every goroutine waits for a channel, a timer or a sync.Cond of that
bubble. Release a sync.Mutex before waiting for NATS, end a loop when its connection closes, and wait
for net.Context() in place of a context from outside. If the lock is one of nats.go's, as with an
ordered consumer, pass the option netemtest.RealTime() to Explore.`

// countClockTicks runs in the bubble, until stop is closed.
func (r *trial) countClockTicks(stop <-chan struct{}) {
	ticker := time.NewTicker(clockTick)
	defer ticker.Stop()
	for {
		select {
		case <-stop:
			return
		case <-ticker.C:
			r.clockTickCount.Add(1)
		}
	}
}

// watchClock runs outside the bubble. It waits until finished is closed, or else fails the trial once its clock stalls.
func (r *trial) watchClock(finished <-chan struct{}) {
	const pollInterval = 250 * time.Millisecond
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for lastCount, lastProgress := int64(0), time.Now(); time.Since(lastProgress) < stallTimeout; {
		select {
		case <-finished:
			return
		case <-ticker.C:
		}
		if count := r.clockTickCount.Load(); count != lastCount {
			lastCount, lastProgress = count, time.Now()
		}
	}
	r.isStalled = true
	r.Errorf("virtual time has not advanced for %v of real time. These goroutines stop it:\n\n%s\n%s",
		stallTimeout, formatStallingGoroutines(r.seed), stallAdvice)
	r.removeTempDirs()
}

var goroutineHeader = regexp.MustCompile(`^goroutine \d+ \[([^\]]*synctest bubble[^\]]*)\]`)

// formatStallingGoroutines returns the stacks of the goroutines of seed that are not durably blocked.
func formatStallingGoroutines(seed uint64) string {
	const maxDumpSize, maxStackCount = 16 << 20, 5
	dump := make([]byte, maxDumpSize)
	var stacks []string
	for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
		header, _, _ := strings.Cut(stack, "\n")
		isOtherSeed := strings.Contains(header, seedEnvVar) &&
			!regexp.MustCompile(fmt.Sprintf(`\b%d\b\W*$`, seed)).MatchString(header)
		match := goroutineHeader.FindStringSubmatch(header)
		if match != nil && !strings.Contains(match[1], "(durable)") && !isOtherSeed && len(stacks) < maxStackCount {
			stacks = append(stacks, stack+"\n")
		}
	}
	return strings.Join(stacks, "\n")
}
