package live

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

const second = time.Second

// A request counts in the interval in which it was issued, but only after it has ended. So the measured intervals
// end slightly before their runs do.
var lessons = []*lesson{
	newRelayLesson(), newAnytimeLesson(), newLostMessageLesson(), newCoordinatorCrashLesson(), newPartitionLesson(),
	newRetryStormLesson(), newGrayFailureLesson(), newNoMessagesLesson(), newExchangeLesson(),
}

func newRelayLesson() *lesson {
	settled := newInterval(3, 5)
	return &lesson{
		title:      "Why relay?",
		question:   "Demand is uneven, and nothing is broken. How many requests fail under {left}?",
		choices:    []string{"None", "Under 5%", "Over 5%"},
		strategies: []string{"local", "gossip"},
		endTime:    6 * second, intervals: []interval{settled}, speed: 1,
		evaluate: func(left, right sideResult) (int, string) {
			a, b := left.measure(settled), right.measure(settled)
			return findBucket(getFailedShare(a), 0, 0.05), fmt.Sprintf(
				"Under %s, %s failed %v and the rest took %s. Under %s, %s failed and the rest took %s, with travel.",
				left.Name, text.FormatPercent(getFailedShare(a)), settled, formatMeanTime(a),
				right.Name, text.FormatPercent(getFailedShare(b)), formatMeanTime(b))
		},
		explanations: map[int]string{2: "A trip to an idle server beats a queue at a busy one."},
	}
}

func newExchangeLesson() *lesson {
	return &lesson{
		title:      "One exchange",
		question:   "A busy server moves load to an idle one. How much should it move?",
		choices:    []string{"Until loads are equal", "Until responses are equal", "Until more would save no time"},
		strategies: []string{"gossip", "local"},
		endTime:    second / 2, speed: 0.5, requirement: requiresTables,
		exchangeFilter: (*exchange).isSimple, samplesSplits: true,
		evaluate: func(left, _ sideResult) (int, string) {
			return 2, fmt.Sprintf("Under %s, %s messages were sent %v. Gossip's exchange moves load until the price, "+
				"which is the time that one more request adds, plus the round trip is equal at both servers.",
				left.Name, text.FormatCount(left.Messages.Sent), interval{0, left.endTime()})
		},
	}
}

func newAnytimeLesson() *lesson {
	return &lesson{
		title:      "Stop at any time",
		question:   "We stop {left} after 2 s, whatever it is doing. What are we left with?",
		choices:    []string{"Broken tables", "Whole tables, short of the optimum", "The optimum"},
		strategies: []string{"gossip", "gossip-uniform"},
		endTime:    2 * second, speed: 0.25, requirement: requiresTables,
		evaluate: func(left, right sideResult) (int, string) {
			choice := 0
			if maxFractionError(left) == 0 {
				choice = 2 - findBucket(left.Final.Gap, 1e-4)
			}
			return choice, fmt.Sprintf(
				"Each table routes %s of its requests. "+
					"In the run %v, the gap went from %s to %s under %s, and to %s under %s.",
				text.FormatPercent(1+maxFractionError(left)), interval{0, left.endTime()},
				text.FormatPercent(left.Series[0].Gap), text.FormatPercent(left.Final.Gap), left.Name,
				text.FormatPercent(right.Final.Gap), right.Name)
		},
		explanations: map[int]string{1: "They make the same exchange, but the second picks its partners at random."},
	}
}

func newLostMessageLesson() *lesson {
	isLostMove := func(a message) bool { return a.Lost && a.Kind == "move" }
	return &lesson{
		title: "A lost message",
		question: "The network drops one message in five. " +
			"When an order to move load is lost, what becomes of that load?",
		choices:    []string{"It vanishes", "It stays where it was", "It is counted twice"},
		strategies: []string{"gossip", "coordinator"},
		endTime:    3 * second, speed: 0.5, requirement: requiresTables,
		script:         []action{{Type: "loss", Value: 0.2}},
		exchangeFilter: func(x *exchange) bool { return slices.ContainsFunc(x.Messages, isLostMove) },
		evaluate: func(left, _ sideResult) (int, string) {
			return 1 + cmp.Compare(maxFractionError(left), 0), fmt.Sprintf(
				"Under %s, %s of %s messages were lost %v, and each table routes %s of its requests.",
				left.Name, text.FormatCount(left.Messages.Dropped), text.FormatCount(left.Messages.Sent),
				interval{0, left.endTime()}, text.FormatPercent(1+maxFractionError(left)))
		},
		explanations: map[int]string{1: "Only an owner changes its own table, so a lost order changes nothing."},
	}
}

