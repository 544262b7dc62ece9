package metrics

import (
	"slices"

	"github.com/impatient-lab/impatient/internal/stats"
)

// OfIntervals lists the metrics that have a value over an interval of a run.
func OfIntervals() []Metric {
	return slices.DeleteFunc(slices.Clone(All), func(m Metric) bool { return m.IntervalFunc == nil })
}

// Measure returns the value of each metric that the interval has, by key.
func Measure(interval Interval) map[string]float64 {
	values := map[string]float64{}
	for _, m := range OfIntervals() {
		if value, known := m.IntervalValue(interval); known {
			values[m.Key] = value
		}
	}
	return values
}

// OfflinePart is the part of values[key] that offline users cause, which no strategy can change.
func OfflinePart(values map[string]float64, key string) float64 {
	offline, failed := values["failed_offline_share"], values["failed_share"]
	switch {
	case offline == 0:
	case key == stats.MissedShareKey || key == "failed_share":
		return offline
	case key == stats.PenalisedKey:
		failureCostMS := values[key] - (1-failed)*values["mean_ms"]
		return failureCostMS * offline / failed
	}
	return 0
}
