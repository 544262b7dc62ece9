package cluster

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/requests"
)

// Requests summarizes single requests: their Count, FailedShare, FailedBy, MeanMS, P99MS and so on.
type Requests = requests.Summary

// FailedBy counts failed requests by cause: Offline, Timeout, Refused and Error.
type FailedBy = requests.FailedBy

// HostFailures counts the failed requests of one host by cause: Timeout, Refused and Error.
type HostFailures = requests.HostFailures

// Arrival is a single request as its user issues it. All strategies get the same ones.
type Arrival struct {
	At time.Duration
	// Home is the user's server. Entry receives the request: Home, a failover target, or -1 if the user is offline.
	Home, Entry int
	Work        float64 // a factor on its host's mean time; 1 on average
	DetourMS    float64 // the user's round trip to Entry
}

// LatencyBin counts the successful requests with a latency above the previous bin's, and at most UpToMS.
// Bins are the same for every strategy: ten per decade, from 0.1 ms.
type LatencyBin struct {
	UpToMS float64
	Count  int64
}

// scoringRules determines how a scenario scores failed and slow requests.
type scoringRules struct {
	penaltyMS float64
	hasSLO    bool
	roster    *faults.Roster
}

func newScoringRules(c *Cluster) scoringRules {
	return scoringRules{observer.PenaltyMS(c.scenario), c.scenario.SLO > 0, c.topology.Roster}
}

// buildLatencyBins omits trailing empty bins.
func buildLatencyBins(t *requests.Stats) []LatencyBin {
	const firstMS, perDecade = 0.1, 10
	bins := []LatencyBin{{UpToMS: firstMS}}
	t.VisitLatencies(func(ms float64, count int64) {
		for bins[len(bins)-1].UpToMS < ms {
			bins = append(bins, LatencyBin{UpToMS: firstMS * math.Pow(10, float64(len(bins))/perDecade)})
		}
		bins[len(bins)-1].Count += count
	})
	return bins
}

func (r scoringRules) summarize(t *requests.Stats) *Requests {
	return t.Summarize(r.penaltyMS, r.hasSLO, r.roster.Name)
}
