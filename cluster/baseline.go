package cluster

import (
	"slices"

	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

// Some expectations compare a dispatch with `random`. For them, a baseline engine simulates the same arrivals
// on the same tables with that dispatch. It affects no actor and no other metric.

func needsBaseline(s scenarios.Scenario, strategy string) bool {
	return slices.ContainsFunc(s.Expect, func(e scenarios.Expectation) bool {
		comparesWithRandom := e.Check == scenarios.SlowerThanRandomBelow || e.Check == scenarios.FailedBeyondRandomBelow
		return comparesWithRandom && e.Strategy == strategy
	})
}

func newBaselineEngine(config requests.Config) *requests.Engine {
	config.NewPicker = picker.NewRandom
	config.EnableEstimates, config.TrackSplits, config.OnIssue, config.OnComplete = false, false, nil, nil
	return requests.New(config)
}

// compareWithBaseline sets the fields of m that compare actual with the baseline. A dispatch does not
// count as slower if its lower failure rate makes up for its latency in the penalised mean.
func (s *StrategyResult) compareWithBaseline(e scenarios.Expectation, actual *Requests, m *observer.RequestMetrics) {
	if s.baselineHistory == nil {
		return
	}
	baseline := s.rules.summarize(s.baselineHistory.Between(e.From, e.To))
	if baseline == nil {
		return
	}
	meanRatio := observer.Ratio(actual.MeanMS, baseline.MeanMS)
	m.SlowerThanRandom = min(meanRatio, observer.Ratio(actual.PenalisedMS, baseline.PenalisedMS)) - 1
	m.FailedBeyondRandom = actual.FailedShare - baseline.FailedShare
}
