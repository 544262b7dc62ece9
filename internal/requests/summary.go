package requests

import "time"

// Summary holds the metrics of completed requests. Requests in flight at the end of a run are run to completion.
type Summary struct {
	Count       int64    `json:"count"` // includes those of offline users
	Attempts    int64    `json:"attempts"`
	FailedShare float64  `json:"failed_share"`
	FailedBy    FailedBy `json:"failed_by"`
	// FailedByHost counts the failed requests by the host of their last attempt, for the hosts that have any.
	FailedByHost map[string]HostFailures `json:"failed_by_host"`
	// HedgedShare is the fraction of requests that had a hedge.
	HedgedShare float64 `json:"hedged_share"`
	// Latencies cover successful requests, from issue to response. Percentiles are accurate to 1%.
	MeanMS float64 `json:"mean_ms"`
	P50MS  float64 `json:"p50_ms"`
	P99MS  float64 `json:"p99_ms"`
	P999MS float64 `json:"p999_ms"`
	// PenalisedMS is the mean latency of all requests, with each failure counted as the penalty.
	PenalisedMS float64 `json:"penalised_ms"`
	// MissedShare is the fraction that failed or exceeded the SLO. It is nil without an SLO.
	MissedShare *float64 `json:"missed_share,omitempty"`
	// These are fractions of all attempts, by destination. Each includes the next: a cross-region attempt is also
	// cross-zone and relayed.
	RelayedShare     float64 `json:"relayed_share"`
	CrossZoneShare   float64 `json:"cross_zone_share"`
	CrossRegionShare float64 `json:"cross_region_share"`
	// Digest is a hash of every request's outcome and latency. It is set only for a whole run.
	Digest string `json:"digest,omitempty"`
}

// FailedBy counts failed requests by the outcome of their last attempt.
type FailedBy struct {
	Offline int64 `json:"offline"` // the user's server was down, and the user had not failed over
	Timeout int64 `json:"timeout"`
	Refused int64 `json:"refused"` // the host's queue was full
	Error   int64 `json:"error"`
}

// HostFailures counts the failed requests of one host.
type HostFailures struct {
	Timeout int64 `json:"timeout"`
	Refused int64 `json:"refused"`
	Error   int64 `json:"error"`
}

// Total returns the number of failed requests.
func (f HostFailures) Total() int64 { return f.Timeout + f.Refused + f.Error }

// Summarize returns nil for a nil t. A failure counts as penaltyMS in the penalised mean.
func (t *Stats) Summarize(penaltyMS float64, hasSLO bool, getHostName func(id int) string) *Summary {
	if t == nil {
		return nil
	}
	count := t.Count()
	r := &Summary{
		Count:       count,
		Attempts:    t.Attempts,
		FailedShare: computeRatio(count-t.CountByOutcome[Succeeded], count),
		FailedBy: FailedBy{
			Offline: t.CountByOutcome[Offline],
			Timeout: t.CountByOutcome[TimedOut],
			Refused: t.CountByOutcome[Refused],
			Error:   t.CountByOutcome[Errored],
		},
		MeanMS: t.MeanMS(),
		P50MS:  t.QuantileMS(0.5),
		P99MS:  t.QuantileMS(0.99),
		P999MS: t.QuantileMS(0.999),
	}
	r.HedgedShare, r.FailedByHost = computeRatio(t.HedgedCount, count), map[string]HostFailures{}
	for host, counts := range t.failuresByHost {
		r.FailedByHost[getHostName(host)] = HostFailures{counts[TimedOut], counts[Refused], counts[Errored]}
	}
	crossRegion := t.Relayed[CrossRegion]
	crossZone := crossRegion + t.Relayed[CrossZone]
	relayed := crossZone + t.Relayed[SameZone]
	r.RelayedShare = computeRatio(relayed, t.Attempts)
	r.CrossZoneShare = computeRatio(crossZone, t.Attempts)
	r.CrossRegionShare = computeRatio(crossRegion, t.Attempts)
	r.PenalisedMS = r.FailedShare*penaltyMS + (1-r.FailedShare)*r.MeanMS
	if hasSLO {
		missed := count - t.CountByOutcome[Succeeded] + t.LateCount
		r.MissedShare = new(computeRatio(missed, count))
	}
	return r
}

func computeRatio(part, whole int64) float64 { return float64(part) / float64(max(whole, 1)) }

// Add records a single-attempt request that was made outside an engine. scope is nil if it was not relayed,
// and host is negative if it reached none.
func (t *Stats) Add(outcome Outcome, host int, latency, slo time.Duration, scope *RelayScope) {
	if outcome != Succeeded && outcome != Offline && host >= 0 {
		t.addHostFailures(host, outcome, 1)
	}
	r := request{attemptCount: 1}
	if scope != nil {
		r.relayCounts[*scope]++
	}
	t.recordOutcome(outcome, &r)
	if outcome != Succeeded {
		return
	}
	t.recordLatency(toMilliseconds(latency), latencyToBin(toMilliseconds(latency)))
	if slo > 0 && latency > slo {
		t.LateCount++
	}
}
