package metrics

import (
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/stats"
)

// The titles of a run's detail tables.
const (
	RequestTable      = "Requests"
	FailureCauseTable = "Failed requests, by what became of the last attempt"
	LocalityTable     = "Attempts, by how far they went from their owner"
	FlowTable         = "Flows"
	OverheadTable     = "Effort"
	FinalStateTable   = "At the end"
)

// SweepTable groups the metrics that have a column only in a sweep.
const SweepTable = "Over many runs"

const allOutputs = Summary | MapCaption | LiveChart | ReportChart | Comparison

// SettledAfterKey is the key of the settling time.
const SettledAfterKey = "settled_after_s"

// All lists the metrics. Append new ones at the end, because CSV columns follow this order.
var All = []Metric{
	{
		Key: "gap", Label: "Gap", Unit: Share,
		Description: "how far a plan's cost is above the optimum's",
		Outputs:     MapCaption | LiveChart | ReportChart, OverlayKey: "estimated_gap",
		SampleFunc: func(s cluster.Sample) float64 { return s.Gap },
	},
	{
		Key: stats.CostKey, Label: "Cost", Unit: Milliseconds,
		Description: "the mean time of a request, with the penalty for one unserved",
		Outputs:     Comparison, Table: FlowTable, OverlayKey: "optimal_cost_ms", PlotName: "cost",
		IntervalFunc: func(s Interval) float64 { return s.CostMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.CostMS },
	},
	{
		Key: "optimal_cost_ms", Label: "Least cost", Unit: Milliseconds,
		Description:  "the cost of the best plan",
		IntervalFunc: func(s Interval) float64 { return s.OptimalCostMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.OptimalCostMS },
	},
	{
		Key: "mean_response_ms", Label: "Response", Unit: Milliseconds,
		Description: "the mean time of the flow that is served",
		Outputs:     allOutputs, Table: FlowTable, OverlayKey: "optimal_response_ms", PlotName: "response",
		IntervalFunc: func(s Interval) float64 { return s.MeanResponseMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.ResponseMS },
	},
	{
		Key: "optimal_response_ms", Label: "Optimum", Unit: Milliseconds,
		Description:  "the response of the best plan",
		Table:        FlowTable,
		IntervalFunc: func(s Interval) float64 { return s.OptimalResponseMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.OptimalResponseMS },
	},
	{
		Key: "unserved_share", Label: "Unserved", Unit: Share,
		Description: "the flow sent to a host that is down, cut off or full",
		Outputs:     allOutputs, Table: FlowTable, OverlayKey: "optimal_unserved_share", PlotName: "unserved",
		IntervalFunc: func(s Interval) float64 { return s.UnservedShare },
		SampleFunc:   func(s cluster.Sample) float64 { return s.UnservedShare },
	},
	{
		Key: "optimal_unserved_share", Label: "Least unserved", Unit: Share,
		Description:  "the flow that even the best plan leaves unserved",
		IntervalFunc: func(s Interval) float64 { return s.OptimalUnservedShare },
		SampleFunc:   func(s cluster.Sample) float64 { return s.OptimalUnservedShare },
	},
	{
		Key: "offline_share", Label: "Offline", Unit: Share,
		Description:  "the demand of users whose server is down",
		IntervalFunc: func(s Interval) float64 { return s.OfflineShare },
		SampleFunc:   func(s cluster.Sample) float64 { return s.OfflineShare },
	},
	{
		Key: "messages_sent", Label: "Messages", Unit: Number,
		Description: "control messages so far",
		SampleFunc:  func(s cluster.Sample) float64 { return float64(s.Sent) },
	},
	{
		Key: "final_gap", Label: "Final gap", Unit: Share,
		Description:  "the gap at the end",
		IntervalFunc: func(s Interval) float64 { return s.Final.Gap },
	},
	{
		Key: "messages_per_server_s", Label: "Msg/s", Unit: Number,
		Description: "control messages for each server and second",
		Outputs:     Comparison, Table: OverheadTable,
		IntervalFunc: func(s Interval) float64 {
			return float64(s.Messages) / float64(s.ServerCount) / max(s.ToS-s.FromS, 1e-9)
		},
	},
	{
		Key: "estimated_gap", Label: "Estimated gap", Unit: Share, Requires: Estimates,
		Description: "the median of the servers' own estimates of the gap",
		SampleFunc:  func(s cluster.Sample) float64 { return s.EstimatedGap },
	},
	{
		Key: "failed_share", Label: "Failed", Unit: Share, Requires: Requests,
		Description: "the share of requests that got no answer",
		Outputs:     allOutputs, Table: RequestTable, PlotName: "failed",
		IntervalFunc: func(s Interval) float64 { return s.Requests.FailedShare },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.FailedShare },
	},
	{
		Key: "mean_ms", Label: "Mean", Unit: Milliseconds, Requires: Requests,
		Description: "the mean time of the requests that were answered",
		Outputs:     Summary | MapCaption | ReportChart | Comparison, Table: RequestTable, PlotName: "mean",
		IntervalFunc: func(s Interval) float64 { return s.Requests.MeanMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.MeanMS },
	},
	{
		Key: "p50_ms", Label: "p50", Unit: Milliseconds, Requires: Requests,
		Description:  "half of the answers came sooner",
		Table:        RequestTable,
		IntervalFunc: func(s Interval) float64 { return s.Requests.P50MS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.P50MS },
	},
	{
		Key: "p99_ms", Label: "p99", Unit: Milliseconds, Requires: Requests,
		Description: "99% of the answers came sooner",
		Outputs:     allOutputs, Table: RequestTable, PlotName: "p99",
		IntervalFunc: func(s Interval) float64 { return s.Requests.P99MS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.P99MS },
	},
	{
		Key: "p999_ms", Label: "p99.9", Unit: Milliseconds, Requires: Requests,
		Description:  "99.9% of the answers came sooner",
		Table:        RequestTable,
		IntervalFunc: func(s Interval) float64 { return s.Requests.P999MS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.P999MS },
	},
	{
		Key: "moved_share_per_s", Label: "Moved/s", Unit: Share,
		Description:  "the share of demand that changes its host each second",
		Table:        OverheadTable,
		IntervalFunc: func(s Interval) float64 { return s.MovedShareS },
	},
	{
		Key: "queued", Label: "Queued", Unit: Number, Requires: Requests,
		Description: "the requests at all hosts, waiting or in service",
		Outputs:     ReportChart,
		SampleFunc:  func(s cluster.Sample) float64 { return float64(s.Queued) },
	},
	newFailureMetric("failed_offline_share", "Offline", "the user's own server was down",
		func(by cluster.FailedBy) int64 { return by.Offline }),
	newFailureMetric("failed_timeout_share", "Timeout", "no answer came in time",
		func(by cluster.FailedBy) int64 { return by.Timeout }),
	newFailureMetric("failed_refused_share", "Refused", "the host's queue was full",
		func(by cluster.FailedBy) int64 { return by.Refused }),
	newFailureMetric("failed_error_share", "Error", "the host answered with an error",
		func(by cluster.FailedBy) int64 { return by.Error }),
	{
		Key: stats.PenalisedKey, Label: "Penalised", Unit: Milliseconds, Requires: Requests,
		Description: "the mean time of all requests, with each failure counted as the penalty",
		Outputs:     Comparison, Table: RequestTable, PlotName: "penalised",
		IntervalFunc: func(s Interval) float64 { return s.Requests.PenalisedMS },
		SampleFunc:   func(s cluster.Sample) float64 { return s.Requests.PenalisedMS },
	},
	{
		Key: stats.MissedShareKey, Label: "Missed", Unit: Share, Requires: SLO,
		Description: "the share of requests that failed, or took longer than the slo",
		Outputs:     ReportChart | Comparison, Table: RequestTable, PlotName: "missed",
		IntervalFunc: func(s Interval) float64 { return *s.Requests.MissedShare },
		SampleFunc:   func(s cluster.Sample) float64 { return *s.Requests.MissedShare },
	},
	{
		Key: "busiest_per_s", Label: "Busiest", Unit: Number,
		Description:  "the messages that the busiest process got in a second, over the whole run",
		Table:        FinalStateTable,
		IntervalFunc: func(s Interval) float64 { return s.BusiestPerS },
	},
	{
		Key: SettledAfterKey, Label: "To settle", Unit: Seconds, Requires: Settled,
		Description: "the time from the last fault, or the start, until the gap stayed under 1%, " +
			"in the runs that settled",
		Table: SweepTable, PlotName: "settle",
		IntervalFunc: func(s Interval) float64 { return *s.Settling.SettledAfterS },
	},
	{
		Key: "settled_share", Label: "Settled", Unit: Share, Requires: Settling,
		Description: "the share of runs that had settled by the end",
		Table:       SweepTable,
		IntervalFunc: func(s Interval) float64 {
			if s.Settling.SettledAfterS == nil {
				return 0
			}
			return 1
		},
	},
	newLocalityMetric("relayed_share", "Relayed", "another server",
		func(r *cluster.Requests) float64 { return r.RelayedShare }),
	newLocalityMetric("cross_zone_share", "Cross-zone", "another zone, in any region",
		func(r *cluster.Requests) float64 { return r.CrossZoneShare }),
	newLocalityMetric("cross_region_share", "Cross-region", "another region",
		func(r *cluster.Requests) float64 { return r.CrossRegionShare }),
}

// newLocalityMetric defines the share of attempts that were sent to destination.
func newLocalityMetric(key, label, destination string, getShare func(*cluster.Requests) float64) Metric {
	return Metric{
		Key: key, Label: label, Unit: Share, Requires: Requests,
		Description:  "the share of attempts that were sent to " + destination,
		Table:        LocalityTable,
		IntervalFunc: func(s Interval) float64 { return getShare(s.Requests) },
		SampleFunc:   func(s cluster.Sample) float64 { return getShare(&s.Requests) },
	}
}

// newFailureMetric defines the share of all requests that failed for one cause.
func newFailureMetric(key, label, description string, getCount func(cluster.FailedBy) int64) Metric {
	getShare := func(r cluster.Requests) float64 { return float64(getCount(r.FailedBy)) / float64(r.Count) }
	return Metric{
		Key: key, Label: label, Unit: Share, Requires: Requests,
		Description:  description,
		Table:        FailureCauseTable,
		IntervalFunc: func(s Interval) float64 { return getShare(*s.Requests) },
		SampleFunc:   func(s cluster.Sample) float64 { return getShare(s.Requests) },
	}
}
