package tools

import (
	"cmp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

var (
	rateWords = []string{
		"load", "qps", "rps", "throughput", "requestspersecond", "requestss", "requestssec", "reqs", "reqsec",
		"rate", "tps",
	}
	loadColumnNames = slices.Concat(
		tabular.CombineWords(rateWords, tabular.AverageWords),
		tabular.CombineWords(tabular.AverageWords, rateWords),
	)
	meanColumnNames = tabular.BuildLatencyColumnNames([]string{"", "mean", "avg", "average"})

	achievedWords = []string{"achieved", "actual", "measured", "observed", "served"}
	offeredWords  = []string{"target", "offered", "requested", "planned", "configured"}
	failureWords  = []string{
		"error", "errors", "err", "errored", "fail", "fails", "failed", "failure", "failures", "timeouts", "non2xx",
		"2xx", "5xx", "ko", "dropped",
	}
	// unrelatedWords mark a rate or a duration that does not describe whole requests.
	unrelatedWords = slices.Concat(failureWords, []string{
		"token", "tokens", "tok", "ttft", "itl", "tpot", "byte", "bytes", "kb", "mb", "kib", "mib", "mbps",
		"transfer", "connect", "connecting", "dns", "tls",
		"blocked", "sending", "receiving", "waiting", "iteration", "cpu", "think", "size", "success", "hit",
		"input", "output", "ttfb", "first",
	})
)

// findLoadColumn returns the index of the load column, or -1. It prefers the achieved rate to the offered rate.
func findLoadColumn(header tabular.Row, selectedName string) int {
	if selectedName != "" {
		return header.SelectColumn(selectedName)
	}
	rates := header.Filter(isRateColumn)
	achieved := rates.Filter(func(name string) bool { return !tabular.HasWord(name, offeredWords...) })
	throughputs := achieved.Filter(func(name string) bool { return tabular.HasWord(name, "throughput") })
	return pickFirstValid(
		findSoleColumn(rates.Filter(func(name string) bool { return tabular.HasWord(name, achievedWords...) })),
		header.Filter(func(name string) bool { return !tabular.HasWord(name, offeredWords...) }).
			FindColumn(loadColumnNames...),
		findSoleColumn(achieved),
		findSoleColumn(throughputs),
		findSoleColumn(throughputs.Filter(func(name string) bool {
			return tabular.HasWord(name, "request", "requests", "req")
		})),
		header.FindColumn(loadColumnNames...),
		findSoleColumn(rates),
	)
}

func isRateColumn(name string) bool {
	words := tabular.Tokenize(name)
	countsRequests := tabular.HasWord(name, "req", "reqs", "request", "requests", "ops", "queries", "transactions",
		"inferences")
	perSecond := countsRequests && strings.Contains(strings.Join(words, " "), "per s")
	hasQualifier := tabular.HasWord(name, slices.Concat(achievedWords, offeredWords, []string{"request"})...)
	isQualifiedRate := tabular.HasWord(name, "rate") && hasQualifier
	hasRateWord := isQualifiedRate || tabular.HasWord(name, "rps", "qps", "tps", "throughput")
	isTypical := tabular.IsCentralTendency(name) || tabular.ParseStatistic(name) == "min" // as in requests/min
	return (perSecond || hasRateWord) && isTypical && !tabular.HasWord(name, unrelatedWords...)
}

func isLatencyColumn(name string) bool {
	_, unit := tabular.ParseColumnName(name)
	hasLatencyWord := tabular.HasWord(name, "latency", "latencies", "lat", "response", "resp", "rt", "rtt", "delay")
	mayBeTime := unit != "" || tabular.HasWord(name, "duration", "time") || len(tabular.Tokenize(name)) == 1
	isTimeStatistic := mayBeTime && tabular.ParseStatistic(name) != ""
	return (hasLatencyWord || isTimeStatistic) && !isRateColumn(name) && !tabular.HasWord(name, unrelatedWords...)
}

// findLatencyColumn returns the index of the mean latency, which the model needs, or else of the median, or -1.
func findLatencyColumn(header tabular.Row, selectedName string) int {
	if selectedName != "" {
		return header.SelectColumn(selectedName)
	}
	selectStatistic := func(statistic string) tabular.Row {
		return header.Filter(func(name string) bool { return tabular.ParseStatistic(name) == statistic })
	}
	means, unqualified, medians := selectStatistic("mean"), selectStatistic(""), selectStatistic("median")
	if means.Filter(isLatencyColumn).CountNonEmpty() > 1 && unqualified.FindColumn(meanColumnNames...) < 0 {
		return means.FindColumn(meanColumnNames...)
	}
	return pickFirstValid(
		means.FindColumn(meanColumnNames...), findSoleColumn(means.Filter(isLatencyColumn)),
		unqualified.FindColumn(meanColumnNames...), findSoleColumn(unqualified.Filter(isLatencyColumn)),
		medians.FindColumn(tabular.LatencyColumnNames...), findSoleColumn(medians.Filter(isLatencyColumn)),
	)
}

// findSoleColumn returns the index of the only non-empty cell of r, or -1.
func findSoleColumn(r tabular.Row) int {
	if r.CountNonEmpty() != 1 {
		return -1
	}
	return slices.IndexFunc(r.Cells, func(cell string) bool { return cell != "" })
}

func pickFirstValid(columns ...int) int {
	for _, column := range columns {
		if column >= 0 {
			return column
		}
	}
	return -1
}

func newNotMeanError(s *tabular.Document, header tabular.Row, name string) error {
	return s.Errorf(header.Line, "the column %s holds the %s, and a curve needs the mean latency; "+
		"--latency-column %[1]s uses it anyway", safe.Quote(name), tabular.ParseStatistic(name))
}

func newClientCountError(s *tabular.Document, header tabular.Row, name string) error {
	return s.Errorf(header.Line, "the column %s holds a concurrency, and a curve needs requests a second; name that "+
		"column with --load-column, or add one named rps (with no think time, concurrency / mean latency in seconds)",
		safe.Quote(name))
}

// newHeaderError explains which required column header lacks.
func newHeaderError(s *tabular.Document, header tabular.Row, o Options) error {
	// For a wide header, list only the likely columns.
	selectLikely := func(selectedName string, isLikely func(string) bool) tabular.Row {
		matching := header.Filter(isLikely)
		if selectedName == "" && len(header.Cells) > 12 && matching.CountNonEmpty() > 0 {
			return matching
		}
		return header
	}
	if findLoadColumn(header, o.LoadColumn) < 0 {
		if index := slices.IndexFunc(header.Cells, isClientCountColumn); index >= 0 && o.LoadColumn == "" {
			return newClientCountError(s, header, header.Cells[index])
		}
		return s.NewMissingColumnError(selectLikely(o.LoadColumn, isRateColumn), o.LoadColumn,
			"load in requests per second", "--load-column")
	}
	times := header.Filter(isLatencyColumn)
	hasOnlyTails := times.CountNonEmpty() > 0 && times.Filter(tabular.IsCentralTendency).CountNonEmpty() == 0
	if hasOnlyTails && o.LatencyColumn == "" {
		return newNotMeanError(s, header, cmp.Or(times.Cells...))
	}
	return s.NewMissingColumnError(selectLikely(o.LatencyColumn, isLatencyColumn), o.LatencyColumn,
		"mean latency", "--latency-column")
}
