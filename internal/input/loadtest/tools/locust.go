package tools

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// The column names in Locust's tables, since version 1.0 and before it.
const (
	locustCount  = "requestcount|totalrequestcount|requests"
	locustFailed = "failurecount|totalfailurecount|failures|fails"
	locustMean   = "averageresponsetime|totalaverageresponsetime|average"
	locustRate   = "requestss|rps|currentrps"
)

// locustTotal matches the aggregate row of the text output: requests, failures, mean, three more latencies, and rate.
var locustTotal = regexp.MustCompile(`(?:Aggregated|Total) +(\d+) +(\d+)\([\d.]+%\)[ |]+` +
	`(\d+)(?:[ |]+\d+){3}[ |]+([\d.]+)`)

// locustPercentiles matches that row in the table of 50%, 66%, 75%, 80%, 90%, 95%, 98%, 99% and three more.
var locustPercentiles = regexp.MustCompile(`Aggregated +(\d+)(?: +\d+){3} +(\d+) +(\d+) +\d+ +(\d+)(?: +\d+){4}\s*$`)

type locustEndpoint struct {
	Requests  float64            `json:"num_requests"`
	Failures  float64            `json:"num_failures"`
	TotalMS   float64            `json:"total_response_time"`
	Start     float64            `json:"start_time"`
	End       float64            `json:"last_request_timestamp"`
	Histogram map[string]float64 `json:"response_times"`
}

// readLocust reads the statistics of a run as CSV, text or --json. The rows are endpoints, and only the aggregate
// row is a run.
func readLocust(src *source) ([]Run, error) {
	switch {
	case src.isJSON && src.containsAll(`"num_requests"`, `"total_response_time"`):
		return readLocustJSON(src)
	case src.containsAll("# reqs", "# fails"):
		return readLocustText(src), nil
	}
	t := src.detectTable("name", locustCount, locustFailed, locustMean, locustRate)
	if t == nil || t.findColumn("timestamp") >= 0 {
		return nil, nil
	}
	count, failed := t.findColumn(locustCount), t.findColumn(locustFailed)
	mean, rate := t.findColumn(locustMean), t.findColumn(locustRate)
	rows, err := t.findTotalRows(t.findColumn("name"), count)
	if err != nil {
		return nil, err
	}
	var runs []Run
	percentiles := newPercentileParser(t.Document, t.header, mean, "ms")
	for _, r := range rows {
		runs = append(runs, Run{
			Load:         t.parseCell(r, rate),
			MeanMS:       t.parseCell(r, mean),
			FailureRatio: computeRatio(t.parseCell(r, failed), t.parseCell(r, count)),
			Percentiles:  percentiles(r),
			Line:         r.Line,
		})
	}
	return runs, t.err
}

// findTotalRows returns the aggregate rows of a table of endpoints, one for each run.
func (t *toolTable) findTotalRows(labelColumn, countColumn int) ([]tabular.Row, error) {
	var totals []tabular.Row
	sum := 0.0
	for n, r := range t.rows {
		t.checkWidth(r)
		name, _ := tabular.ParseColumnName(r.Cell(labelColumn))
		// In a localized report, the total is the last row, identified by its count.
		equalsSum := n == len(t.rows)-1 && (n == 0 || sum == t.parseCell(r, countColumn))
		// A spreadsheet's sum of all rows includes the total, and is not a run.
		isSecondSum := equalsSum && n > 1 && totals != nil
		isTotalByName := slices.Contains([]string{"aggregated", "total"}, name) && !isSecondSum
		isTotalBySum := equalsSum && totals == nil
		if isTotalByName || isTotalBySum {
			totals = append(totals, r)
		}
		sum += t.parseCell(r, countColumn)
	}
	if totals == nil {
		return nil, t.Errorf(t.header.Line, "no row is the total, and the others may be the endpoints of one run; "+
			"if each is a run, specify --load-column")
	}
	return totals, nil
}

// readLocustText uses the last table of each run, since Locust prints one every two seconds.
func readLocustText(src *source) (runs []Run) {
	requests, line := math.Inf(1), 0
	for text := range strings.Lines(src.Text) {
		line++
		if strings.Contains(text, "Starting Locust") || strings.Contains(text, "Response time percentiles") {
			requests = math.Inf(1)
		}
		if row := locustPercentiles.FindStringSubmatch(text); row != nil && runs != nil {
			runs[len(runs)-1].Percentiles = Percentiles{
				parseNumber(row[1]), parseNumber(row[2]), parseNumber(row[3]), parseNumber(row[4]),
			}
		}
		row := locustTotal.FindStringSubmatch(text)
		if row == nil {
			continue
		}
		if parseNumber(row[1]) < requests {
			runs = append(runs, Run{})
		}
		requests = parseNumber(row[1])
		runs[len(runs)-1] = Run{
			Load: parseNumber(row[4]), MeanMS: parseNumber(row[3]),
			FailureRatio: computeRatio(parseNumber(row[2]), requests), Line: line,
		}
	}
	return runs
}

func readLocustJSON(src *source) ([]Run, error) {
	total := locustEndpoint{Start: math.Inf(1)}
	counts := map[float64]float64{}
	err := decodeEach(src, func(e locustEndpoint) {
		if e.Requests == 0 {
			return
		}
		total.Requests += e.Requests
		total.Failures += e.Failures
		total.TotalMS += e.TotalMS
		total.Start, total.End = min(total.Start, e.Start), max(total.End, e.End)
		for ms, count := range e.Histogram {
			counts[parseNumber(ms)] += count
		}
	})
	if total.Requests == 0 {
		return nil, err
	}
	run := Run{
		Load: total.Requests / (total.End - total.Start), MeanMS: total.TotalMS / total.Requests,
		FailureRatio: total.Failures / total.Requests,
	}
	run.Percentiles = newPercentiles(func(rank int) float64 {
		cumulativeCount := 0.0
		for _, ms := range slices.Sorted(maps.Keys(counts)) {
			if cumulativeCount += counts[ms]; 100*cumulativeCount >= float64(rank)*total.Requests {
				return ms
			}
		}
		return 0
	})
	return []Run{run}, err
}
