package faults

import (
	"slices"
	"time"
)

// Warmup slows each of the fault's Servers that restarts while the fault is active: its capacity ramps from 10% to
// 100% over this duration.
type Warmup time.Duration

// Name implements [Kind].
func (Warmup) Name() string { return "warmup" }

func (w Warmup) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(time.Duration(w), 0, 24*time.Hour); err != nil {
		return nil, err
	}
	return s.applyToServers(AllServers, effect{warmup: time.Duration(w)})
}

func (w Warmup) String() string { return time.Duration(w).String() }

const (
	initialSpeed  = 0.1
	rampStepCount = 30 // few, because each step requires a new optimum
)

// ramp is one server's warm-up.
type ramp struct {
	slowdown            *effect
	cause               *effect
	server              int
	startTime, nextTime time.Duration
}

// stepInterval returns the time between speed changes. Steps fall on its multiples, so servers step together.
func (r *ramp) stepInterval() time.Duration {
	return max(r.cause.warmup/rampStepCount, time.Millisecond)
}

// advance sets the speed to that of a linear ramp at the midpoint of the next step.
func (r *ramp) advance(now time.Duration) {
	progress := float64(now+r.stepInterval()/2-r.startTime) / float64(r.cause.warmup)
	r.slowdown.speed = min(initialSpeed+(1-initialSpeed)*progress, 1)
	r.nextTime = now + r.stepInterval()
}

// startRamps starts a ramp for each active Warmup of server, which has just restarted.
func (t *Timeline) startRamps(server int, now time.Duration) {
	for _, cause := range slices.Clone(t.effectsByNode[server]) {
		if cause.warmup == 0 {
			continue
		}
		slowdown := &effect{nodes: []int{server}, speed: initialSpeed}
		r := &ramp{slowdown: slowdown, cause: cause, server: server, startTime: now}
		r.nextTime = now.Truncate(r.stepInterval()) + r.stepInterval()
		t.setActive(r.slowdown, true)
		t.ramps = append(t.ramps, r)
	}
}

// advanceRamps advances the ramps that are due, removes the finished ones, and returns the advanced servers.
func (t *Timeline) advanceRamps(now time.Duration) (changed []int) {
	t.nextRampTime = Never
	t.ramps = slices.DeleteFunc(t.ramps, func(r *ramp) bool {
		if r.nextTime == now {
			r.advance(now)
			changed = append(changed, r.server)
		}
		isCancelled := t.isDown[r.server] || !slices.Contains(t.effectsByNode[r.server], r.cause)
		isFinished := r.slowdown.speed == 1 || isCancelled
		if isFinished {
			t.setActive(r.slowdown, false)
		} else {
			t.nextRampTime = min(t.nextRampTime, r.nextTime)
		}
		return isFinished
	})
	return changed
}
