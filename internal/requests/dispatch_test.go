package requests

import (
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/picker"
)

func findDispatch(name string) func(picker.Env) picker.Picker {
	all := picker.Dispatches()
	return all[slices.IndexFunc(all, func(d picker.Dispatch) bool { return d.Name == name })].New
}

func TestDispatchFollowsFractions(t *testing.T) {
	fractions := []float64{0.6, 0.3, 0.1}
	for dispatch, tolerance := range map[string]float64{"random": 0.03, "round-robin": 1e-4} {
		e := newTestEngine(t, 3, 0, func(c *Config) { c.NewPicker = findDispatch(dispatch) })
		e.setFractions(fractions...)
		picks := make([]float64, 3)
		for range 100_000 {
			picks[e.clients.pickLink(e.owners.byID[0], nil).host]++
		}
		for host, fraction := range fractions {
			assertNear(t, dispatch+"'s share", picks[host]/100_000, fraction, tolerance)
		}
	}
}

func TestLoadAwareDispatchesBeatRandom(t *testing.T) {
	means := map[string]float64{}
	for _, dispatch := range picker.Dispatches() {
		e := newTestEngine(t, 3, 200, func(c *Config) { c.NewPicker = dispatch.New })
		e.setFractions(0.38, 0.31, 0.31)
		means[dispatch.Name] = e.runFor(300 * second).MeanMS()
	}
	loadAwareMean := max(means["least-outstanding"], means["least-cost"])
	if loadAwareMean >= means["round-robin"] || means["round-robin"] >= means["random"] {
		t.Fatal(means)
	}
}

func TestDispatchAvoidsUnresponsiveHost(t *testing.T) {
	for _, dispatch := range []string{"least-outstanding", "least-cost"} {
		e := newTestEngine(t, 2, 60, func(c *Config) { c.NewPicker = findDispatch(dispatch) })
		e.setFractions(0.5, 0.5)
		e.updateSite(1, func(s *Site) { s.Down = true })
		if timeoutFraction := e.runFor(60 * second).outcomeFraction(TimedOut); timeoutFraction == 0 ||
			timeoutFraction > 0.15 {
			t.Errorf("%s: timeout fraction %v, expected (0, 0.15]", dispatch, timeoutFraction)
		}
	}
}

func TestLeastCostSpillsOverloadOutsideTable(t *testing.T) {
	e := newTestEngine(t, 4, 140, func(c *Config) { c.NewPicker = findDispatch("least-cost") })
	if actual := e.runFor(60 * second); actual.outcomeFraction(Succeeded) != 1 || actual.MeanMS() > 100 {
		t.Fatalf("%v, in %v ms", actual.CountByOutcome, actual.MeanMS())
	}
}

func TestLeastCostAvoidsDegradedHostUntilRecovery(t *testing.T) {
	for name, degrade := range map[string]func(*Site){
		"slow":   func(s *Site) { s.Speed = 0.001 },
		"errors": func(s *Site) { s.ErrorRate = 1 },
	} {
		for degradedHost := range 2 {
			e := newTestEngine(t, 2, 50, func(c *Config) { c.NewPicker = findDispatch("least-cost") })
			e.setFractions(0.5, 0.5)
			healthy := e.runFor(100 * second).MeanMS()
			e.updateSite(degradedHost, degrade)
			if successFraction := e.runFor(100 * second).outcomeFraction(Succeeded); successFraction < 0.95 {
				t.Errorf("%s at host %d: success fraction %v, expected >= 0.95", name, degradedHost, successFraction)
			}
			e.updateSite(degradedHost, func(s *Site) { s.Speed, s.ErrorRate = 1, 0 })
			e.runFor(15 * second)
			assertNear(t, name+": mean after recovery", e.runFor(100*second).MeanMS(), healthy, 0.08)
		}
	}
}

func TestLeastCostReusesRecoveredHostBeforeTimeout(t *testing.T) {
	e := newTestEngine(t, 2, 20, func(c *Config) {
		c.NewPicker, c.Timeout, c.Queues[0] = picker.NewLeastCost, 60*second, Queue{100, 40}
	})
	e.setFractions(0, 1)
	healthy := e.runFor(100 * second).MeanMS()
	e.updateSite(1, func(s *Site) { s.Down = true })
	e.runFor(10 * second)
	e.updateSite(1, func(s *Site) { s.Down = false })
	e.runFor(3 * second)
	assertNear(t, "mean after recovery", e.runFor(100*second).MeanMS(), healthy, 0.1)
}
