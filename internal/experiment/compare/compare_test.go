package compare

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/impatient-lab/impatient/internal/stats"
)

// compareSynthetic compares ten seeds of six strategies in five phases. Each seed scales all its metrics, and
// each metric has independent noise. factor returns the multiplier of a metric on the new side.
func compareSynthetic(rng *rand.Rand, factor func(key intervalKey, metricKey string) float64) *Result {
	plan := Plan{SeedCount: 10, Tolerance: stats.MinRelativeDifference}
	strategies, intervalNames := []string{"a", "b", "c", "d", "e", "f"}, []string{WholeRun, "1", "2", "3", "4", "5"}
	plan.Old.Scenario.Strategies, plan.New.Scenario.Strategies = strategies, strategies
	generateRun := func(seedScale float64, factor func(intervalKey, string) float64) *runSummary {
		r := &runSummary{hasRequests: true, intervalNames: intervalNames, values: map[intervalKey]map[string]float64{}}
		for _, strategy := range strategies {
			for _, intervalName := range intervalNames {
				key := intervalKey{strategy, intervalName}
				r.values[key] = map[string]float64{}
				for _, metricKey := range []string{stats.PenalisedKey, "failed_share", "mean_ms", "p99_ms"} {
					r.values[key][metricKey] = seedScale * math.Exp(0.1*rng.NormFloat64()) * factor(key, metricKey)
				}
			}
		}
		return r
	}
	var runPairs []runPair
	for range plan.SeedCount {
		seedScale := math.Exp(rng.NormFloat64())
		runPairs = append(runPairs, runPair{generateRun(seedScale, unitFactor), generateRun(seedScale, factor)})
	}
	return plan.summarise(runPairs)
}

func unitFactor(intervalKey, string) float64 { return 1 }

func TestFalsePositiveRate(t *testing.T) {
	const comparisonCount = 100
	rng, falsePositives := rand.New(rand.NewPCG(1, 2)), 0
	for range comparisonCount {
		if compareSynthetic(rng, unitFactor).HasRegression {
			falsePositives++
		}
	}
	if falsePositives > comparisonCount/20 {
		t.Errorf("%d false positives in %d comparisons", falsePositives, comparisonCount)
	}
}

func TestRegressionDetection(t *testing.T) {
	type factors = map[string]float64
	for name, c := range map[string]struct {
		factors       factors
		expectedWorse bool
	}{
		"whole run":                 {factors{"whole run penalised_ms": 1.5}, true},
		"one phase among many":      {factors{"3 penalised_ms": 2}, true},
		"uncompensated p99":         {factors{"whole run p99_ms": 2, "whole run penalised_ms": 1.15}, true},
		"p99 with fewer failures":   {factors{"3 p99_ms": 2, "3 penalised_ms": 0.5}, false},
		"one phase of a better run": {factors{"3 penalised_ms": 2, "whole run penalised_ms": 0.5}, false},
	} {
		r := compareSynthetic(rand.New(rand.NewPCG(3, 4)), func(key intervalKey, metricKey string) float64 {
			factor, changed := c.factors[fmt.Sprint(key.intervalName, " ", metricKey)]
			if changed && key.strategy == "b" {
				return factor
			}
			return 1
		})
		if r.HasRegression != c.expectedWorse {
			t.Errorf("%s: worse = %v, expected %v", name, r.HasRegression, c.expectedWorse)
		}
	}
}
