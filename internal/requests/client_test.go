package requests

import (
	"testing"

	"github.com/impatient-lab/impatient/picker"
)

func TestRetryAvoidsTriedHosts(t *testing.T) {
	for _, dispatch := range picker.Dispatches() {
		e := newTestEngine(t, 4, 50, func(c *Config) { c.Retries, c.NewPicker = 3, dispatch.New })
		e.setFractions(0.5, 0.3, 0.15, 0.05)
		for id := range 3 {
			e.updateSite(id, func(s *Site) { s.ErrorRate = 1 })
		}
		if actual := e.runFor(20 * second); actual.outcomeFraction(Succeeded) != 1 || actual.attemptsPerRequest() == 1 {
			t.Errorf("%s: outcomes %v in %d attempts, expected all to succeed after retries", dispatch.Name,
				actual.CountByOutcome, actual.Attempts)
		}
	}
}

func TestRetryReusesOldestTriedHost(t *testing.T) {
	e := newTestEngine(t, 3, 0, nil)
	e.setFractions(0.1, 0.1, 0.8)
	for range 20 {
		if host := e.clients.pickLink(e.owners.byID[0], []int{1, 2, 0}).host; host != 1 {
			t.Fatalf("picked host %d, expected 1", host)
		}
	}
}

func TestRetryBudgetAllowsMinimumRate(t *testing.T) {
	e := newTestEngine(t, 1, 2, func(c *Config) { c.Retries, c.RetryBudget = 5, new(0.01) })
	e.updateSite(0, func(s *Site) { s.ErrorRate = 1 })
	actual := e.runFor(1000 * second)
	assertNear(t, "retries", float64(actual.Attempts-actual.Count()), 1000, 0.1)
}

func TestBackoffIsCapped(t *testing.T) {
	e := newTestEngine(t, 1, 0, func(c *Config) { c.Backoff = second })
	for failures, expectedMax := range map[int]float64{1: 1, 4: 8, 5: 10, 2000: 10} {
		actualMax := 0.0
		for range 1000 {
			actualMax = max(actualMax, e.clients.sampleBackoff(failures).Seconds())
		}
		assertNear(t, "maximum backoff", actualMax, expectedMax, 0.01)
	}
}
