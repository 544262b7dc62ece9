package tools

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

var clientWords = []string{
	"concurrency", "concurrent", "connections", "conns", "clients", "users", "vus", "threads",
}

func isClientCountColumn(columnName string) bool {
	return tabular.HasWord(columnName, clientWords...) && !isLatencyColumn(columnName) && !isRateColumn(columnName) &&
		!tabular.HasWord(columnName, "per", "rate")
}

// checkLittlesLaw checks that ms is a plausible unit for unitless latencies. Load x latency is the mean number of
// requests in flight, which cannot exceed the number of clients.
func (t *plainTable) checkLittlesLaw(runs []Run) error {
	var columns []int
	for column, columnName := range t.header.Cells {
		if isClientCountColumn(columnName) {
			columns = append(columns, column)
		}
	}
	type runWithClients struct {
		Run
		clients float64
	}
	var counted []runWithClients
	for _, run := range runs {
		// A tool may count the connections of each thread, so all counts are multiplied.
		clients := 0.0
		for _, column := range columns {
			if count, _, err := t.ParseNumber(run.row().Cell(column)); err == nil && count >= 1 {
				clients = max(clients, 1) * count
			}
		}
		if clients > 0 {
			counted = append(counted, runWithClients{run, clients})
		}
	}
	if len(counted) == 0 {
		return t.checkUnitWithoutClients(runs)
	}
	perClient := func(run runWithClients) float64 { return run.meanInFlight() / run.clients }
	slices.SortFunc(counted, func(a, b runWithClients) int { return cmp.Compare(perClient(a), perClient(b)) })
	median := counted[len(counted)/2]
	newUnitError := func(hint string) error {
		return t.Errorf(median.Line, "no unit is given, and %.6g requests/s at %.6g ms each keep %.6g open "+
			"at once, with %.6g clients or threads; %s",
			median.Load, median.MeanMS, math.Round(1000*median.meanInFlight())/1000, median.clients, hint)
	}
	// In seconds, each client would have one request in flight, as in a test with no think time.
	fitsSeconds := 1000*perClient(counted[0]) > 0.7 && 1000*perClient(counted[len(counted)-1]) < 1.1
	switch {
	case perClient(median) > 2:
		return newUnitError("they may be microseconds, so specify the unit with --unit us, ns or ms")
	case fitsSeconds:
		return newUnitError("they may be seconds, so specify the unit with --unit s or ms")
	}
	return nil
}

// checkUnitWithoutClients rejects ms if most runs would need thousands of clients, or if latency grows with
// the load although the server would be almost always idle.
func (t *plainTable) checkUnitWithoutClients(runs []Run) error {
	const maxInFlight, minInFlight = 1000, 0.05
	if len(runs) == 0 {
		return nil
	}
	byInFlight := slices.SortedFunc(slices.Values(runs), func(a, b Run) int {
		return cmp.Compare(a.meanInFlight(), b.meanInFlight())
	})
	lowest, median, highest := byInFlight[0], byInFlight[(len(runs)-1)/2], byInFlight[len(runs)-1]
	const format = "no unit is given, and in ms this run keeps %.6g requests open at once, so they may be %s; " +
		"specify the unit with --unit"
	switch {
	case median.meanInFlight() > maxInFlight:
		return t.Errorf(median.Line, format, median.meanInFlight(), "microseconds")
	case highest.meanInFlight() < minInFlight && highest.MeanMS > 1.5*lowest.MeanMS:
		return t.Errorf(highest.Line, format, highest.meanInFlight(), "seconds")
	}
	return nil
}

// meanInFlight is the mean number of requests in flight, by Little's law.
func (r Run) meanInFlight() float64 { return r.Load * r.MeanMS / 1000 }