func newCoordinatorCrashLesson() *lesson {
	steadyState, crashes := newInterval(8, 11), newInterval(12, 25)
	base := lesson{
		title: "Coordinator dies",
		question: "The coordinator dies at 8 s. From 12 s, servers keep crashing and restarting. " +
			"When does {right} start to do worse than {left}?",
		choices:      []string{"At once", "When servers crash", "Never, or not clearly"},
		strategies:   []string{"gossip", "coordinator"},
		questionTime: 7 * second, endTime: 26 * second, intervals: []interval{steadyState, crashes}, speed: 1,
		script: []action{
			{Type: "crash", Names: faults.CoordinatorNames()[:1], time: steadyState.from},
			{Type: "churn", Value: 0.25, time: crashes.from},
		},
		evaluate: func(left, right sideResult) (int, string) {
			applies := []bool{left.outperforms(right, steadyState), left.outperforms(right, crashes), true}
			a, b := left.measure(crashes), right.measure(crashes)
			return slices.Index(applies, true), fmt.Sprintf(
				"The mean %v was %s under %s, and %s under %s. With the crashes, %v, it was %s with %s failed, "+
					"against %s with %s. %s",
				steadyState, formatMeanTime(right.measure(steadyState)), right.Name,
				formatMeanTime(left.measure(steadyState)), left.Name,
				crashes, formatMeanTime(b), text.FormatPercent(getFailedShare(b)),
				formatMeanTime(a), text.FormatPercent(getFailedShare(a)), formatRanking(right, left, crashes))
		},
		explanations: map[int]string{1: "The last plan is good until conditions change."},
	}
	standby := base
	standby.replacements = map[string]string{"coordinator": "coordinator-standby"}
	standby.strategies, _ = standby.replaceStrategies(base.strategies)
	standby.explanations = map[int]string{2: "A standby took over."}
	base.followUp, base.followUpLabel = &standby, "Again, with standbys"
	return &base
}

func newPartitionLesson() *lesson {
	cut, healed := newInterval(8, 16), newInterval(16, 26)
	return &lesson{
		title: "A partition heals",
		question: "At 8 s the half of the world far from the coordinator is cut off. At 16 s the cut heals. " +
			"After the heal, whose gap is under 1% first?",
		choices:      []string{"{left}", "Neither is first", "{right}"},
		strategies:   []string{"gossip", "coordinator"},
		requirement:  requiresTables,
		questionTime: 7 * second, endTime: healed.to, intervals: []interval{cut, healed}, speed: 1,
		script: []action{
			{Type: "partition", Names: []string{faults.FarHalf}, time: cut.from},
			{Type: "heal", time: cut.to},
		},
		evaluate: func(left, right sideResult) (int, string) {
			a, b, never := left.measure(healed), right.measure(healed), new(math.Inf(1))
			return 1 + cmp.Compare(*cmp.Or(a.SettledAfterS, never), *cmp.Or(b.SettledAfterS, never)), fmt.Sprintf(
				"After the heal, %v, %s %s and %s %s. During the cut, %v, their mean gaps were %s and %s, "+
					"and at its end %s and %s.",
				healed, left.Name, formatSettlingTime(a.Phase), right.Name, formatSettlingTime(b.Phase),
				cut, formatMeanGap(left.measure(cut)), formatMeanGap(right.measure(cut)),
				formatGapAt(left, cut.to), formatGapAt(right, cut.to))
		},
		explanations: map[int]string{2: "One solve beats many exchanges."},
	}
}

// getFailedShare returns the share of failed requests or, in a flow-only run, the unserved share.
func getFailedShare(s metrics.Interval) float64 {
	if s.Requests == nil {
		return s.UnservedShare
	}
	return s.Requests.FailedShare
}

func formatMeanTime(s metrics.Interval) string {
	if s.Requests == nil {
		return formatMetric("mean_response_ms", s)
	}
	return formatMetric("mean_ms", s)
}

func formatMetric(key string, s metrics.Interval) string {
	metric := metrics.MustLookup(key)
	return metric.FormatCell(metric.IntervalValue(s))
}

// findBucket returns the number of limits that are less than value. limits must be sorted.
func findBucket(value float64, limits ...float64) int {
	index, _ := slices.BinarySearch(limits, value)
	return index
}

// maxFractionError returns the largest signed deviation of a routing table's fraction sum from 1.
func maxFractionError(s sideResult) (maxError float64) {
	sums := map[string]float64{}
	for _, route := range s.Final.Routes {
		sums[route.From] += route.Fraction
	}
	for _, sum := range sums {
		if math.Abs(sum-1) > max(math.Abs(maxError), 1e-9) {
			maxError = sum - 1
		}
	}
	return maxError
}

func formatSettlingTime(p cluster.Phase) string {
	if p.SettledAfterS == nil {
		return "did not settle"
	}
	return "took " + text.FormatSeconds(*p.SettledAfterS)
}

func formatMeanGap(s metrics.Interval) string {
	if s.OptimalCostMS == 0 {
		return "none"
	}
	return text.FormatPercent(s.CostMS/s.OptimalCostMS - 1)
}

func formatGapAt(s sideResult, timestamp time.Duration) string {
	index := slices.IndexFunc(s.Series, func(sample cluster.Sample) bool { return sample.Time == timestamp })
	return text.FormatPercent(s.Series[index].Gap)
}
