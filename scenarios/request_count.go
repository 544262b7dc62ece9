package scenarios

import "github.com/impatient-lab/impatient/faults"

// estimateRequestCount estimates the requests of one strategy, including surges. It assumes that the demand trace
// and the faults are independent.
func (s Scenario) estimateRequestCount(env *Environment) (count float64) {
	surges := faults.MeanDemand(s.Faults, env.Roster, s.Duration)
	means := map[*DemandSeries]float64{}
	for n, server := range env.Servers {
		demand := server.Demand * surges[n]
		for _, series := range env.getSeries(n) {
			if _, known := means[series]; !known {
				means[series] = series.meanBetween(0, s.Duration)
			}
			demand *= means[series]
		}
		count += demand
	}
	return count * s.Duration.Seconds()
}
