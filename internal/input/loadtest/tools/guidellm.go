package tools

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// GuideLLM's column names, in one header row up to version 0.3 and in three since. Its latencies are in seconds.
const (
	guideLatency    = "successfulrequestlatencymean|requestlatencysuccessfulsecmean"
	guideRate       = "successfulrequestspersecondmean|serverthroughputsuccessfulrequestssecmean"
	guideSuccessful = "successfulrequests|requestcountssuccessful"
	guideErrored    = "erroredrequests|requestcountserrored"
)

type guideCounts struct{ Successful, Errored float64 }

type guideLatencies struct {
	Mean, Median float64
	Percentiles  Percentiles
}

type guideBenchmark struct {
	Totals  guideCounts `json:"request_totals"` // up to version 0.3
	Metrics struct {
		Totals  guideCounts                                 `json:"request_totals"`
		Rate    struct{ Successful struct{ Mean float64 } } `json:"requests_per_second"`
		Latency struct{ Successful guideLatencies }         `json:"request_latency"`
	}
}

// readGuideLLM reads benchmarks.json and benchmarks.csv. Requests still in flight at the end are not failures.
func readGuideLLM(src *source) (runs []Run, err error) {
	if src.isJSON && src.containsAll(`"benchmarks"`, `"request_latency"`) {
		err = decodeEach(src, func(d struct{ Benchmarks []guideBenchmark }) {
			for _, b := range d.Benchmarks {
				m := b.Metrics
				seconds := m.Latency.Successful
				seconds.Percentiles.P50 = seconds.Median
				successful, errored := b.Totals.Successful+m.Totals.Successful, b.Totals.Errored+m.Totals.Errored
				runs = append(runs, Run{
					Load:         m.Rate.Successful.Mean,
					MeanMS:       1000 * seconds.Mean,
					FailureRatio: computeRatio(errored, successful+errored),
					Percentiles:  seconds.Percentiles.scale(1000),
				})
			}
		})
		return runs, err
	}
	t := src.detectTable(guideLatency, guideRate)
	if t == nil {
		t = findGuideTable(src)
	}
	if t == nil {
		return nil, nil
	}
	latency, rate := t.findColumn(guideLatency), t.findColumn(guideRate)
	successful, errored := t.findColumn(guideSuccessful), t.findColumn(guideErrored)
	duration := t.findColumn("timingsdurationsec|timingsduration")
	if latency < 0 {
		return nil, t.Errorf(t.header.Line, "the header has no mean latency of successful requests, "+
			"as when all of the first benchmark failed; use benchmarks.json")
	}
	for _, r := range t.rows {
		run := Run{
			MeanMS:       1000 * t.parseCell(r, latency),
			FailureRatio: computeRatio(t.parseCell(r, errored), t.parseCell(r, successful)+t.parseCell(r, errored)),
			Line:         r.Line,
		}
		run.Percentiles = parseGuidePercentiles(t, r, latency)
		// The header describes the first benchmark. A benchmark with other request outcomes has different cells
		// after the latency, so only the counts before it are reliable.
		if duration >= 0 && (len(r.Cells) != len(t.header.Cells) || rate < 0) {
			run.Load = t.parseCell(r, successful) / max(t.parseCell(r, duration), 1e-9)
			t.RecordAssumption("successful requests over the duration, where a row does not match the header")
		} else {
			run.Load = t.parseCell(r, rate)
		}
		runs = append(runs, run)
	}
	return runs, t.err
}

// parseGuidePercentiles parses the cells after meanColumn: median, standard deviation, and a list of 11 percentiles.
func parseGuidePercentiles(t *toolTable, r tabular.Row, meanColumn int) Percentiles {
	var list []float64
	if json.Unmarshal([]byte(r.Cell(meanColumn+3)), &list) != nil || len(list) != 11 {
		return Percentiles{}
	}
	return Percentiles{P50: t.parseCell(r, meanColumn+1), P90: list[7], P95: list[8], P99: list[9]}.scale(1000)
}

// findGuideTable returns the table with a three-row header, merged into one row, or nil.
func findGuideTable(src *source) *toolTable {
	t := src.detectTable("requestcounts", "requestlatency")
	if t == nil {
		return nil
	}
	rows := t.Rows()
	headerIndex := slices.IndexFunc(rows, func(r tabular.Row) bool { return r.Line == t.header.Line })
	if headerIndex+2 >= len(rows) {
		return nil
	}
	t.header.Cells = slices.Clone(t.header.Cells)
	for n := range t.header.Cells {
		columnName := t.header.Cells[n] + rows[headerIndex+1].Cell(n) + rows[headerIndex+2].Cell(n)
		t.header.Cells[n] = strings.ToLower(strings.NewReplacer(" ", "", "/", "").Replace(columnName))
	}
	return t
}
