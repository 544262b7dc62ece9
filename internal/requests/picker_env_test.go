package requests

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/picker"
)

// newTestEngineWithEnv returns an engine with two hosts and no users, and the Env of owner 0.
func newTestEngineWithEnv(t *testing.T) (e testEngine, env picker.Env) {
	e = newTestEngine(t, 2, 0, func(c *Config) {
		c.NewPicker = func(ownerEnv picker.Env) picker.Picker {
			if env == nil {
				env = ownerEnv
			}
			return picker.NewRandom(ownerEnv)
		}
	})
	return e, env
}

func TestHealthCheckIsSubjectToFaults(t *testing.T) {
	siteFault := func(edit func(*Site)) func(testEngine) { return func(e testEngine) { e.updateSite(1, edit) } }
	impair := func(impairment faults.Impairment) func(testEngine) {
		return func(e testEngine) {
			e.SetLinkFaults(LinkFaults{GetImpairment: func(int, int) faults.Impairment { return impairment }})
		}
	}
	cut := func(e testEngine) { e.SetLinkFaults(LinkFaults{IsCut: func(int, int) bool { return true }}) }
	for name, c := range map[string]struct {
		fault    func(testEngine)
		expected string
	}{
		"none":       {func(testEngine) {}, "true at 20ms"},
		"crash":      {siteFault(func(s *Site) { s.Down = true }), "false at 100ms"},
		"pause":      {siteFault(func(s *Site) { s.Paused = true }), "false at 100ms"},
		"errors":     {siteFault(func(s *Site) { s.CheckErrorRate = 1 }), "false at 20ms"},
		"cut":        {cut, "false at 100ms"},
		"loss":       {impair(faults.Impairment{Loss: 1}), "false at 100ms"},
		"delay":      {impair(faults.Impairment{Delay: 30 * time.Millisecond}), "true at 80ms"},
		"long delay": {impair(faults.Impairment{Delay: 45 * time.Millisecond}), "false at 100ms"},
	} {
		e, env := newTestEngineWithEnv(t)
		c.fault(e)
		actual := ""
		env.Check(1, second/10, func(passed bool) { actual += fmt.Sprint(passed, " at ", env.Now()) })
		if e.runFor(second); actual != c.expected || e.HealthCheckCount() != 1 {
			t.Errorf("%s: %d checks gave %q, expected %q", name, e.HealthCheckCount(), actual, c.expected)
		}
	}
}

func TestPauseDefersAndCrashDropsTimers(t *testing.T) {
	for crash, expected := range map[bool]string{false: "[a 1s b 5s c 5s d 7s]", true: "[a 1s]"} {
		e, env := newTestEngineWithEnv(t)
		var fired []any
		for n, seconds := range []time.Duration{1, 3, 3, 7} {
			env.After(seconds*second, func() { fired = append(fired, string(rune('a'+n)), env.Now()) })
		}
		e.runFor(2 * second)
		e.updateSite(0, func(s *Site) { s.Down, s.Paused = crash, !crash })
		e.runFor(3 * second)
		e.updateSite(0, func(s *Site) { s.Down, s.Paused = false, false })
		if e.runFor(5 * second); fmt.Sprint(fired) != expected {
			t.Errorf("crash %v: %v, expected %s", crash, fired, expected)
		}
	}
}

func TestDrainStopsHealthChecks(t *testing.T) {
	e := newTestEngine(t, 3, 50, func(c *Config) { c.NewPicker = picker.NewEnvoy })
	e.runFor(5 * second)
	before := e.HealthCheckCount()
	if e.Drain(); before == 0 || e.HealthCheckCount() != before {
		t.Errorf("%d checks before draining, %d after", before, e.HealthCheckCount())
	}
}

func TestInvalidHostFailsRun(t *testing.T) {
	e, env := newTestEngineWithEnv(t)
	env.Check(2, second, nil)
	if err := e.RunTo(second); err == nil || !strings.Contains(err.Error(), "checked host 2") {
		t.Error(err)
	}
}
