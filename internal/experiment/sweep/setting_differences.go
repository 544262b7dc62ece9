package sweep

import "slices"

// SettingDifference is the effect of one value of a varied setting on a strategy: the per-seed difference between its metrics
// with Value and with the setting's first value. All other inputs are equal.
type SettingDifference struct {
	Setting       string    `json:"setting"`
	Value         string    `json:"value"`
	BaselineValue string    `json:"minus"`
	Strategy      string    `json:"strategy"`
	SeedCount     int       `json:"seeds"` // seeds that ran with both values
	Estimates     Estimates `json:",embed"`
	// Baseline holds the metrics with the first value.
	Baseline Estimates `json:"-"`
	// IsLossList is true if the values are the fleet's servers, zones or regions.
	IsLossList bool `json:"-"`
}

// compareWithBaselines compares cell with each of its baseline cells.
func (p *Plan) compareWithBaselines(cell Cell, resultsByCell map[Cell][]JobResult) (differences []SettingDifference) {
	for _, baseline := range p.points[cell].baselines {
		baselineCell := p.Cells[baseline.cellIndex]
		baselineBySeed := map[uint64]JobResult{}
		for _, o := range resultsByCell[baselineCell] {
			baselineBySeed[o.Seed] = o
		}
		var paired []JobResult
		for _, o := range resultsByCell[cell] {
			if _, hasBaseline := baselineBySeed[o.Seed]; hasBaseline {
				paired = append(paired, o)
			}
		}
		for _, strategy := range listStrategies(paired) {
			estimates := estimateMetrics(paired, func(o JobResult, key string) (float64, bool) {
				value, hasValue := o.lookupValue(strategy, key)
				baselineValue, hasBaselineValue := baselineBySeed[o.Seed].lookupValue(strategy, key)
				return value - baselineValue, hasValue && hasBaselineValue
			})
			if len(estimates) == 0 {
				continue // the strategy did not run with the first value
			}
			differences = append(differences, SettingDifference{
				Setting: baseline.flag, Value: cell.Settings.Value(baseline.flag),
				BaselineValue: baselineCell.Settings.Value(baseline.flag),
				Strategy:      strategy, SeedCount: len(paired), Estimates: estimates,
				Baseline: estimateMetrics(paired, func(o JobResult, key string) (float64, bool) {
					return baselineBySeed[o.Seed].lookupValue(strategy, key)
				}),
				IsLossList: slices.ContainsFunc(p.Varied, func(v VariedSetting) bool { return v.Flag == baseline.flag && v.IsLossList }),
			})
		}
	}
	return differences
}
